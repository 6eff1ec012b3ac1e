// `spansieve serve` in a process of its own, between a client and a backend in this one, on loopback.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { Agent, type IncomingMessage, createServer, request as httpRequest } from "node:http";
import type { AddressInfo } from "node:net";
import { createInterface } from "node:readline";
import { buffer } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { createEngine } from "../../src/index.js";
import { demoCapture } from "../support/captures.js";
import { type Row, figure } from "../support/race.js";

const COMMAND = fileURLToPath(new URL("../../../dist/cli.js", import.meta.url));
/** Polled, since the system's own peak for a child starts from its parent's. */
const REPORT_PEAK =
  'data:text/javascript,let peak=0;setInterval(()=>peak=Math.max(peak,process.memoryUsage.rss()),20).unref();process.on("exit",()=>console.error(peak))';
const USUAL_REQUESTS_A_SECOND = 100;
const [WARM_UP_SECONDS, SECONDS] = [1, 5];

async function load(work: string, rate: number, requests: Uint8Array[]): Promise<Row> {
  const [engine, counter] = [0.1, 0].map((probability) => createEngine({ probability }));
  const stats = requests.map((request) => engine.sampleOtlp(request).stats);
  let arrived = 0;
  const backend = createServer((request, response) => {
    const chunks: Buffer[] = [];
    request
      .on("data", (chunk: Buffer) => chunks.push(chunk))
      .on("end", () => {
        arrived += counter.sampleOtlp(Buffer.concat(chunks)).stats.received;
        response.end();
      });
  });
  await once(backend.listen(0, "127.0.0.1"), "listening");
  const forward = `http://127.0.0.1:${(backend.address() as AddressInfo).port}/v1/traces`;
  const relay = spawn(process.execPath, [
    "--import",
    REPORT_PEAK,
    COMMAND,
    "serve",
    "--listen",
    "127.0.0.1:0",
    "--forward",
    forward,
    "-p",
    "0.1",
  ]);
  const agent = new Agent({ keepAlive: true, maxSockets: 256 });
  try {
    const lines: string[] = [];
    await once(
      createInterface({ input: relay.stderr }).on("line", (line) => lines.push(line)),
      "line",
    );
    const url = `${lines[0].split(/[ ,]/)[2]}/v1/traces`;
    const latencies: number[] = [];
    let [received, kept, refused] = [0, 0, 0];
    // A latency runs from when the request was due, so that a client held up by the relay hides nothing.
    const send = async (i: number, due: number): Promise<void> => {
      const request = httpRequest(url, {
        method: "POST",
        agent,
        headers: { "content-type": "application/x-protobuf" },
      });
      const [response] = (await once(request.end(requests[i % requests.length]), "response")) as [IncomingMessage];
      await buffer(response);
      if (response.statusCode !== 200) {
        refused++;
        return;
      }
      kept += stats[i % requests.length].kept;
      if (i < WARM_UP_SECONDS * rate) return;
      received += stats[i % requests.length].received;
      latencies.push(performance.now() - due);
    };
    const start = performance.now();
    const sent: Promise<void>[] = [];
    for (let i = 0; i < (WARM_UP_SECONDS + SECONDS) * rate; i++) {
      const due = start + (1000 * i) / rate;
      if (due > performance.now()) await setTimeout(due - performance.now());
      sent.push(send(i, due));
    }
    await Promise.all(sent);
    const seconds = (performance.now() - start) / 1000 - WARM_UP_SECONDS;
    relay.kill("SIGTERM");
    await once(relay, "close");
    assert.equal(arrived, kept, "Every acknowledged kept span must arrive.");
    const p99 = latencies.toSorted((a, b) => a - b)[Math.floor(0.99 * latencies.length)];
    const detail = `p99 ${figure(p99)} ms, peak ${figure(Number(lines.at(-1)) / 1e6)} MB, ${refused} refused, all ${figure(kept)} kept spans arrived`;
    return { work, against: "", values: [received / seconds], unit: " spans/s", sense: "at least", detail };
  } finally {
    relay.kill("SIGKILL");
    agent.destroy();
    backend.close();
  }
}

export async function* relayRows(): AsyncGenerator<Row> {
  const { requests } = demoCapture();
  yield await load(
    `spansieve serve at 10%, offered ${USUAL_REQUESTS_A_SECOND} requests a second`,
    USUAL_REQUESTS_A_SECOND,
    requests,
  );
  yield await load("the same, ten times the load", 10 * USUAL_REQUESTS_A_SECOND, requests);
}
