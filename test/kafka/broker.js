// A real Apache Kafka on loopback: one KRaft node, with a plain, a SASL over TLS, and a mutual TLS listener.

import { execFile, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const POM = fileURLToPath(new URL("pom.xml", import.meta.url));
const LIFETIME_MS = 240_000;

async function freeAddresses(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const addresses = servers.map((server) => `127.0.0.1:${server.address().port}`);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return addresses;
}

function started(child) {
  return new Promise((resolve, reject) => {
    let log = "";
    child.stderr.on("data", (chunk) => {
      log = log.slice(-8000) + chunk;
      if (log.includes("Kafka Server started")) resolve();
    });
    child.on("error", reject).on("close", () => reject(new Error(`The broker ended:\n${log}`)));
  });
}

export async function startBroker() {
  const folder = mkdtempSync(join(tmpdir(), "spansieve-kafka-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  const path = (name) => join(folder, name);
  const run = (command, ...args) =>
    promisify(execFile)(command, args, { cwd: folder }).catch((cause) => {
      throw new Error(`${cause.message}\n${cause.stdout}`, { cause });
    });

  const goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:build-classpath";
  await run("mvn", "-B", "-q", "-f", POM, goal, `-Dmdep.outputFile=${path("classpath")}`);
  const java = ["-Xmx512m", "-XX:TieredStopAtLevel=1", "-cp", readFileSync(path("classpath"), "utf8")];

  // One certificate serves as authority, server and client.
  const request = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test -keyout key.pem -out cert.pem";
  await run("openssl", ...request.split(" "), "-addext", "subjectAltName=IP:127.0.0.1");
  writeFileSync(path("both.pem"), readFileSync(path("key.pem"), "utf8") + readFileSync(path("cert.pem"), "utf8"));

  const [plain, sasl, mutual, controller] = await freeAddresses(4);
  const password = randomBytes(12).toString("hex");
  const listeners = `PLAINTEXT://${plain},SASL_SSL://${sasl},SSL://${mutual}`;
  const login = "org.apache.kafka.common.security";
  writeFileSync(
    path("server.properties"),
    `process.roles=broker,controller
    node.id=1
    controller.quorum.voters=1@${controller}
    controller.listener.names=CONTROLLER
    listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL,CONTROLLER:PLAINTEXT
    listeners=${listeners},CONTROLLER://${controller}
    advertised.listeners=${listeners}
    log.dirs=data
    log.cleaner.enable=false
    offsets.topic.replication.factor=1
    offsets.topic.num.partitions=1
    group.initial.rebalance.delay.ms=0
    group.min.session.timeout.ms=1000
    ssl.keystore.type=PEM
    ssl.keystore.location=both.pem
    ssl.truststore.type=PEM
    ssl.truststore.location=cert.pem
    listener.name.ssl.ssl.client.auth=required
    sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
    listener.name.sasl_ssl.plain.sasl.jaas.config=${login}.plain.PlainLoginModule required user_sieve="${password}";
    listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config=${login}.scram.ScramLoginModule required;
    listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=${login}.scram.ScramLoginModule required;`,
  );
  const users = [256, 512].flatMap((bits) => ["--add-scram", `SCRAM-SHA-${bits}=[name=sieve,password=${password}]`]);
  const format = ["format", "-c", "server.properties", "-t", "c3BhbnNpZXZlLWthZmthIQ", ...users];
  await run("java", ...java, "kafka.tools.StorageTool", ...format);

  const child = spawn("java", [...java, "kafka.Kafka", "server.properties"], {
    cwd: folder,
    stdio: ["ignore", "ignore", "pipe"],
    timeout: LIFETIME_MS,
    killSignal: "SIGKILL",
  });
  const stop = () => child.kill("SIGKILL");
  process.prependListener("exit", stop);
  await started(child);
  return { plain, sasl, mutual, password, data: path("data"), cert: path("cert.pem"), key: path("key.pem"), stop };
}
