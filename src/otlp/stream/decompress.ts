import { tooLarge } from "../../core/faults.js";
import type { Compression } from "../detect.js";
import { gunzip } from "./gzip.js";
import { Input } from "./input.js";

/** `maxContent` may refuse early what says that it is larger; the caller still has to count. */
export async function decompress(input: Input, compression: Compression, maxContent?: number): Promise<Input> {
  if (compression === "gzip") return new Input(gunzip(input));
  const { unzstd } = await import("./zstd.js");
  return new Input(unzstd(input, maxContent));
}

/** Decompresses one request. `count` is told the size of each piece, and may throw. */
export async function unpack(
  bytes: Uint8Array,
  compression: Compression,
  limit: number,
  count?: (size: number) => void,
): Promise<Uint8Array> {
  const input = await decompress(new Input([bytes]), compression, limit);
  const pieces: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const piece of input.rest()) {
      if ((size += piece.length) > limit) throw tooLarge(limit);
      count?.(piece.length);
      pieces.push(piece);
    }
  } finally {
    await input.close();
  }
  return Buffer.concat(pieces, size);
}
