import { createComposableRuleBasedSampler, createCompositeSampler } from "@opentelemetry/sampler-composite";
import test from "ava";
import { RateLimitingSampler } from "spansieve/sdk";
import { countOf, serviceOf } from "../support/sdk.js";
import { assertNear, sum } from "../support/statistics.js";

const LIMIT = 100;

const SAMPLERS = {
  threshold: (clock) => new RateLimitingSampler(LIMIT, { clock }),
  "power-of-two": (clock) => new RateLimitingSampler(LIMIT, { clock, scheme: "power-of-two", seed: 1 }),
  "within sampler-composite": (clock) =>
    createCompositeSampler(createComposableRuleBasedSampler([[() => true, new RateLimitingSampler(LIMIT, { clock })]])),
};

for (const [name, create] of Object.entries(SAMPLERS)) {
  test(`${name}: all is kept under the limit, the limit is met above it, and counts stay right`, (t) => {
    let now = 0;
    const tracer = serviceOf(
      "a",
      create(() => now),
    );
    const countsAt = (rate, seconds) =>
      Array.from({ length: rate * seconds }, () => {
        now += 1000 / rate;
        return countOf(tracer.startSpan("span"));
      }).filter((count) => count > 0);

    t.deepEqual(countsAt(50, 10), Array(500).fill(1));
    // Ten adaptation times leave e^-10 of the old rate.
    const [rising, steady] = [countsAt(1000, 20), countsAt(1000, 30)];
    assertNear(t, steady.length, 30 * LIMIT, 30 * LIMIT, "kept");
    const counts = [...rising, ...steady];
    assertNear(t, sum(counts), 50_000, sum(counts.map((count) => count * (count - 1))), "estimate");
  });
}

test("a clock that stands still or goes back does no harm, and a bad one is named", (t) => {
  const times = [5, 5, 3, 3, 9];
  const sampler = new RateLimitingSampler(2, { clock: () => times.shift() });
  for (let i = 0; i < 5; i++) t.true(sampler.getSamplingIntent().threshold < 2n ** 56n);
  t.throws(() => sampler.getSamplingIntent(), { message: /clock must be a function that returns milliseconds/ });
  t.throws(() => new RateLimitingSampler(0), { message: "spansPerSecond must be a number above 0, but is 0." });
});

test("adaptationMs is in milliseconds, and 2,000 by default", (t) => {
  const thresholdsOf = (options) => {
    let now = 0;
    const sampler = new RateLimitingSampler(LIMIT, { ...options, clock: () => now });
    return Array.from({ length: 600 }, (_, i) => ((now += i < 300 ? 5 : 1), sampler.getSamplingIntent().threshold));
  };
  t.deepEqual(thresholdsOf({ adaptationMs: 2000 }), thresholdsOf({}));
  // It follows the rise sooner.
  t.true(thresholdsOf({ adaptationMs: 20 }).at(-1) > thresholdsOf({}).at(-1));
});
