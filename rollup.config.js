import { dts } from "rollup-plugin-dts";
import { entries } from "./scripts/entries.js";

const ENTRIES = entries.map(({ file }) => file);

const inputs = (names, extension) => Object.fromEntries(names.map((name) => [name, `build/src/${name}${extension}`]));
const external = (id) => !/^(\.|\/|[a-z]:|build\/)/i.test(id);
const output = (format, extension) => ({
  dir: "dist",
  format,
  entryFileNames: `[name]${extension}`,
  chunkFileNames: `chunks/[name]-[hash]${extension}`,
  interop: "auto",
});

// The entries of one format share their chunks, so that there is one class of each error.
export default [
  { input: inputs([...ENTRIES, "cli"], ".js"), external, output: output("es", ".js") },
  { input: inputs(ENTRIES, ".js"), external, output: output("cjs", ".cjs") },
  {
    input: inputs(ENTRIES, ".d.ts"),
    external,
    plugins: [dts()],
    output: [output("es", ".d.ts"), output("es", ".d.cts")],
  },
];
