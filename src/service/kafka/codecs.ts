// The compressed batches that the client cannot read by itself. It looks up a decoder in a table that it exports.

import type * as Kafka from "@platformatic/kafka";
import { loadUnzstdSync } from "../../otlp/stream/zstd.js";

const XERIAL_MAGIC = Buffer.from("\x82SNAPPY\0", "latin1");
/** The magic and two versions. */
const XERIAL_HEADER = 16;

/** Java's producers, and brokers that recompress, put each block of snappy after its 4-byte length. Others write one. */
function* snappyBlocks(batch: Buffer): Generator<Buffer> {
  if (!batch.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) {
    yield batch;
    return;
  }
  for (let at = XERIAL_HEADER; at < batch.length;) {
    const end = at + 4 + batch.readUInt32BE(at);
    yield batch.subarray(at + 4, end);
    at = end;
  }
}

const bufferOf = (data: Parameters<Kafka.SyncCompressionPhase>[0]): Buffer =>
  Buffer.isBuffer(data) ? data : data.buffer;

export async function addDecoders({ compressionsAlgorithms: { snappy, zstd } }: typeof Kafka): Promise<void> {
  const unsnappy = snappy.decompressSync;
  const readSnappy: Kafka.SyncCompressionPhase = (data) =>
    Buffer.concat(Array.from(snappyBlocks(bufferOf(data)), (block) => unsnappy(block)));
  Object.assign(snappy, { decompressSync: readSnappy });

  // The client takes zstd from Node, and Node 20 has none.
  if (zstd.available) return;
  const unzstd = await loadUnzstdSync();
  const readZstd: Kafka.SyncCompressionPhase = (data) => unzstd(bufferOf(data));
  Object.assign(zstd, { decompressSync: readZstd });
}
