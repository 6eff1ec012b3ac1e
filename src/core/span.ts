// What happens to one decoded span, whatever its format.

import { decide } from "./decision.js";
import type { CheckedPolicy } from "./policy.js";
import type { Stats } from "./stats.js";
import { formatTracestate, parseTracestate } from "./tracestate.js";

export type Verdict = "drop" | "unchanged" | { tracestate: string; factor: number };

/** Decides a span and counts it in `stats`. */
export function sampleSpan(
  policy: CheckedPolicy,
  traceId: Uint8Array | undefined,
  tracestate: string,
  stats: Stats,
): Verdict {
  const state = parseTracestate(tracestate);
  if (state.hasMalformedMember) stats.oddities.malformedMember++;
  const { rv, th, p, r } = state;
  const departure = decide(policy, { rv, th, p, r, traceId, probability: policy.probability }, stats.oddities);
  stats.received++;
  stats[departure ? "kept" : "dropped"]++;
  if (departure === undefined) return "drop";
  if (departure.factor === undefined) return "unchanged";
  const { text, overflowed } = formatTracestate(departure, state);
  if (overflowed) stats.oddities.tracestateOverflow++;
  return { tracestate: text, factor: departure.factor };
}
