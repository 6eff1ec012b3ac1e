import type { Compression } from "../detect.js";
import { gunzip } from "./gzip.js";
import { Input } from "./input.js";

/** `maxContent` may refuse early what says that it is larger; the caller still has to count. */
export async function decompress(input: Input, compression: Compression, maxContent?: number): Promise<Input> {
  if (compression === "gzip") return new Input(gunzip(input));
  const { unzstd } = await import("./zstd.js");
  return new Input(unzstd(input, maxContent));
}
