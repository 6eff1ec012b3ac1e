import { ZERO_COUNT_P, chooseP } from "../power-of-two";
import { NEVER, probabilityToThreshold, thresholdToProbability } from "../threshold";

/** A validated policy, with what follows from its probability worked out once. */
@unmanaged
export class Policy {
  probability: f64;
  /** What a rate limit lets through of what the policy keeps. */
  share: f64;
  /** For a span that was not sampled before and has no probability of its own. */
  threshold: u64;
  adjustedCount: f64;
  /** No span with a lower R is kept, in either scheme, unless it brings a p-value. */
  lowestKeptRandomness: u64;
  /** A reservoir's threshold, below which no span leaves, and the same as a p-value. */
  floor: u64;
  floorP: u32;
  /** No span with a lower r is kept. */
  lowestKeptR: u32;
  precision: i32;
  proportional: bool;
  powerOfTwo: bool;
  dropInvalid: bool;
  isLimited: bool;
  /** Whether kept spans stay as they are, for a reservoir to hold. */
  holding: bool;
}

/** `share` is NaN without a rate limit. */
export function setPolicy(
  policy: Policy,
  probability: f64,
  precision: i32,
  proportional: bool,
  powerOfTwo: bool,
  dropInvalid: bool,
  share: f64,
  floor: u64,
  holding: bool,
): void {
  policy.isLimited = !isNaN(share);
  policy.share = policy.isLimited ? share : 1;
  policy.floor = floor;
  policy.floorP = floor == NEVER ? ZERO_COUNT_P : <u32>clz(NEVER - floor) - 7;
  policy.holding = holding;
  const threshold = max(probabilityToThreshold(probability * policy.share, precision), floor);
  const lowestP = max(chooseP(probability * policy.share, 0), policy.floorP);
  policy.probability = probability;
  policy.threshold = threshold;
  policy.adjustedCount = 1 / thresholdToProbability(threshold);
  policy.lowestKeptRandomness = powerOfTwo ? min(threshold, NEVER - (NEVER >> lowestP)) : threshold;
  policy.lowestKeptR = lowestP;
  policy.precision = precision;
  policy.proportional = proportional;
  policy.powerOfTwo = powerOfTwo;
  policy.dropInvalid = dropInvalid;
}
