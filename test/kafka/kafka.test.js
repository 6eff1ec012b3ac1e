import test from "ava";
import { createHash } from "node:crypto";
import { join } from "node:path";
import { folderWith } from "../support/command.js";
import { FORMS } from "../support/forms.js";
import { startBroker } from "./broker.js";
import { CODECS, createPipeline, headersOf } from "./pipeline.js";

const idOf = (n) => createHash("md5").update(String(n)).digest("hex");
/** At a probability of 0.5 the threshold is 2^55, and the randomness is the id's low 56 bits. */
const isKept = (id) => BigInt(`0x${id.slice(18)}`) >= 2n ** 55n;
const KEPT = "4bf92f3577b34da6a380000000000000";
const DROPPED = "4bf92f3577b34da6a37fffffffffffff";

const valueOf = (ids, form = "protobuf") => Buffer.from(FORMS[form].write(ids.map((id) => ({ id }))));
const idsOf = (messages) => messages.flatMap(({ value }) => FORMS.protobuf.read(value).map(({ id }) => id));
const headerMap = (pairs) => new Map(pairs.map((pair) => pair.map((text) => Buffer.from(text))));
const largeValue = (bytes) => Buffer.from(FORMS.protobuf.write([{ id: KEPT, name: "x".repeat(bytes) }]));

let broker;
test.before(async () => {
  broker = await startBroker();
});
test.after.always(() => broker?.stop());

test.serial("no kept span is missing after one of two members is killed mid-stream", async (t) => {
  const pipeline = await createPipeline(t, broker, { partitions: 4 });
  const [victim, survivor] = [pipeline.startMember(), pipeline.startMember()];
  for (const member of [victim, survivor]) await member.until(() => /Reading 2 partitions.*\n$/.test(member.log));

  const sent = [];
  const feed = () =>
    pipeline.send(
      Array.from({ length: 200 }, (_, i) => {
        const ids = Array.from({ length: 10 }, (_, j) => idOf(sent.length + j));
        sent.push(...ids);
        return { partition: i % 4, value: valueOf(ids) };
      }),
    );
  // More than half is committed only if both members have worked.
  await feed();
  await victim.until(async () => (await pipeline.committed()) > 100);
  for (let round = 0; round < 10; round++) await feed();
  t.is(await victim.stop("SIGKILL"), "SIGKILL");
  for (let round = 0; round < 10; round++) await feed();

  await survivor.until(pipeline.isDone);
  t.regex(survivor.log, /Reading 4 partitions.*\n$/);
  t.is(await survivor.stop("SIGTERM"), 0);
  const output = idsOf(await pipeline.readAll(pipeline.to));
  const [expected, found] = [new Set(sent.filter(isKept)), new Set(output)];
  t.is([...expected].filter((id) => !found.has(id)).length, 0, "missing spans");
  t.is(found.size, expected.size);
  t.log(`${sent.length} spans sent, ${found.size} kept, ${output.length - found.size} repeated`);
});

test.serial("a member that is told to stop commits all that it wrote, so its successor repeats nothing", async (t) => {
  const pipeline = await createPipeline(t, broker);
  const value = valueOf([KEPT]);
  const feed = () => pipeline.send(Array.from({ length: 500 }, () => ({ value })));
  const member = pipeline.startMember();
  await feed();
  await member.until(async () => (await pipeline.size(pipeline.to)) > 0);
  for (let round = 0; round < 9; round++) await feed();
  t.is(await member.stop("SIGINT"), 0, member.log);
  t.is(await pipeline.committed(), await pipeline.size(pipeline.to));
  await feed();
  await pipeline.sampleAll();
  t.is(await pipeline.size(pipeline.to), 5500);
});

test.serial("key, headers, partition and encoding are kept, and an empty sample is not written", async (t) => {
  const pipeline = await createPipeline(t, broker, { partitions: 3 });
  const key = Buffer.from([0, 255, 128]);
  const headers = [
    ["tenant", "a"],
    ["tenant", "b"],
    ["empty", ""],
  ];
  await pipeline.send([
    { partition: 2, key, headers: headerMap(headers), value: valueOf([DROPPED, KEPT]) },
    { partition: 2, value: valueOf([DROPPED]) },
    { partition: 2, value: valueOf([KEPT, DROPPED], "JSON") },
  ]);
  t.regex(await pipeline.sampleAll(), /Kept 2 of 5 spans \(40.00%\) in 3 requests/);
  const output = await pipeline.readAll(pipeline.to);
  t.deepEqual(
    output.map((message) => [message.partition, message.key, headersOf(message)]),
    [
      [2, key, headers],
      [2, undefined, []],
    ],
  );
  for (const spans of [FORMS.protobuf.read(output[0].value), FORMS.JSON.read(output[1].value)])
    t.deepEqual(
      spans.map(({ id, tracestate }) => [id, tracestate]),
      [[KEPT, "ot=th:8"]],
    );
});

