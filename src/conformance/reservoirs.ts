// Reservoirs over many frames. A frame's estimate has no closed-form variance, so the tolerance comes
// from the spread between frames.

import { createGenerator, drawUniform } from "../core/random.js";
import { createEngine } from "../engine/engine.js";
import { createTraceReservoir } from "../engine/reservoir/trace.js";
import { createWeightedReservoir } from "../engine/reservoir/weighted.js";
import { type Check, type Deviations, checkOf, deviationOf } from "./statistics.js";

const FRAMES = 4000;
const TRACES = 120;

export interface Scenario {
  name: string;
  budget: { traces: number } | { spans: number };
  /** The number of spans in each trace. */
  sizes: readonly number[];
  /** The threshold that an earlier stage applied to a span, if any. */
  earlier?: (trace: number, span: number) => bigint;
  scheme?: "power-of-two";
  merged?: boolean;
}

/** The spans that reach a reservoir in one frame. */
export interface Arrivals {
  count: number;
  randomness: BigUint64Array;
  thresholds: BigUint64Array;
}

/** Returns the index and the count of each kept span. */
export type FrameSampler = (arrivals: Arrivals) => { ids: ArrayLike<number>; counts: ArrayLike<number> };

const sizesOf = (size: (trace: number) => number): number[] =>
  Array.from({ length: TRACES }, (_, trace) => size(trace));
const skewed = sizesOf((trace) => (trace % 10 === 0 ? 12 : 1));
const HALF = 1n << 55n;

export const SCENARIOS: Scenario[] = [
  { name: "one-span traces", budget: { traces: 10 }, sizes: sizesOf(() => 1) },
  { name: "many-span traces", budget: { spans: 40 }, sizes: sizesOf(() => 4) },
  { name: "skewed sizes", budget: { spans: 60 }, sizes: skewed },
  { name: "an oversized trace", budget: { spans: 40 }, sizes: sizesOf((trace) => (trace === 0 ? 100 : 1)) },
  {
    name: "earlier sampling by trace",
    budget: { spans: 60 },
    sizes: skewed,
    earlier: (trace) => (trace % 3 === 0 ? HALF + HALF / 2n + HALF / 4n : HALF),
  },
  {
    name: "earlier sampling by span",
    budget: { traces: 20 },
    sizes: skewed,
    earlier: (_, span) => (span % 2 === 1 ? HALF + HALF / 2n + HALF / 4n : 0n),
  },
  { name: "p and r", budget: { traces: 30 }, sizes: skewed, scheme: "power-of-two" },
  { name: "merged", budget: { spans: 60 }, sizes: skewed, merged: true },
];

export function shippedSampler({ budget, sizes, scheme, merged = false }: Scenario): FrameSampler {
  const [reservoir, other] = [0, 1].map(() => createTraceReservoir({ ...budget, scheme }));
  const columns = scheme ? (["randomness"] as const) : (["randomness", "thresholds"] as const);
  const batch = reservoir.createBatch<"randomness" | "thresholds">(
    sizes.reduce((a, b) => a + b),
    columns,
  );
  return ({ count, randomness, thresholds }) => {
    // The cut falls inside a trace more often than not.
    const cut = count >> 1;
    for (const [target, from, to] of [
      [reservoir, 0, cut],
      [merged ? other : reservoir, cut, count],
    ] as const) {
      batch.randomness.set(randomness.subarray(from, to));
      if (!scheme) batch.thresholds.set(thresholds.subarray(from, to));
      target.addBatch(batch, to - from, from);
    }
    if (merged) {
      reservoir.merge(other.exportState());
      other.flush();
    }
    return reservoir.flush().rows;
  };
}

/** The mean of some estimates over the truth, and its standard error. */
export interface Ratio {
  what: string;
  mean: number;
  error: number;
}

