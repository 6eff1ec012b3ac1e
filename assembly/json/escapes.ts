import { copy, find, writeByte } from "../bytes";
import { readHex56 } from "../hex";
import { BACKSLASH, QUOTE } from "./characters";

/** Stands for what is not ASCII, or not a valid escape. No key, id or tracestate may hold either. */
const OTHER: u32 = 0xff;

function escapedCharacter(letter: u32): u32 {
  if (letter == QUOTE || letter == BACKSLASH || letter == 0x2f) return letter;
  if (letter == 0x62) return 0x08; // b
  if (letter == 0x66) return 0x0c; // f
  if (letter == 0x6e) return 0x0a; // n
  if (letter == 0x72) return 0x0d; // r
  return letter == 0x74 ? 0x09 : OTHER; // t
}

/** Resolves the escapes of the string body [at, end). Writes no more than it reads, and returns the end. */
export function unescape(to: usize, at: usize, end: usize): usize {
  while (at < end) {
    let character = <u32>load<u8>(at++);
    if (character == BACKSLASH) {
      const letter = <u32>load<u8>(at++);
      const unit = letter == 0x75 && at + 4 <= end ? readHex56(at, 4, u64.MAX_VALUE) >> 40 : 0x10000;
      if (unit <= 0xffff) at += 4;
      character = unit < 0x80 ? <u32>unit : escapedCharacter(letter);
    }
    to = writeByte(to, character);
  }
  return to;
}

/** Writes printable ASCII as a JSON string, and returns its end. */
export function writeString(to: usize, at: usize, end: usize): usize {
  to = writeByte(to, QUOTE);
  while (true) {
    const special = find(at, find(at, end, <u8>QUOTE), <u8>BACKSLASH);
    to = copy(to, at, special - at);
    if (special == end) return writeByte(to, QUOTE);
    to = writeByte(writeByte(to, BACKSLASH), load<u8>(special));
    at = special + 1;
  }
}
