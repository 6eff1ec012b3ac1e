import { createGunzip } from "node:zlib";
import { InputError, messageOf } from "../../core/errors.js";
import type { Input } from "./input.js";

/** Deflate expands at most 1,032 times, so one slice gives at most 17 MB. */
const SLICE = 16 * 1024;

function gzipError(cause: unknown, offset: number): InputError {
  return (cause as NodeJS.ErrnoException).code === "Z_BUF_ERROR"
    ? new InputError("ERR_TRUNCATED", `Truncated gzip: the compressed data ends at byte ${offset}.`, offset, { cause })
    : new InputError("ERR_MALFORMED", `Malformed gzip near compressed byte ${offset}: ${messageOf(cause)}.`, offset, {
        cause,
      });
}

/** It feeds zlib by hand, because a pipeline that fails throws away the output that it still holds. */
export async function* gunzip(input: Input): AsyncGenerator<Uint8Array> {
  const stream = createGunzip({ chunkSize: 256 * 1024 });
  const output: Uint8Array[] = [];
  let failure: unknown;
  let wake = (): void => undefined;
  stream.on("data", (chunk: Buffer) => output.push(chunk));
  stream.on("error", (error) => (failure ??= error));
  stream.on("close", () => wake());

  async function* step(start: (done: () => void) => void): AsyncGenerator<Uint8Array> {
    if (!stream.closed) await new Promise<void>((resolve) => start((wake = resolve)));
    yield* output.splice(0);
    if (failure !== undefined) throw gzipError(failure, stream.bytesWritten);
  }

  try {
    for await (const chunk of input.rest()) {
      for (let at = 0; at < chunk.length; at += SLICE)
        yield* step((done) => stream.write(chunk.subarray(at, at + SLICE), done));
    }
    yield* step(() => stream.end());
  } finally {
    stream.destroy();
  }
}