/** `frame` gives one frame's estimates, in the order of `truths`. */
function measure(truths: Record<string, number>, frames: number, frame: () => number[]): Ratio[] {
  const ratios = Object.entries(truths).map(([what, truth]) => ({ what, truth, sum: 0, squares: 0 }));
  for (let i = 0; i < frames; i++) {
    frame().forEach((estimate, j) => {
      ratios[j].sum += estimate / ratios[j].truth - 1;
      ratios[j].squares += (estimate / ratios[j].truth - 1) ** 2;
    });
  }
  return ratios.map(({ what, sum, squares }) => ({
    what,
    mean: 1 + sum / frames,
    error: Math.sqrt((squares - sum ** 2 / frames) / (frames - 1) / frames),
  }));
}

/** Estimates the spans of all traces, and of every tenth, with fresh randomness in each frame. */
export function measureScenario({ sizes, earlier }: Scenario, sample: FrameSampler, frames = FRAMES): Ratio[] {
  const engine = createEngine({ probability: 1, seed: 301 });
  const traces = engine.createBatch(sizes.length, ["randomness"]);
  const spans = sizes.flatMap((size, trace) =>
    Array.from({ length: size }, (_, span) => ({ trace, threshold: earlier?.(trace, span) ?? 0n })),
  );
  const [randomness, thresholds] = [0, 1].map(() => new BigUint64Array(spans.length));
  const inSubset = new Uint8Array(spans.length);
  return measure({ total: spans.length, subset: spans.filter(({ trace }) => trace % 10 === 0).length }, frames, () => {
    engine.draw(traces, "randomness", sizes.length);
    let count = 0;
    for (const { trace, threshold } of spans) {
      if (traces.randomness[trace] < threshold) continue;
      randomness[count] = traces.randomness[trace];
      thresholds[count] = threshold;
      inSubset[count++] = Number(trace % 10 === 0);
    }
    const { ids, counts } = sample({ count, randomness, thresholds });
    const estimates = [0, 0];
    for (let i = 0; i < ids.length; i++) {
      estimates[0] += counts[i];
      estimates[1] += counts[i] * inSubset[ids[i]];
    }
    return estimates;
  });
}

export function deviationsOf(name: string, ratios: Ratio[]): Deviations {
  return ratios.map(({ what, mean, error }) => [`${what}, ${name}`, deviationOf(mean, 1, error ** 2)]);
}

function measureWeighted(merged: boolean): Ratio[] {
  const generator = createGenerator(302n, 0);
  // Pareto, with a tail so heavy that it has no mean.
  const weights = Float64Array.from({ length: 2000 }, () => 1 / (1 - drawUniform(generator)));
  const ids = Float64Array.from(weights.keys());
  const subsets: Record<string, (id: number) => boolean> = {
    early: (id) => id < 200,
    late: (id) => id >= 1800,
    light: (id) => weights[id] < 2,
    "every 16th": (id) => id % 16 === 0,
  };
  const sumsOf = (sample: { ids: Float64Array; weights: Float64Array }): number[] =>
    Object.values(subsets).map((has) =>
      sample.weights.reduce((sum, weight, i) => (has(sample.ids[i]) ? sum + weight : sum), 0),
    );
  const truths = sumsOf({ ids, weights });
  const [reservoir, other] = [0, 1].map((stream) => createWeightedReservoir({ size: 50, seed: 303, stream }));
  return measure(Object.fromEntries(Object.keys(subsets).map((name, i) => [name, truths[i]])), FRAMES, () => {
    reservoir.add({ ids: ids.subarray(0, 700), weights: weights.subarray(0, 700) });
    (merged ? other : reservoir).add({ ids: ids.subarray(700), weights: weights.subarray(700) });
    if (merged) reservoir.merge(other.exportState());
    other.flush();
    return sumsOf(reservoir.flush());
  });
}

export function runReservoirTests(): Check[] {
  return [
    ...SCENARIOS.map((scenario) =>
      checkOf(
        "Trace reservoir",
        scenario.name,
        deviationsOf("over 4,000 frames", measureScenario(scenario, shippedSampler(scenario))),
      ),
    ),
    ...[false, true].map((merged) =>
      checkOf(
        "Weighted reservoir",
        `heavy-tailed weights${merged ? ", merged" : ""}`,
        deviationsOf("over 4,000 frames", measureWeighted(merged)),
      ),
    ),
  ];
}
