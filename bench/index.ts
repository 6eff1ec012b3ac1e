// `npm run bench -- [--write] [group…]`. Prints a Markdown table, and fails if a required target is missed.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { type Finding, GROUPS } from "./groups.js";
import { type Panel, drawChart } from "./support/chart.js";
import { meets } from "./support/race.js";
import { TABLE_HEAD, formatRow } from "./support/table.js";

const RUNNER = fileURLToPath(new URL("run-group.js", import.meta.url));
const PAGE = new URL("../../docs/performance.md", import.meta.url);
const CHART = new URL("../../docs/performance.svg", import.meta.url);

const { values, positionals } = parseArgs({ options: { write: { type: "boolean" } }, allowPositionals: true });
const unknown = positionals.find((name) => !Object.hasOwn(GROUPS, name));
if (unknown !== undefined) throw new Error(`No group "${unknown}". The groups are ${Object.keys(GROUPS).join(", ")}.`);
if (values.write && positionals.length > 0) throw new Error("--write records a whole run, so it takes no group.");

const lines = [TABLE_HEAD];
const panels: Panel[] = [];
const failed: string[] = [];
console.log(TABLE_HEAD);
for (const name of positionals.length > 0 ? positionals : Object.keys(GROUPS)) {
  // A process of its own, so that no group inherits another's heap or compiled code.
  const child = spawn(process.execPath, ["--expose-gc", RUNNER, name], { stdio: ["ignore", "pipe", "inherit"] });
  const closed = once(child, "close");
  for await (const line of createInterface(child.stdout)) {
    const finding = JSON.parse(line) as Finding;
    if ("lines" in finding) {
      panels.push(finding);
    } else {
      lines.push(formatRow(finding));
      console.log(lines.at(-1));
      if (!meets(finding, finding.must)) process.exitCode = 1;
    }
  }
  if ((await closed)[0] !== 0) failed.push(name);
}

if (failed.length > 0) throw new Error(`These groups did not finish: ${failed.join(", ")}.`);
if (values.write) {
  const table = `<!-- table -->\n\n${lines.join("\n")}\n\n<!-- end -->`;
  writeFileSync(
    PAGE,
    readFileSync(PAGE, "utf8").replace(/<!-- table -->.*<!-- end -->/s, () => table),
  );
  writeFileSync(CHART, drawChart("Nanoseconds for each span; lower is faster", panels));
}
