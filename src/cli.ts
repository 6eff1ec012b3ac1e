#!/usr/bin/env node
import { createRequire } from "node:module";
import { main } from "./cli/main.js";

const { version } = createRequire(import.meta.url)("spansieve/package.json") as { version: string };
process.exitCode = await main(process.argv, version);
