import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";

/** What each folder of src/ may import besides itself. Imports point one way. */
const LAYERS = {
  core: [],
  wasm: ["core"],
  otlp: ["core"],
  engine: ["core", "wasm", "otlp"],
  sdk: ["core", "otlp", "engine"],
  estimate: ["core", "engine"],
  conformance: ["core", "engine", "sdk"],
  pool: ["core", "wasm", "otlp", "engine"],
  service: ["core", "otlp", "engine", "pool"],
  cli: ["core", "otlp", "engine", "estimate", "conformance", "pool", "service"],
};
/** The folders behind the main entry, which must load anywhere. */
const PORTABLE = ["core", "wasm", "engine", "estimate"];

function importRule(folder) {
  const forbidden = Object.keys(LAYERS).filter((other) => other !== folder && !LAYERS[folder].includes(other));
  const patterns = [{ regex: `^(\\.\\./)+(${forbidden.join("|")})/`, message: "See docs/architecture.md." }];
  if (PORTABLE.includes(folder)) patterns.push({ regex: "^node:", message: "The main entry has no node: import." });
  return { files: [`src/${folder}/**`], rules: { "no-restricted-imports": ["error", { patterns }] } };
}

/** TypeScript's parser refuses AssemblyScript's `@inline` on a free function. */
const withoutInline = {
  meta: { name: "without-inline" },
  preprocess: (text) => [text.replace(/^@inline$/gm, "       ")],
  postprocess: (messages) => messages.flat(),
};

export default defineConfig(
  globalIgnores(["build/", "dist/", "src/wasm/binary.ts"]),
  js.configs.recommended,
  { files: ["**/*.js"], languageOptions: { globals: globals.nodeBuiltin } },
  { files: ["**/*.{js,ts}"], ignores: ["assembly/**"], rules: { eqeqeq: "error" } },
  {
    files: ["src/**/*.ts", "bench/**/*.ts"],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
      "@typescript-eslint/no-confusing-void-expression": ["error", { ignoreArrowShorthand: true }],
    },
  },
  {
    files: ["assembly/**/*.ts"],
    extends: [typescript.configs.recommended],
    processor: withoutInline,
    // Literals are 64-bit integers here, not doubles.
    rules: { "no-loss-of-precision": "off", "@typescript-eslint/explicit-function-return-type": "error" },
  },
  Object.keys(LAYERS).map(importRule),
);
