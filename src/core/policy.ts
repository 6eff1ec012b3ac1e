import { checkChoice, checkPositive, checkProbability } from "./checks.js";
import { checkSeed } from "./random.js";
import { type Rule, checkRules } from "./rule-syntax.js";
import type { RuleSet } from "./rules.js";
import { DEFAULT_PRECISION, checkPrecision } from "./threshold.js";

const MODES = ["equalizing", "proportional"] as const;
export const SCHEMES = ["threshold", "power-of-two"] as const;
const ON_INVALID = ["keep", "drop"] as const;

export type Scheme = (typeof SCHEMES)[number];

/** How to sample. Plain data. */
export interface Policy {
  /** From 0, which keeps nothing, to 1. */
  probability: number;
  /**
   * For spans that were sampled before. `"equalizing"`, the default, thins them down to `probability`.
   * `"proportional"` keeps that share of them.
   */
  mode?: (typeof MODES)[number] | undefined;
  /** For spans that bring no scheme: `"threshold"`, the default, writes `th`; `"power-of-two"` writes `p` and `r`. */
  scheme?: Scheme | undefined;
  /** Significant hex digits of a threshold, from 1 to 14. The default is 4. */
  precision?: number | undefined;
  /** The first that matches a span sets its probability. Each span is decided by itself. */
  rules?: readonly Rule[] | undefined;
  /** Thins further, by the volume of earlier batches, so that about this many spans a second are kept at most. */
  maxSpansPerSecond?: number | undefined;
  /** For spans without usable randomness. The default is `"keep"`. */
  onInvalid?: (typeof ON_INVALID)[number] | undefined;
  /** Makes the generator repeatable. Decisions on trace ids do not depend on it. */
  seed?: number | bigint | undefined;
}

export const POLICY_KEYS = [
  "probability",
  "mode",
  "scheme",
  "precision",
  "rules",
  "maxSpansPerSecond",
  "onInvalid",
  "seed",
] as const;

/** A policy that has been validated and has its defaults. */
export interface CheckedPolicy {
  readonly probability: number;
  readonly precision: number;
  readonly proportional: boolean;
  readonly powerOfTwo: boolean;
  readonly dropInvalid: boolean;
  readonly ruleSet: RuleSet | undefined;
  readonly maxSpansPerSecond: number | undefined;
  readonly seed: bigint | undefined;
  /** For one batch under a rate limit: what it lets through of what the rest of the policy keeps. */
  readonly share?: number;
  /** A reservoir's threshold, below which no span leaves. */
  readonly floor?: bigint;
  /** Kept spans stay as they are, for a reservoir to hold, and their keys are listed. */
  readonly holding?: boolean;
}

export function checkPolicy(policy: Partial<Record<keyof Policy, unknown>>): CheckedPolicy {
  const {
    probability,
    mode = "equalizing",
    scheme = "threshold",
    precision = DEFAULT_PRECISION,
    onInvalid = "keep",
  } = policy;
  return {
    probability: checkProbability("probability", probability),
    precision: checkPrecision(precision),
    proportional: checkChoice("mode", mode, MODES) === "proportional",
    powerOfTwo: checkChoice("scheme", scheme, SCHEMES) === "power-of-two",
    dropInvalid: checkChoice("onInvalid", onInvalid, ON_INVALID) === "drop",
    ruleSet: checkRules(policy.rules),
    maxSpansPerSecond:
      policy.maxSpansPerSecond === undefined ? undefined : checkPositive("maxSpansPerSecond", policy.maxSpansPerSecond),
    seed: checkSeed(policy.seed),
  };
}
