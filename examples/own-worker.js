// Scores a batch in a worker of your own. The columns are shared, and nothing is copied.

import { once } from "node:events";
import { Worker, isMainThread, parentPort, workerData } from "node:worker_threads";
import { createEngine } from "spansieve";

const engine = createEngine({ probability: 0.25, seed: 1 });

if (isMainThread) {
  const batch = engine.createBatch(65_536);
  engine.draw(batch, "traceIds", batch.capacity);
  const worker = new Worker(new URL(import.meta.url), { workerData: engine.shareBatch(batch) });
  worker.postMessage(batch.capacity);
  // The batch is the worker's until it answers.
  const [kept] = await once(worker, "message");
  console.log(`Kept ${kept} of ${batch.capacity} spans, each counting for ${batch.keptCounts[0]}.`);
  await worker.terminate();
} else {
  const batch = engine.attachBatch(workerData);
  parentPort.on("message", (count) => parentPort.postMessage(engine.score(batch, count)));
}
