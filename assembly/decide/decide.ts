// Batch decisions: SIMD screens out the rows that are plainly dropped, and the rest are settled.

import { Tally } from "../tally";
import { ABSENT_BYTE, CHUNK, Columns } from "./columns";
import { offeredBy } from "./offered";
import { Policy } from "./policy";
import { screenHashes, screenRValues, screenRandomness, topBytes } from "./screen";
import { settle } from "./settle";

/** Decides `count` rows, adds to `tally`, and returns the number kept. */
export function decide(policy: Policy, columns: Columns, tally: Tally, count: u32): u32 {
  const extras = columns.randomness | columns.thresholds | columns.rValues | columns.pValues | columns.probabilities;
  const kept =
    extras == 0 && !policy.powerOfTwo && !policy.hashes && columns.malformedMembers == 0
      ? decideTraceIds(policy, columns, tally, count)
      : decideColumns(policy, columns, tally, count);
  if (policy.isLimited) tally.offered += offeredBy(policy, columns, count);
  tally.received += count;
  tally.kept += kept;
  return kept;
}

/** A bit for each of `rows` rows, 1 to 64. */
@inline
function allOf(rows: u32): u64 {
  return u64.MAX_VALUE >> (CHUNK - rows);
}

/**
 * Trace ids alone, against one threshold. R's top byte decides a row, unless it ties with the
 * threshold's or is zero, as that of an invalid id is.
 */
function decideTraceIds(policy: Policy, columns: Columns, tally: Tally, count: u32): u32 {
  const threshold = policy.threshold;
  const adjustedCount = policy.adjustedCount;
  const bar = i8x16.splat(<i8>min<u64>(threshold >> 48, 0xff));
  const zero = i8x16.splat(0);
  const traceIds = columns.traceIds;
  const decisions = columns.decisions;
  let kept: u32 = 0;
  for (let first: u32 = 0; first < count; first += CHUNK) {
    const rows = min(count - first, CHUNK);
    let above: u64 = 0;
    let unsure: u64 = 0;
    let i: u32 = 0;
    do {
      const top = topBytes(traceIds + (first + i) * 16);
      above |= (<u64>i8x16.bitmask(i8x16.gt_u(top, bar))) << i;
      unsure |= (<u64>i8x16.bitmask(v128.or(i8x16.eq(top, bar), i8x16.eq(top, zero)))) << i;
      v128.store(decisions + first + i, zero);
    } while ((i += 16) < rows);
    if (policy.holding) unsure |= above;
    for (let passed = (above | unsure) & allOf(rows); passed != 0; passed &= passed - 1) {
      const bit = ctz(passed);
      const row = first + <u32>bit;
      if ((unsure >> bit) & 1) kept += <u32>settle(policy, columns, tally, row, kept);
      else columns.keep(kept++, row, threshold, ABSENT_BYTE, ABSENT_BYTE, adjustedCount, adjustedCount);
    }
  }
  return kept;
}

function decideColumns(policy: Policy, columns: Columns, tally: Tally, count: u32): u32 {
  const byRandomness = (columns.rValues | columns.pValues) == 0;
  const byRValues = columns.rValues != 0 && (columns.randomness | columns.thresholds | columns.probabilities) == 0;
  let kept: u32 = 0;
  for (let first: u32 = 0; first < count; first += CHUNK) {
    const rows = min(count - first, CHUNK);
    let screened = u64.MAX_VALUE;
    if (byRValues) screened = screenRValues(policy, columns, first, rows);
    else if (byRandomness && !policy.hashes) screened = screenRandomness(policy, columns, first, rows);
    else if (byRandomness && columns.traceIds) screened = screenHashes(policy, columns, first, rows);
    let passed = (screened | columns.malformedMembers) & allOf(rows);
    for (let i: u32 = 0; i < rows; i += 16) v128.store(columns.decisions + first + i, i8x16.splat(0));
    for (; passed != 0; passed &= passed - 1) {
      kept += <u32>settle(policy, columns, tally, first + <u32>ctz(passed), kept);
    }
  }
  return kept;
}
