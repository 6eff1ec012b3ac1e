import { readFileSync } from "node:fs";
import { createEngine } from "spansieve";
import binary from "spansieve/spansieve.wasm";

const wasmModule = new WebAssembly.Module(binary);
// As on a host that does not compile at run time.
WebAssembly.Module = new Proxy(WebAssembly.Module, {
  construct() {
    throw new Error("Compiling is not allowed.");
  },
});

const engine = createEngine({ probability: 0.25, wasmModule });
process.stdout.write(engine.sampleOtlp(readFileSync(0)).output);
console.error(engine.backend);
