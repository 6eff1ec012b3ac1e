// A thread that samples the same requests over and over, with no message between them.

import { parentPort, workerData } from "node:worker_threads";
import { createEngine } from "../../src/index.js";

const engine = createEngine({ probability: 0.1, backend: "wasm" });
parentPort?.on("message", (passes: number) => {
  for (let pass = 0; pass < passes; pass++)
    for (const request of workerData as Uint8Array[]) engine.sampleOtlp(request);
  parentPort?.postMessage(null);
});
