import { readFileSync } from "node:fs";
import { createPool } from "spansieve/pool";

let workers = 0;
process.on("worker", () => workers++);

const pool = createPool({ probability: 0.25, workers: 1, minWorkerBytes: 0 });
pool.sampleOtlp(readFileSync(0)).then(({ output }) => {
  process.stdout.write(output);
  console.error(`${pool.backend} on ${workers} worker`);
  return pool.close();
});
