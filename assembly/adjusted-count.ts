// The attribute `sampler.adjusted_count`, as far as both formats treat it alike.

import { equal } from "./bytes";

const KEY_LENGTH: usize = 22;
// prettier-ignore
const KEY = memory.data<u8>([
  0x73, 0x61, 0x6d, 0x70, 0x6c, 0x65, 0x72, 0x2e, // sampler.
  0x61, 0x64, 0x6a, 0x75, 0x73, 0x74, 0x65, 0x64, 0x5f, // adjusted_
  0x63, 0x6f, 0x75, 0x6e, 0x74, // count
]);


@inline
export function isAdjustedCountKey(text: usize, length: usize): bool {
  return length == KEY_LENGTH && equal(text, KEY, KEY_LENGTH);
}

/** False only if the key is not in [at, end). It looks for the key's `j` with its `_` six bytes on. */
@inline
export function mayHoldAdjustedCount(at: usize, end: usize): bool {
  const j = i8x16.splat(0x6a);
  const underscore = i8x16.splat(0x5f);
  let found = i8x16.splat(0);
  for (; at < end; at += 32) {
    found = v128.or(found, v128.and(i8x16.eq(v128.load(at), j), i8x16.eq(v128.load(at, 6), underscore)));
    found = v128.or(found, v128.and(i8x16.eq(v128.load(at, 16), j), i8x16.eq(v128.load(at, 22), underscore)));
  }
  return v128.any_true(found);
}

/** Whether a count is a number from 0 that stays finite when scaled. */
@inline
export function isScalable(count: f64, factor: f64): bool {
  return count >= 0 && isFinite(count * factor);
}

/** Whether a scaled integer can still be written as one. */
@inline
export function isSafeInteger(count: f64): bool {
  return floor(count) == count && count <= f64.MAX_SAFE_INTEGER;
}
