// Two-sided tests, with tolerances from the variance. The appendix looks only at the lower tail.

import { type Check, type Deviations, checkOf } from "./check.js";
import { binomialDeviation, countVariance, deviationOf, sumOf } from "./statistics.js";
import { type BatchResult, type Subject, runSpans } from "./subject.js";

const SPANS = 1_000_000;
const RATES = [0.9, 0.5, 0.33, 0.1, 0.01];
/** One SIMD chunk of the widest kernel. */
const LAGS = 64;
const STREAMS = 4;
const SEED = 101;

function checkRates(subject: Subject): Check[] {
  const rates: Deviations = [];
  const estimates: Deviations = [];
  RATES.forEach((probability, i) => {
    let [kept, estimate] = [0, 0];
    runSpans(subject, probability, { seed: SEED + 1 + i, stream: 0 })(SPANS, ({ keptCounts }) => {
      kept += keptCounts.length;
      estimate += sumOf(keptCounts);
    });
    rates.push([`at ${probability}`, binomialDeviation(kept, SPANS, probability)]);
    estimates.push([
      `at ${probability}`,
      deviationOf(estimate, SPANS, SPANS * countVariance(subject.scheme, probability)),
    ]);
  });
  return [checkOf(subject.name, "share kept", rates), checkOf(subject.name, "counts add up", estimates)];
}

/** At one half, a decision is one random bit. */
function tossCoins(subject: Subject, stream: number, visit?: (result: BatchResult, size: number) => void): Uint8Array {
  const bits = new Uint8Array(SPANS);
  runSpans(subject, 0.5, { seed: SEED, stream })(SPANS, (result, first, size) => {
    for (let i = 0; i < result.keptIndices.length; i++) bits[first + result.keptIndices[i]] = 1;
    visit?.(result, size);
  });
  return bits;
}

/** Whether fair, independent bits differ is itself a fair, independent bit. */
function dependenceOf(a: Uint8Array, b: Uint8Array): number {
  let differing = 0;
  for (let i = 0; i < b.length; i++) differing += a[i] ^ b[i];
  return binomialDeviation(differing, b.length, 0.5);
}

export function runPowerTests(subject: Subject): Check[] {
  const histogram = new Float64Array(256);
  const first = tossCoins(subject, 0, ({ rValues }, size) => {
    for (let i = 0; rValues && i < size; i++) histogram[rValues[i]]++;
  });
  const streams = [first, ...Array.from({ length: STREAMS - 1 }, (_, i) => tossCoins(subject, i + 1))];
  const lags = Array.from({ length: LAGS }, (_, i): Deviations[0] => [
    `${i + 1} apart`,
    dependenceOf(first, first.subarray(i + 1)),
  ]);
  const pairs = streams.flatMap((a, i) =>
    streams.slice(0, i).map((b, j): Deviations[0] => [`streams ${j} and ${i}`, dependenceOf(a, b)]),
  );
  const checks = [
    ...checkRates(subject),
    checkOf(subject.name, "independence of lanes", lags),
    checkOf(subject.name, "independence of streams", pairs),
  ];
  if (sumOf(histogram) === 0) return checks;

  // Up to where a thousand are still expected, and then the whole tail.
  const law = Array.from({ length: 10 }, (_, r): Deviations[0] => [
    `r = ${r}`,
    binomialDeviation(histogram[r], SPANS, 2 ** -(r + 1)),
  ]);
  law.push(["r ≥ 10", binomialDeviation(sumOf(histogram.subarray(10)), SPANS, 2 ** -10)]);
  return [...checks, checkOf(subject.name, "geometric law of r", law)];
}
