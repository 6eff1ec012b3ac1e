// Zstandard (RFC 8878). fzstd decodes the blocks. The frames are walked here, to hand it one block
// at a time, which bounds its output, and to verify the checksums that it skips.

import { Decompress } from "fzstd";
import xxhash, { type XXHashAPI } from "xxhash-wasm";
import { InputError, messageOf } from "../../core/errors.js";
import { Input } from "./input.js";

const MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a50;
/** The most that the reference decoder accepts by default. */
const MAX_WINDOW = 2 ** 27;
const MAX_BLOCK = 2 ** 17;
const RLE_BLOCK = 1;

/** The walk does no waiting itself. It yields pieces of content, and the number of bytes that it would wait for. */
type Walk<Result = void> = Generator<Uint8Array | number, Result>;

let loading: Promise<XXHashAPI> | undefined;
const loadHashes = (): Promise<XXHashAPI> => (loading ??= xxhash());

function malformed(reason: string, offset: number, options?: ErrorOptions): InputError {
  return new InputError("ERR_MALFORMED", `Malformed zstd at compressed byte ${offset}: ${reason}.`, offset, options);
}

function* has(input: Input, length: number): Walk<boolean> {
  if (input.bytes.length < length) yield length;
  return input.bytes.length >= length;
}

function* need(input: Input, length: number): Walk<Buffer> {
  if (yield* has(input, length)) return input.bytes;
  input.check();
  const offset = input.offset + input.bytes.length;
  throw new InputError("ERR_TRUNCATED", `Truncated zstd: the compressed data ends at byte ${offset}.`, offset);
}

interface FrameHeader {
  length: number;
  contentSize: number | undefined;
  hasChecksum: boolean;
}

function* readFrameHeader(input: Input, maxContent: number): Walk<FrameHeader> {
  const descriptor = (yield* need(input, 5))[4];
  const isSingleSegment = (descriptor & 0x20) !== 0;
  const sizeBytes = [Number(isSingleSegment), 2, 4, 8][descriptor >> 6];
  if ((descriptor & 3) !== 0) throw malformed("the frame needs a dictionary", input.offset);
  const sizeAt = isSingleSegment ? 5 : 6;
  const bytes = yield* need(input, sizeAt + sizeBytes);
  const size =
    bytes.subarray(sizeAt, sizeAt + sizeBytes).reduceRight((sum, byte) => sum * 256 + byte, 0) +
    (sizeBytes === 2 ? 256 : 0);
  const window = isSingleSegment ? size : 2 ** (10 + (bytes[5] >> 3)) * (1 + (bytes[5] & 7) / 8);
  if (size > maxContent || window > MAX_WINDOW) {
    const [what, bytesAsked, limit] =
      size > maxContent ? ["content", size, maxContent] : ["window", window, MAX_WINDOW];
    throw new InputError(
      "ERR_TOO_LARGE",
      `A zstd frame's ${what} has ${bytesAsked} bytes, above the limit of ${limit}.`,
      input.offset,
    );
  }
  return {
    length: sizeAt + sizeBytes,
    contentSize: sizeBytes > 0 ? size : undefined,
    hasChecksum: (descriptor & 4) !== 0,
  };
}

function* readFrame(input: Input, hashes: XXHashAPI, maxContent: number): Walk {
  const start = input.offset;
  const header = yield* readFrameHeader(input, maxContent);
  const hash = header.hasChecksum ? hashes.create64() : undefined;
  const output: Uint8Array[] = [];
  const decoder = new Decompress((block) => output.push(block));
  let size = 0;
  let checksum = 0;
  // The header goes in with the first block, and the checksum with the last.
  for (let before = header.length, isLast = false; !isLast; before = 0) {
    const block = (yield* need(input, before + 3)).readUIntLE(before, 3);
    if (block >> 3 > MAX_BLOCK) throw malformed("a block is too large", input.offset + before);
    isLast = (block & 1) !== 0;
    const length = before + 3 + (((block >> 1) & 3) === RLE_BLOCK ? 1 : block >> 3) + (isLast && hash ? 4 : 0);
    yield* need(input, length);
    if (isLast && hash) checksum = input.bytes.readUInt32LE(length - 4);
    try {
      decoder.push(new Uint8Array(input.take(length)), isLast);
    } catch (cause) {
      throw malformed(messageOf(cause), input.offset - length, { cause });
    }
    for (const piece of output.splice(0)) {
      hash?.update(piece);
      size += piece.length;
      yield piece;
    }
  }
  if (size !== (header.contentSize ?? size)) throw malformed("the frame does not have the size that it states", start);
  if (hash && checksum !== Number(BigInt.asUintN(32, hash.digest())))
    throw malformed("the frame's checksum is wrong", start);
}

function* readFrames(input: Input, hashes: XXHashAPI, maxContent: number): Walk {
  while (yield* has(input, 1)) {
    const magic = (yield* need(input, 4)).readUInt32LE();
    if (magic === MAGIC) {
      yield* readFrame(input, hashes, maxContent);
    } else if ((magic & ~0xf) === SKIPPABLE_MAGIC) {
      let left = 8 + (yield* need(input, 8)).readUInt32LE(4);
      while (left > 0) left -= input.take(Math.min(left, (yield* need(input, 1)).length)).length;
    } else {
      throw malformed("no frame starts here", input.offset);
    }
  }
  input.check();
}

/** `maxContent` refuses at once a frame that states a larger size. */
export async function* unzstd(input: Input, maxContent = Infinity): AsyncGenerator<Uint8Array> {
  for (const step of readFrames(input, await loadHashes(), maxContent)) {
    if (typeof step === "number") await input.need(step);
    else yield step;
  }
}

/** For a caller that has all the bytes and cannot wait. */
export async function loadUnzstdSync(): Promise<(bytes: Buffer) => Buffer> {
  const hashes = await loadHashes();
  return (bytes) => {
    const input = Object.assign(new Input([]), { bytes });
    return Buffer.concat([...readFrames(input, hashes, Infinity)].filter((step) => typeof step !== "number"));
  };
}
