// `npm run bench -- [--write] [group…]`. Prints a Markdown table, and fails if a required target is missed.

import { readFileSync, writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { biasRows } from "./rows/bias.js";
import { collectorRows } from "./rows/collector.js";
import { columnRows } from "./rows/columns.js";
import { estimateRows } from "./rows/estimate.js";
import { jsonRows } from "./rows/json.js";
import { poolRows } from "./rows/pool.js";
import { protobufRows } from "./rows/protobuf.js";
import { relayRows } from "./rows/relay.js";
import { reservoirRows } from "./rows/reservoirs.js";
import { memoryRows, startRows } from "./rows/resources.js";
import { ruleRows } from "./rows/rules.js";
import { sdkRows } from "./rows/sdk.js";
import { smallRows } from "./rows/small.js";
import { sweepRows } from "./rows/sweep.js";
import { type Panel, drawChart } from "./support/chart.js";
import { type Row, meets } from "./support/race.js";
import { TABLE_HEAD, formatRow } from "./support/table.js";

const PAGE = new URL("../../docs/performance.md", import.meta.url);
const CHART = new URL("../../docs/performance.svg", import.meta.url);
const panels: Panel[] = [];

const GROUPS: Record<string, () => Iterable<Row> | AsyncIterable<Row>> = {
  protobuf: protobufRows,
  json: jsonRows,
  collector: collectorRows,
  sweep: () => sweepRows(panels),
  rules: ruleRows,
  columns: columnRows,
  reservoirs: reservoirRows,
  bias: biasRows,
  estimate: estimateRows,
  sdk: sdkRows,
  pool: poolRows,
  relay: relayRows,
  small: smallRows,
  start: startRows,
  memory: memoryRows,
};

const { values, positionals } = parseArgs({ options: { write: { type: "boolean" } }, allowPositionals: true });
const unknown = positionals.find((name) => !Object.hasOwn(GROUPS, name));
if (unknown !== undefined) throw new Error(`No group "${unknown}". The groups are ${Object.keys(GROUPS).join(", ")}.`);
if (values.write && positionals.length > 0) throw new Error("--write records a whole run, so it takes no group.");

const lines = [TABLE_HEAD];
console.log(TABLE_HEAD);
for (const name of positionals.length > 0 ? positionals : Object.keys(GROUPS)) {
  for await (const row of GROUPS[name]()) {
    lines.push(formatRow(row));
    console.log(lines.at(-1));
    if (!meets(row, row.must)) process.exitCode = 1;
  }
}

if (values.write) {
  const table = `<!-- table -->\n\n${lines.join("\n")}\n\n<!-- end -->`;
  writeFileSync(
    PAGE,
    readFileSync(PAGE, "utf8").replace(/<!-- table -->.*<!-- end -->/s, () => table),
  );
  writeFileSync(CHART, drawChart("Nanoseconds for each span; lower is faster", panels));
}
