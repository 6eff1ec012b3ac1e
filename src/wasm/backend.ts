import type { Backend } from "../core/backend.js";
import { embeddedModule } from "./module.js";
import { WasmTable } from "./table.js";
import { WasmWorkspace } from "./workspace.js";

// A memory reserves about 10 GB of address space, so engines share one workspace.
const backends = new WeakMap<WebAssembly.Module, Backend>();

/** Throws whatever keeps WebAssembly from starting. */
export function wasmBackend(module: WebAssembly.Module = embeddedModule()): Backend {
  const backend = backends.get(module) ?? {
    name: "wasm",
    workspace: new WasmWorkspace(module),
    createWorkspace: () => new WasmWorkspace(module),
    createTable: (capacity, inputs) => new WasmTable(module, capacity, inputs),
  };
  backends.set(module, backend);
  return backend;
}
