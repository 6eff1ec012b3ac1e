import type { Backend } from "../../core/backend.js";
import type { CheckedPolicy } from "../../core/policy.js";
import { KEY_BYTES } from "../../core/selection.js";
import { type Stats, addStats, emptyStats } from "../../core/stats.js";
import { concat } from "../../otlp/bytes.js";
import { HELD_DEPTH, type Holding } from "./holding.js";
import { type KeptRows, unpackRows } from "./rows.js";

/** Protobuf requests are joined up to this size, which every OTLP receiver accepts by default. */
const JOINED_BYTES = 4_000_000;

/** What a trace reservoir kept of one stretch of input. */
export interface Frame {
  /** OTLP requests with the kept spans, each in the format that it came in. */
  requests: Uint8Array[];
  /** The kept rows of column batches. */
  rows: KeptRows;
  /** Every kept span has at least this threshold. It is 0 if the input was within the budget. */
  threshold: bigint;
  traces: number;
  stats: Stats;
  /** Whether `maxBytes` closed it. */
  closedEarly: boolean;
}

function joined(requests: Uint8Array[]): Uint8Array[] {
  const groups: Uint8Array[][] = [];
  let size = Infinity;
  for (const request of requests) {
    if ((size += request.length) > JOINED_BYTES) {
      groups.push([]);
      size = request.length;
    }
    groups[groups.length - 1].push(request);
  }
  return groups.map(concat);
}

/** Decides what is held, for good. `arrivals` has what was counted as the spans came in. */
export function closeFrame(
  backend: Backend,
  policy: CheckedPolicy,
  holding: Holding,
  arrivals: Stats,
  closedEarly: boolean,
): Frame {
  holding.compact();
  const { threshold, chunks } = holding;
  const final = { ...policy, floor: threshold };
  const kept = emptyStats(policy.ruleSet);
  const outputs = { protobuf: [] as Uint8Array[], json: [] as Uint8Array[], rows: [] as Uint8Array[] };
  for (const { format, bytes } of chunks) {
    const sampled =
      format === "rows" ? undefined : backend.workspace.sample(final, { format, bytes, maxDepth: HELD_DEPTH }, false);
    outputs[format].push(sampled?.output ?? bytes);
    if (sampled) addStats(kept, sampled.stats);
  }

  const rows = unpackRows(concat(outputs.rows), threshold);
  const { tracestateOverflow, unusableAdjustedCount } = kept.oddities;
  const stats = {
    received: arrivals.received,
    kept: kept.kept + rows.ids.length,
    dropped: arrivals.received - kept.kept - rows.ids.length,
    oddities: { ...arrivals.oddities, tracestateOverflow, unusableAdjustedCount },
    rules: arrivals.rules.map((rule, i) => ({ ...rule, kept: kept.rules[i].kept })),
  };
  return {
    requests: [...joined(outputs.protobuf), ...outputs.json],
    rows,
    threshold,
    traces: holding.keys.length / KEY_BYTES,
    stats,
    closedEarly,
  };
}
