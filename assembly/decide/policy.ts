import { chooseP } from "../power-of-two";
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
  /** No span with a lower r is kept. */
  lowestKeptR: u32;
  precision: i32;
  proportional: bool;
  powerOfTwo: bool;
  dropInvalid: bool;
  isLimited: bool;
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
): void {
  policy.isLimited = !isNaN(share);
  policy.share = policy.isLimited ? share : 1;
  const threshold = probabilityToThreshold(probability * policy.share, precision);
  const lowestP = chooseP(probability * policy.share, 0);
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
