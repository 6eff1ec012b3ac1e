import { readFileSync } from "node:fs";

const { exports } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));

/** The package's code entries: the name that users import, and the stem of its file in src/ and dist/. */
export const entries = Object.keys(exports)
  .filter((path) => !/\.(wasm|json)$/.test(path))
  .map((path) => ({ name: `spansieve${path.slice(1)}`, file: path.slice(2) || "index" }));
