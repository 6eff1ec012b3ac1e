// From an HTTP request to the bytes of an OTLP request, or a refusal.

import type { IncomingMessage } from "node:http";
import type { Format } from "../../core/backend.js";
import { describe } from "../../core/checks.js";
import { tooLarge } from "../../core/faults.js";
import { compressionOf, toUtf8Json } from "../../otlp/detect.js";
import { OPEN_ARRAY, isSpace } from "../../otlp/json/characters.js";
import { unpack } from "../../otlp/stream/decompress.js";
import type { Claim } from "./inflight.js";
import { CONTENT_TYPES, Refusal } from "./messages.js";
import type { CheckedRelayOptions } from "./options.js";

export function formatOf({ headers }: IncomingMessage): Format | undefined {
  const type = headers["content-type"]?.split(";")[0].trim().toLowerCase();
  return (["protobuf", "json"] as const).find((format) => CONTENT_TYPES[format] === type);
}

function readBody(
  request: IncomingMessage,
  { maxRequestBytes, timeoutMs }: CheckedRelayOptions,
  claim: Claim,
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const stop = (): void => {
      clearTimeout(timer);
      request.off("data", onData).off("end", onEnd).off("close", onClose);
      chunks.length = 0;
    };
    const fail = (error: Error): void => {
      stop();
      reject(error);
    };
    const onData = (chunk: Buffer): void => {
      try {
        if ((size += chunk.length) > maxRequestBytes) throw tooLarge(maxRequestBytes);
        claim.add(chunk.length);
        chunks.push(chunk);
      } catch (error) {
        fail(error as Error);
      }
    };
    const onEnd = (): void => {
      resolve(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks, size));
      stop();
    };
    const onClose = (): void => fail(new Refusal(400, "The connection closed before the body ended."));
    const timer = setTimeout(
      () => fail(new Refusal(408, `The body did not arrive in ${timeoutMs} ms.`, { connection: "close" })),
      timeoutMs,
    );
    request.on("data", onData).on("end", onEnd).on("close", onClose);
  });
}

/** The engine goes by the content, and would pass on what the backend cannot read under this content type. */
function checkFormat(body: Uint8Array, format: Format): void {
  const json = toUtf8Json(body);
  if (body.length > 0 && (json !== undefined) !== (format === "json"))
    throw new Refusal(400, `The body is ${json ? "" : "not "}JSON, but its Content-Type is ${CONTENT_TYPES[format]}.`);
  if (json?.find((byte) => !isSpace(byte)) === OPEN_ARRAY)
    throw new Refusal(400, "The body must be one request, not an array.");
}

export async function receive(
  request: IncomingMessage,
  format: Format,
  options: CheckedRelayOptions,
  claim: Claim,
): Promise<Uint8Array> {
  if (request.readableEnded)
    throw new Refusal(500, "The body was read before the relay got it. Put the relay before any body parser.");
  const { maxRequestBytes } = options;
  const encoding = request.headers["content-encoding"]?.toLowerCase() || "identity";
  if (encoding !== "identity" && encoding !== "gzip" && encoding !== "zstd")
    throw new Refusal(415, `Content-Encoding must be gzip or zstd, but is ${describe(encoding)}.`);
  const stated = Number(request.headers["content-length"]);
  if (stated > maxRequestBytes) throw tooLarge(maxRequestBytes, stated);

  const sent = await readBody(request, options, claim);
  const compression = compressionOf(sent);
  if (sent.length > 0 && (compression ?? "identity") !== encoding)
    throw new Refusal(400, `The body is ${compression ?? "not compressed"}, but its Content-Encoding is ${encoding}.`);
  const body = compression ? await unpack(sent, compression, maxRequestBytes, claim.add) : sent;
  checkFormat(body, format);
  return body;
}
