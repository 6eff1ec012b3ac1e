import { addAbortSignal } from "node:stream";
import type { Consumer, Message } from "@platformatic/kafka";
import { attempt, failureTo } from "./client.js";

/** The client stops fetching while it holds this many. */
const BUFFERED_MESSAGES = 256;
const UNKNOWN_EPOCH = -1;

/** Joins the group, and yields the messages that have arrived since the last yield, until `signal` aborts. */
export async function* read(consumer: Consumer, topic: string, signal: AbortSignal): AsyncGenerator<Message[]> {
  try {
    const stream = await consumer.consume({
      topics: [topic],
      mode: "committed",
      fallbackMode: "earliest",
      autocommit: false,
      highWaterMark: BUFFERED_MESSAGES,
      maxWaitTime: 500,
    });
    consumer.on("error", (error) => stream.destroy(error));
    // The client sends no more heartbeats after one has failed.
    consumer.on("consumer:heartbeat:error", ({ error }) => stream.destroy(error));
    for await (const first of addAbortSignal(signal, stream)) {
      yield [first, ...Array.from({ length: stream.readableLength }, () => stream.read() as Message)];
    }
  } catch (error) {
    if (!signal.aborted) throw failureTo(`read ${topic}`, error);
  }
}

/** A partition that has gone to another member is left out, since its offset may have moved on. */
export async function commit(consumer: Consumer, topic: string, messages: Message[]): Promise<void> {
  const owned = consumer.assignments?.flatMap(({ partitions }) => partitions) ?? [];
  const offsets = [...new Map(messages.map(({ partition, offset }) => [partition, offset + 1n]))]
    .filter(([partition]) => owned.includes(partition))
    .map(([partition, offset]) => ({ topic, partition, offset, leaderEpoch: UNKNOWN_EPOCH }));
  if (offsets.length > 0) await attempt(`commit offsets of ${topic}`, () => consumer.commit({ offsets }));
}
