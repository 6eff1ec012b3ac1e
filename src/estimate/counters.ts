// The sums of one series. They are plain data, so they cross threads as they are.

import { double, halves } from "./double.js";

/** The upper bounds of the duration histogram, in milliseconds, but for the last bucket's. */
export const BOUNDS_MS: readonly number[] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 30_000];
const BOUNDS = Float64Array.from(BOUNDS_MS, (bound) => bound * 1e6);

export interface Counters {
  observed: number;
  unknown: number;
  assumed: number;
  /** The observed spans that count for more than nothing. */
  counted: number;
  calls: number;
  errors: number;
  nanos: number;
  buckets: Float64Array;
  /** For quantiles: weights in 16 steps to each power of two, from the step `firstStep` on. */
  steps: Float64Array;
  firstStep: number;
}

export function emptyCounters(): Counters {
  return {
    observed: 0,
    unknown: 0,
    assumed: 0,
    counted: 0,
    calls: 0,
    errors: 0,
    nanos: 0,
    buckets: new Float64Array(BOUNDS.length + 1),
    steps: new Float64Array(0),
    firstStep: 0,
  };
}

/** A double's exponent and its top four fraction bits. Step 0 is a duration of 0. */
function stepOf(nanos: number): number {
  double[0] = nanos;
  return nanos < 1 ? 0 : (halves[1] >> 16) - 16 * 1023 + 1;
}

function middleOf(step: number): number {
  return step === 0 ? 0 : 2 ** ((step - 1) >> 4) * (1 + (((step - 1) & 15) + 0.5) / 16);
}

function addToStep(counters: Counters, step: number, weight: number): void {
  const { steps, firstStep } = counters;
  if (step < firstStep || step >= firstStep + steps.length) {
    const first = steps.length === 0 || step < firstStep ? Math.max(step - 16, 0) : firstStep;
    counters.steps = new Float64Array(Math.max(step + 16, firstStep + steps.length) - first);
    counters.firstStep = first;
    if (steps.length > 0) counters.steps.set(steps, firstStep - first);
  }
  counters.steps[step - counters.firstStep] += weight;
}

/** `count` is NaN if it is unknown. */
export function countSpan(
  counters: Counters,
  count: number,
  isAssumed: boolean,
  isError: boolean,
  nanos: number,
): void {
  counters.observed++;
  if (Number.isNaN(count)) counters.unknown++;
  if (!(count > 0)) return;
  counters.counted++;
  if (isAssumed) counters.assumed++;
  counters.calls += count;
  if (isError) counters.errors += count;
  counters.nanos += count * nanos;
  let bucket = 0;
  while (bucket < BOUNDS.length && nanos > BOUNDS[bucket]) bucket++;
  counters.buckets[bucket] += count;
  addToStep(counters, stepOf(nanos), count);
}

export function addCounters(total: Counters, part: Counters): Counters {
  for (const key of ["observed", "unknown", "assumed", "counted", "calls", "errors", "nanos"] as const)
    total[key] += part[key];
  part.buckets.forEach((weight, i) => (total.buckets[i] += weight));
  part.steps.forEach((weight, i) => {
    if (weight > 0) addToStep(total, part.firstStep + i, weight);
  });
  return total;
}

/** In milliseconds, to within 1/32. Null if nothing was counted. */
export function quantileOf({ steps, firstStep }: Counters, share: number): number | null {
  let left = share * steps.reduce((sum, weight) => sum + weight, 0);
  const index = steps.findIndex((weight) => weight > 0 && (left -= weight) <= 0);
  return steps.length === 0
    ? null
    : middleOf(firstStep + (index < 0 ? steps.findLastIndex((weight) => weight > 0) : index)) / 1e6;
}
