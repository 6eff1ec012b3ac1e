// The topics and the group of one test, and the members that it starts.

import { Admin, Consumer, Producer } from "@platformatic/kafka";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { start } from "../support/command.js";

const sum = (offsets) => offsets.reduce((total, offset) => total + Math.max(0, Number(offset)), 0);

/** By their number in the low bits of a record batch's attributes. */
export const CODECS = ["none", "gzip", "snappy", "lz4", "zstd"];

export const headersOf = ({ headers }) => [...headers].map(([name, value]) => [String(name), String(value)]);

/** A record batch has the length of its rest at byte 8, and its attributes at byte 21. */
function* codecsIn(segment) {
  for (let at = 0; at < segment.length; at += 12 + segment.readUInt32BE(at + 8))
    yield CODECS[segment.readUInt16BE(at + 21) & 7];
}

export async function createPipeline(t, broker, { partitions = 1, inputConfigs = [], outputConfigs = [] } = {}) {
  const group = randomUUID();
  const [from, to, deadLetter] = [`${group}.in`, `${group}.out`, `${group}.out.dead-letter`];
  const options = { clientId: "test", bootstrapBrokers: [broker.plain], retries: 20, retryDelay: 250 };
  const admin = new Admin(options);
  const producer = new Producer(options);
  const observer = new Consumer({ ...options, groupId: group });
  t.teardown(() => Promise.all([admin.close(), producer.close(), observer.close()]));
  await admin.createTopics({ topics: [from], partitions, replicas: 1, configs: inputConfigs });
  await admin.createTopics({ topics: [to], partitions, replicas: 1, configs: outputConfigs });

  const size = async (topic) => sum((await observer.listOffsets({ topics: [topic] })).get(topic));
  const committed = async () => {
    const topics = [{ topic: from, partitions: [...Array(partitions).keys()] }];
    return sum((await observer.listCommittedOffsets({ topics })).get(from));
  };

  const pipeline = {
    to,
    from,
    deadLetter,
    size,
    committed,
    isDone: async () => (await committed()) === (await size(from)),
    send: (messages, compression = "none") =>
      producer.send({ messages: messages.map((message) => ({ ...message, topic: from })), acks: -1, compression }),

    /** The compression of each batch that the broker has stored for the input's first partition. */
    storedCodecs: () => [...codecsIn(readFileSync(join(broker.data, `${from}-0`, `${"0".repeat(20)}.log`)))],

    async readAll(topic) {
      const count = await size(topic);
      const messages = [];
      if (count === 0) return messages;
      const consumer = new Consumer({ ...options, groupId: randomUUID(), maxWaitTime: 100 });
      for await (const message of await consumer.consume({ topics: [topic], mode: "earliest", autocommit: false })) {
        if (messages.push(message) === count) break;
      }
      await consumer.close(true);
      return messages;
    },

    startMember(flags = [], env = {}) {
      const call = ["kafka", "--brokers", broker.plain, "--from", from, "--to", to, "--group", group, "-p", "0.5"];
      const child = start(t, [...call, "--session-timeout", "4s", ...flags], { env: { ...process.env, ...env } });
      const member = {
        log: "",
        status: once(child, "close").then(([code, signal]) => code ?? signal),
        stop(signal) {
          child.kill(signal);
          return member.status;
        },
        /** Fails if the member ends first. */
        async until(condition) {
          while (!(await condition())) {
            if (child.exitCode !== null) throw new Error(`The member ended:\n${member.log}`);
            await setTimeout(50);
          }
        },
      };
      for (const output of [child.stdout, child.stderr]) output.on("data", (chunk) => (member.log += chunk));
      return member;
    },

    /** Runs one member until all the input is committed, and gives its log. */
    async sampleAll(flags, env) {
      const member = pipeline.startMember(flags, env);
      await member.until(pipeline.isDone);
      t.is(await member.stop("SIGTERM"), 0, member.log);
      return member.log;
    },
  };
  return pipeline;
}
