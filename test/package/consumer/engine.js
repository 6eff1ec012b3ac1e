import { readFileSync } from "node:fs";
import { createEngine } from "spansieve";

const engine = createEngine({ probability: 0.25 });
process.stdout.write(engine.sampleOtlp(readFileSync(0)).output);
console.error(engine.backend);
