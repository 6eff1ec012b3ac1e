import type { MessageToProduce, Producer } from "@platformatic/kafka";
import { attempt } from "./client.js";

const ALL_REPLICAS = -1;
/** The client makes one record batch of all that it sends to a partition, and brokers refuse one over 1 MiB by default. */
const SEND_BYTES = 512 * 1024;
/** Upper bounds on the lengths and deltas that Kafka adds. */
const RECORD_OVERHEAD = 36;
const HEADER_OVERHEAD = 10;

function sizeOf({ key, value, headers }: MessageToProduce): number {
  let size = RECORD_OVERHEAD + (key?.length ?? 0) + (value?.length ?? 0);
  for (const [name, text] of headers as Map<Buffer, Buffer | undefined>)
    size += HEADER_OVERHEAD + name.length + (text?.length ?? 0);
  return size;
}

function* sendsOf(messages: MessageToProduce[]): Generator<MessageToProduce[]> {
  let send: MessageToProduce[] = [];
  let bytes = 0;
  for (const message of messages) {
    const size = sizeOf(message);
    if (send.length > 0 && bytes + size > SEND_BYTES) {
      yield send;
      send = [];
      bytes = 0;
    }
    send.push(message);
    bytes += size;
  }
  if (send.length > 0) yield send;
}

/** Resolves when every in-sync replica has every message. */
export async function write(producer: Producer, messages: MessageToProduce[]): Promise<void> {
  for (const topic of new Set(messages.map((message) => message.topic))) {
    for (const send of sendsOf(messages.filter((message) => message.topic === topic)))
      await attempt(`write to ${topic}`, () => producer.send({ messages: send, acks: ALL_REPLICAS }));
  }
}
