// The count that a consumer takes from a span. What is unknown is never guessed.

import { ZERO_COUNT_P, pToAdjustedCount } from "./power-of-two.js";
import { thresholdToAdjustedCount } from "./threshold.js";
import { isValidTraceId, randomnessOfId } from "./trace-id.js";
import { MALFORMED, type Readings, valid } from "./tracestate.js";

/** What a span carries besides its tracestate. */
export interface Carried {
  traceId: Uint8Array | undefined;
  /** `sampler.adjusted_count`; NaN if it is there but is no number. */
  attribute: number | undefined;
  hasSamplerName: boolean;
}

export interface Count {
  /** Undefined if it is unknown. */
  count: number | undefined;
  /** Where it comes from. `"assumed"` is a span with no sign of sampling, which counts 1. */
  source: "attribute" | "threshold" | "p" | "assumed" | "unknown";
}

const UNKNOWN: Count = { count: undefined, source: "unknown" };

export function consumerCount({ rv, th, p, r }: Readings, { traceId, attribute, hasSamplerName }: Carried): Count {
  if (attribute !== undefined)
    return attribute >= 0 && attribute < Infinity ? { count: attribute, source: "attribute" } : UNKNOWN;
  if (th === MALFORMED || (rv === MALFORMED && (th !== undefined || p === undefined))) return UNKNOWN;
  if (th !== undefined) {
    const randomness = valid(rv) ?? (isValidTraceId(traceId) ? randomnessOfId(traceId) : th);
    return randomness >= th ? { count: thresholdToAdjustedCount(th), source: "threshold" } : UNKNOWN;
  }
  if (p === MALFORMED || r === MALFORMED) return UNKNOWN;
  if (p !== undefined)
    return p <= (r ?? p) || p === ZERO_COUNT_P ? { count: pToAdjustedCount(p), source: "p" } : UNKNOWN;
  return r !== undefined || hasSamplerName ? UNKNOWN : { count: 1, source: "assumed" };
}
