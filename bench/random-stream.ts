// Writes the generator's bytes without end, for a test battery: `node build/bench/random-stream.js | dieharder -a -g 200`.

import { once } from "node:events";
import { createEngine } from "../src/index.js";

const ROWS = 65_536;

const engine = createEngine({ probability: 1, seed: 1, backend: "wasm" });
const batch = engine.createBatch(ROWS);
process.stdout.on("error", () => process.exit());
for (;;) {
  engine.draw(batch, "traceIds", ROWS);
  if (!process.stdout.write(Buffer.from(batch.traceIds))) await once(process.stdout, "drain");
}
