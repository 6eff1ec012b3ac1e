// Decisions over columns.

import type { Tallied } from "./backend.js";
import { isProbability } from "./checks.js";
import { ABSENT, ABSENT_BYTE, type Columns } from "./columns.js";
import { type Arrival, decide, offeredBy } from "./decision.js";
import type { CheckedPolicy } from "./policy.js";
import { MAX_R, ZERO_COUNT_P } from "./power-of-two.js";
import { type Key, encodeKeys, keyOf } from "./selection.js";
import { type Oddities, emptyStats } from "./stats.js";
import { NEVER, probabilityToThreshold, thresholdToAdjustedCount } from "./threshold.js";
import { TRACE_ID_BYTES } from "./trace-id.js";
import { MALFORMED, type Reading } from "./tracestate.js";

function readWide(value: bigint = ABSENT): Reading<bigint> {
  return value < NEVER ? value : value === ABSENT ? undefined : MALFORMED;
}

function readByte(most: number, value: number = ABSENT_BYTE): Reading<number> {
  return value <= most ? value : value === ABSENT_BYTE ? undefined : MALFORMED;
}

function arrivalAt(policy: CheckedPolicy, columns: Columns, row: number): Arrival {
  const r = readByte(MAX_R, columns.rValues?.[row]);
  // Without a column of p-values, an r-value is bare randomness for a span that was not sampled before.
  const isBareR = columns.pValues === undefined && r !== undefined && columns.thresholds === undefined;
  return {
    traceId: columns.traceIds?.subarray(row * TRACE_ID_BYTES, (row + 1) * TRACE_ID_BYTES),
    probability: columns.probabilities?.[row] ?? policy.probability,
    rv: readWide(columns.randomness?.[row]),
    th: readWide(columns.thresholds?.[row]),
    p: isBareR ? 0 : readByte(ZERO_COUNT_P, columns.pValues?.[row]),
    r,
    bareRandomness: columns.thresholds === undefined,
  };
}

/** Decides `row`. If it is kept, records it as the kept span number `slot` and returns 1. */
function settle(
  policy: CheckedPolicy,
  columns: Columns,
  oddities: Oddities,
  row: number,
  slot: number,
  keys?: Key[],
): 0 | 1 {
  const arrival = arrivalAt(policy, columns, row);
  const departure = decide(policy, arrival, oddities);
  if (departure === undefined) return 0;
  keys?.push(keyOf(departure.level, arrival.traceId));
  columns.decisions[row] = 1;
  columns.keptIndices[slot] = row;
  columns.keptThresholds[slot] = departure.th ?? ABSENT;
  columns.keptRValues[slot] = departure.r ?? ABSENT_BYTE;
  columns.keptPValues[slot] = departure.p ?? ABSENT_BYTE;
  columns.keptCounts[slot] = departure.adjustedCount;
  if (policy.hashSeed !== undefined) columns.keptRandomness[slot] = departure.rv ?? ABSENT;
  return 1;
}

/** Lists the rows in which R's top byte reaches `bar`, or is zero as that of an invalid id is. It has no branch. */
function screenTraceIds(traceIds: Uint8Array, bar: number, count: number, passed: Uint32Array): number {
  let length = 0;
  for (let row = 0; row < count; row++) {
    passed[length] = row;
    length = (length + ((bar - 2 - ((traceIds[(row << 4) + 9] - 1) & 0xff)) >>> 31)) | 0;
  }
  return length;
}

/** Trace ids alone, against one threshold. R's top 24 bits decide nearly every row, without a bigint. */
function scoreTraceIds(
  policy: CheckedPolicy,
  columns: Columns,
  traceIds: Uint8Array,
  oddities: Oddities,
  count: number,
): number {
  const threshold = probabilityToThreshold(policy.probability * (policy.share ?? 1), policy.precision);
  const adjustedCount = thresholdToAdjustedCount(threshold);
  const bar = Number(threshold >> 32n) | 0;
  const { decisions, keptIndices, keptThresholds, keptRValues, keptPValues, keptCounts } = columns;
  const passed = screenTraceIds(traceIds, bar >> 16, count, keptIndices);
  let kept = 0;
  for (let i = 0; i < passed; i++) {
    const row = keptIndices[i];
    const at = row * TRACE_ID_BYTES;
    const top = (traceIds[at + 9] << 16) | (traceIds[at + 10] << 8) | traceIds[at + 11];
    if (top > bar) {
      decisions[row] = 1;
      keptIndices[kept] = row;
      keptThresholds[kept] = threshold;
      keptRValues[kept] = keptPValues[kept] = ABSENT_BYTE;
      keptCounts[kept++] = adjustedCount;
    } else if (top === bar || top === 0) {
      kept += settle(policy, columns, oddities, row, kept);
    }
  }
  return kept;
}

/** The first of `count` probabilities that is not in [0, 1], or -1. */
export function findBadProbability(probabilities: Float64Array, count: number): number {
  return probabilities.subarray(0, count).findIndex((probability) => !isProbability(probability));
}

/** In shared memory `fill` goes element by element, so wide elements are faster. */
function clear({ buffer, byteOffset }: Uint8Array, count: number): void {
  new Float64Array(buffer, byteOffset, Math.ceil(count / 8)).fill(0);
}

export function score(policy: CheckedPolicy, columns: Columns, count: number): Tallied {
  const stats = emptyStats();
  const { traceIds, randomness, thresholds, rValues, pValues, probabilities } = columns;
  clear(columns.decisions, count);
  const keys = policy.holding ? [] : undefined;
  const isPlain = !policy.powerOfTwo && policy.hashSeed === undefined && !keys;
  if (traceIds && isPlain && !(randomness ?? thresholds ?? rValues ?? pValues ?? probabilities)) {
    stats.kept = scoreTraceIds(policy, columns, traceIds, stats.oddities, count);
  } else {
    for (let row = 0; row < count; row++) stats.kept += settle(policy, columns, stats.oddities, row, stats.kept, keys);
  }
  stats.received = count;
  stats.dropped = count - stats.kept;
  let offered = 0;
  if (policy.share !== undefined)
    for (let row = 0; row < count; row++) offered += offeredBy(policy, arrivalAt(policy, columns, row));
  return { stats, offered, keys: keys && encodeKeys(keys) };
}