test.serial("an unreadable message goes to the dead-letter topic with its reason, and the rest go on", async (t) => {
  const pipeline = await createPipeline(t, broker);
  const cut = { key: Buffer.from("k"), value: valueOf([KEPT]).subarray(0, -3) };
  await pipeline.send([
    { ...cut, headers: headerMap([["tenant", "a"]]) },
    { key: cut.key },
    { value: valueOf([KEPT]) },
  ]);
  t.regex(await pipeline.sampleAll(), /2 unreadable messages/);
  t.deepEqual(idsOf(await pipeline.readAll(pipeline.to)), [KEPT]);
  const letters = await pipeline.readAll(pipeline.deadLetter);
  t.deepEqual(
    letters.map(({ key, value }) => ({ key, value })),
    [cut, { key: cut.key, value: undefined }],
  );
  const [first, second] = letters.map((letter) => Object.fromEntries(headersOf(letter)));
  t.like(first, {
    tenant: "a",
    "spansieve.code": "ERR_TRUNCATED",
    "spansieve.topic": pipeline.from,
    "spansieve.partition": "0",
  });
  t.regex(first["spansieve.reason"], /byte/);
  t.like(second, { "spansieve.reason": "The message has no value.", "spansieve.offset": "1" });
});

test.serial("an offset is not committed when the broker refuses the output", async (t) => {
  const pipeline = await createPipeline(t, broker, { outputConfigs: [{ name: "max.message.bytes", value: "1000" }] });
  await pipeline.send([{ value: largeValue(5000) }]);
  const member = pipeline.startMember();
  t.is(await member.status, 1);
  t.regex(member.log, /Cannot write to \S+\.out: .*larger than/);
  t.is(await pipeline.committed(), 0);
  await pipeline.sampleAll(["--compression", "gzip"]);
  t.deepEqual(idsOf(await pipeline.readAll(pipeline.to)), [KEPT]);
});

test.serial("compressed input is read, and a backlog over the broker's limit is written in parts", async (t) => {
  const pipeline = await createPipeline(t, broker);
  const value = largeValue(300_000);
  for (const compression of ["gzip", "snappy", "lz4"]) await pipeline.send([{ value }, { value }], compression);
  await pipeline.sampleAll();
  t.deepEqual(idsOf(await pipeline.readAll(pipeline.to)), Array(6).fill(KEPT));
});

for (const codec of CODECS.slice(1)) {
  test.serial(`${codec} is read as Kafka's own library writes it`, async (t) => {
    const pipeline = await createPipeline(t, broker, { inputConfigs: [{ name: "compression.type", value: codec }] });
    const ids = Array.from({ length: 6000 }, (_, n) => idOf(n));
    await pipeline.send([{ value: valueOf(ids) }]);
    t.deepEqual(pipeline.storedCodecs(), [codec]);
    // The broker unpacks what it is sent, to check it.
    await pipeline.sampleAll(["--compression", codec === "zstd" ? "none" : codec]);
    t.deepEqual(idsOf(await pipeline.readAll(pipeline.to)), ids.filter(isKept));
  });
}

test.serial("a missing input topic is named", async (t) => {
  const member = (await createPipeline(t, broker)).startMember(["--from", "absent"]);
  t.is(await member.status, 1);
  t.regex(member.log, /^spansieve: Cannot open absent: /);
});

const login = (mechanism) => ["--brokers", broker.sasl, "--sasl", mechanism, "--sasl-user", "sieve"];

for (const [name, settingsOf] of Object.entries({
  "PLAIN and a password file": (t) => [
    [...login("plain"), "--sasl-password-file", join(folderWith(t, { secret: `${broker.password}\n` }), "secret")],
  ],
  "SCRAM-SHA-256": () => [login("scram-sha-256"), { SPANSIEVE_KAFKA_PASSWORD: broker.password }],
  "SCRAM-SHA-512": () => [login("scram-sha-512"), { SPANSIEVE_KAFKA_PASSWORD: broker.password }],
  "a client certificate": () => [["--brokers", broker.mutual, "--tls-cert", broker.cert, "--tls-key", broker.key]],
})) {
  test.serial(`TLS works with ${name}`, async (t) => {
    const pipeline = await createPipeline(t, broker);
    await pipeline.send([{ value: valueOf([KEPT, DROPPED]) }]);
    const [flags, env] = settingsOf(t);
    const log = await pipeline.sampleAll([...flags, "--tls-ca", broker.cert], env);
    t.false(log.includes(broker.password));
    t.deepEqual(idsOf(await pipeline.readAll(pipeline.to)), [KEPT]);
  });
}

test("a wrong password fails, and is not printed", async (t) => {
  const pipeline = await createPipeline(t, broker);
  const member = pipeline.startMember([...login("plain"), "--tls-ca", broker.cert], {
    SPANSIEVE_KAFKA_PASSWORD: "hunter2",
  });
  t.is(await member.status, 1);
  t.regex(member.log, /^spansieve: .*authentication failed/i);
  t.notRegex(member.log, /hunter2/);
});

test("a broker whose certificate is not trusted is refused", async (t) => {
  const member = (await createPipeline(t, broker)).startMember(["--brokers", broker.mutual, "--tls"]);
  t.is(await member.status, 1);
  t.regex(member.log, /^spansieve: .*self-signed certificate/);
});
