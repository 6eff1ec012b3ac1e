// Fills a block's columns from a run of spans. Any field may come last and outrank an earlier one,
// so every field of every span is stepped over.
//
// Encoders write a span's fields in ascending order, or in the Collector's case backwards. For those
// two layouts there is a straight path that checks tags as it goes and gives up on anything else.
// It compares with the span's end only at the last step: steps go forward, so an overrun shows
// there, and until then reads stay within the slack after the input.

import { BLOCK_SPANS, Block } from "../block";
import { END_TIME, FLAGS, KIND, NAME, PARENT_SPAN_ID, SPAN, SPAN_ID, START_TIME, TRACE_ID, TRACE_STATE } from "./tags";
import { LEN, Reader, VARINT } from "./wire";

// Extent.marks
export const HAS_TIME: u32 = 1;
export const REPEATS_TRACE_STATE: u32 = 2;

// The first two bytes of some fields, little-endian.
const TRACE_ID_HEAD: u32 = TRACE_ID | (16 << 8);
const SPAN_ID_HEAD: u32 = SPAN_ID | (8 << 8);
const FLAGS_HEAD: u32 = FLAGS | (1 << 8);


@inline
function fill(block: Block, row: u32, id: v128, stateStart: usize, text: usize, stateEnd: usize, marks: u32): void {
  const extent = block.extent(row);
  extent.stateStart = stateStart;
  extent.stateEnd = stateEnd;
  extent.marks = marks;
  block.setTraceId(row, id);
  if (text < stateEnd) block.setTracestate(row, text, stateEnd - text);
}

/** Whether a field with this tag starts here, and its length or value has one byte. */
@inline
function isShort(at: usize, tag: u32): bool {
  return (load<u16>(at) & 0x80ff) == tag;
}


@inline
function skipShort(at: usize, tag: u32): usize {
  return isShort(at, tag) ? at + 2 + load<u8>(at, 1) : at;
}


@inline
function skipFlags(at: usize): usize {
  return load<u16>(at) == FLAGS_HEAD ? at + 6 : at;
}

/** Steps over fields 8 to 15, other than a time: attributes, events, links, their dropped counts, status. */
@inline
function skipLists(at: usize, end: usize): usize {
  while (at < end) {
    const head = load<u32>(at);
    if ((head & 0x80c7) == (0x40 | LEN)) at += 2 + load<u8>(at, 1);
    else if ((head & 0x8000c7) == (0x40 | LEN)) at += 3 + ((head >> 8) & 0x7f) + ((head >> 9) & 0x3f80);
    else if ((head & 0x80c7) == (0x40 | VARINT)) at += 2;
    else break;
  }
  return at;
}


@inline
function scanForwards(block: Block, row: u32, start: usize, end: usize): bool {
  if (load<u16>(start, 18) != SPAN_ID_HEAD) return false;
  const stateStart = start + 28;
  const stateEnd = skipShort(stateStart, TRACE_STATE);
  let at = skipShort(skipShort(stateEnd, PARENT_SPAN_ID), NAME);
  if (isShort(at, KIND)) at += 2;
  if (load<u8>(at) != START_TIME) return false;
  if (load<u8>(at, 9) != END_TIME) return false;
  at = skipLists(at + 18, end);
  if (at < end) at = skipFlags(at);
  if (at != end) return false;
  fill(block, row, v128.load(start, 2), stateStart, stateStart + 2, stateEnd, HAS_TIME);
  return true;
}

/** The Collector puts the flags where trace.proto declares them, between the name and the parent. */
@inline
function scanBackwards(block: Block, row: u32, start: usize, end: usize): bool {
  let at = skipLists(skipFlags(start), end);
  if (at >= end) return false;
  if (load<u8>(at) != END_TIME) return false;
  if (load<u8>(at, 9) != START_TIME) return false;
  at += 18;
  if (isShort(at, KIND)) at += 2;
  const stateStart = skipShort(skipFlags(skipShort(at, NAME)), PARENT_SPAN_ID);
  const stateEnd = skipShort(stateStart, TRACE_STATE);
  if (stateEnd + 28 != end) return false;
  if (load<u16>(stateEnd) != SPAN_ID_HEAD) return false;
  if (load<u16>(stateEnd, 10) != TRACE_ID_HEAD) return false;
  fill(block, row, v128.load(stateEnd, 12), stateStart, stateStart + 2, stateEnd, HAS_TIME);
  return true;
}

/**
 * Scans any span, checking each field. Returns false after a fault. A missing tracestate's place is
 * before the first field that should follow it: by ascending numbers if the trace id is first, else descending.
 */
function scanAnyLayout(block: Block, reader: Reader, row: u32, start: usize, end: usize): bool {
  let id = i64x2.splat(0);
  let stateStart = end;
  let text = end;
  let stateEnd = end;
  let marks: u32 = 0;
  let ascending = false;
  for (let at = start; at < end;) {
    const next = reader.read(at, end);
    if (next == 0) return false;
    const tag = reader.tag;
    if (tag == TRACE_STATE) {
      if (stateStart != stateEnd) marks |= REPEATS_TRACE_STATE;
      stateStart = at;
      text = reader.value;
      stateEnd = next;
    } else {
      if (tag == TRACE_ID) {
        id = next - reader.value == 16 ? v128.load(reader.value) : i64x2.splat(0);
        if (at == start) ascending = true;
      } else if (tag == START_TIME || tag == END_TIME) {
        marks |= HAS_TIME;
      }
      if (stateStart == end && (ascending ? tag > TRACE_STATE : tag < TRACE_STATE)) stateStart = text = stateEnd = at;
    }
    at = next;
  }
  fill(block, row, id, stateStart, text, stateEnd, marks);
  return true;
}

/** Scans the spans that follow each other from `at`, up to a block. Returns where it stopped, or 0 after a fault. */
export function scanSpans(block: Block, reader: Reader, at: usize, end: usize): usize {
  let row: u32 = 0;
  block.clear();
  do {
    const next = reader.read(at, end);
    if (next == 0) return 0;
    if (reader.tag != SPAN) break;
    const start = reader.value;
    const extent = block.extent(row);
    extent.start = start;
    extent.end = next;
    const isForwards = load<u16>(start) == TRACE_ID_HEAD;
    if (!(isForwards ? scanForwards(block, row, start, next) : scanBackwards(block, row, start, next))) {
      if (!scanAnyLayout(block, reader, row, start, next)) return 0;
    }
    at = next;
  } while (++row < BLOCK_SPANS && at < end);
  block.count = row;
  return at;
}
