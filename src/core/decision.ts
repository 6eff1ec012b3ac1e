// The sampling rules for one span. docs/sampling.md has them as a table.

import type { CheckedPolicy } from "./policy.js";
import { MAX_R, ZERO_COUNT_P, chooseP, pToAdjustedCount } from "./power-of-two.js";
import { deriveR } from "./r-values.js";
import { UNDECIDED, levelOfR, thresholdToP } from "./selection.js";
import type { Oddities } from "./stats.js";
import { probabilityToThreshold, thresholdToAdjustedCount, thresholdToProbability } from "./threshold.js";
import { hashTrace, isValidTraceId, randomnessOfId } from "./trace-id.js";
import { MALFORMED, type Readings, type SamplingValues, valid } from "./tracestate.js";

/** What a span brings to a decision, and the probability that the policy has for it. */
export interface Arrival extends Readings {
  traceId: Uint8Array | undefined;
  probability: number;
  /** True if `rv` is a column of bare randomness, which belongs to neither scheme. */
  bareRandomness?: boolean;
}

/** What a kept span leaves with. */
export interface Departure extends SamplingValues {
  /** NaN if unknown. */
  adjustedCount: number;
  /** By how much this stage thinned the span. Undefined if it was let through undecided, and must not change. */
  factor: number | undefined;
  /** What a reservoir orders it by. */
  level: bigint;
}

/** Returns undefined for a span that is dropped. Adds to `oddities`. */
export function decide(policy: CheckedPolicy, span: Arrival, oddities: Oddities): Departure | undefined {
  const { rv, th, p, r } = span;
  if (rv === MALFORMED || th === MALFORMED || p === MALFORMED || r === MALFORMED) oddities.malformedValue++;

  const id = isValidTraceId(span.traceId) ? span.traceId : undefined;
  const randomness = valid(rv) ?? (id && randomnessOfId(id));
  const departure = usesPowerOfTwo(policy, span)
    ? decidePowerOfTwo(policy, span, randomness, id, oddities)
    : decideThreshold(policy, span, randomness, oddities);

  if (departure === undefined || departure.factor !== undefined) return departure;
  oddities.noRandomness++;
  return policy.dropInvalid || span.probability === 0 ? undefined : departure;
}

/** The chance that the policy would keep a span, without its rate limit. It does not look at randomness. */
export function offeredBy(policy: CheckedPolicy, span: Arrival): number {
  const [th, p = ZERO_COUNT_P] = [valid(span.th), valid(span.p)];
  const before = th !== undefined ? thresholdToProbability(th) : p !== ZERO_COUNT_P ? 2 ** -p : 1;
  return policy.proportional ? span.probability : Math.min(span.probability / before, 1);
}

/** The probability that a span should leave with, unless its own is lower. A rate limit thins all spans alike. */
function targetOf({ proportional, share = 1 }: CheckedPolicy, { probability }: Arrival, before: number): number {
  if (proportional) return probability * before * share;
  return share < 1 ? Math.min(probability, before) * share : probability;
}

/** A span stays in the scheme that it arrives with. */
function usesPowerOfTwo(policy: CheckedPolicy, { rv, th, p, r, bareRandomness = false }: Arrival): boolean {
  if (th !== undefined) return false;
  if (p !== undefined || r !== undefined) return true;
  return policy.powerOfTwo && (rv === undefined || bareRandomness);
}

function decideThreshold(
  policy: CheckedPolicy,
  span: Arrival,
  randomness: bigint | undefined,
  oddities: Oddities,
): Departure | undefined {
  if (valid(span.p) !== undefined) oddities.bothSchemes++;
  const leave = (th: bigint | undefined, factor: number | undefined): Departure => {
    const adjustedCount = th === undefined ? NaN : thresholdToAdjustedCount(th);
    return { rv: valid(span.rv), th, r: valid(span.r), adjustedCount, factor, level: randomness ?? UNDECIDED };
  };

  // From here on, an undefined `incoming` is a past that is unknown.
  let incoming = span.rv === MALFORMED ? undefined : valid(span.th ?? 0n);
  if (randomness === undefined) return leave(incoming, undefined);
  if (incoming !== undefined && incoming > randomness) {
    oddities.contradiction++;
    incoming = undefined;
  }

  const before = incoming ?? 0n;
  const target = probabilityToThreshold(targetOf(policy, span, thresholdToProbability(before)), policy.precision);
  const after = [target, policy.floor ?? 0n].reduce((a, b) => (a > b ? a : b), before);
  if (randomness < after) return undefined;
  const factor = thresholdToProbability(before) / thresholdToProbability(after);
  return leave(incoming === undefined ? undefined : after, factor);
}

function decidePowerOfTwo(
  policy: CheckedPolicy,
  span: Arrival,
  randomness: bigint | undefined,
  id: Uint8Array | undefined,
  oddities: Oddities,
): Departure | undefined {
  const leave = (p: number | undefined, r: number | undefined, factor: number | undefined): Departure => {
    const level = r === undefined ? UNDECIDED : levelOfR(r);
    return { rv: valid(span.rv), p, r, adjustedCount: p === undefined ? NaN : pToAdjustedCount(p), factor, level };
  };

  // An undefined `incoming` is a past that is unknown. A malformed r takes p with it.
  let r = valid(span.r);
  let incoming = span.r === MALFORMED ? undefined : valid(span.p ?? (r === undefined ? 0 : undefined));
  if (incoming !== undefined && incoming !== ZERO_COUNT_P && r !== undefined && incoming > r) {
    oddities.contradiction++;
    incoming = undefined;
  }

  const before = incoming === undefined || incoming === ZERO_COUNT_P ? 0 : incoming;
  if (r === undefined) {
    if (randomness === undefined) return leave(incoming, undefined, undefined);
    r = Math.min(before + deriveR(randomness), MAX_R);
  }
  const after = Math.max(
    before,
    policy.floor ? thresholdToP(policy.floor) : 0,
    chooseP(targetOf(policy, span, 2 ** -before), hashTrace(id, randomness ?? -1n)),
  );
  if (after > r) return undefined;
  return leave(incoming === before ? after : incoming, r, 2 ** (after - before));
}
