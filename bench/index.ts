// `npm run bench [group…]`. Prints a Markdown table, and fails if a required target is missed.

import { cpus } from "node:os";
import { biasRows } from "./rows/bias.js";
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
import { type Row, figure, meets, resultOf } from "./support/race.js";

const GROUPS: Record<string, () => Iterable<Row> | AsyncIterable<Row>> = {
  protobuf: protobufRows,
  json: jsonRows,
  rules: ruleRows,
  columns: columnRows,
  reservoirs: reservoirRows,
  bias: biasRows,
  estimate: estimateRows,
  sdk: sdkRows,
  pool: poolRows,
  relay: relayRows,
  start: startRows,
  memory: memoryRows,
};

function cellsOf(row: Row): string[] {
  const bound = row.sense === "at most" ? "≤ " : "";
  const target = (value: number | undefined, miss: string): string =>
    value === undefined ? "" : `${bound}${value}${row.unit}${meets(row, value) ? "" : miss}`;
  const spread =
    row.values.length > 1 ? ` (${figure(Math.min(...row.values))} to ${figure(Math.max(...row.values))})` : "";
  const result = `${figure(resultOf(row))}${row.unit}${spread}`;
  return [row.work, row.against, result, target(row.must, " MISSED"), target(row.goal, " not yet"), row.detail];
}

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(GROUPS);
const unknown = chosen.find((name) => !Object.hasOwn(GROUPS, name));
if (unknown !== undefined) throw new Error(`No group "${unknown}". The groups are ${Object.keys(GROUPS).join(", ")}.`);

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}. Times are for one span or id.\n`);
console.log("| Work | Against | Median (range) | Required | Goal | Detail |\n| --- | --- | --- | --- | --- | --- |");
for (const name of chosen) {
  for await (const row of GROUPS[name]()) {
    console.log(`| ${cellsOf(row).join(" | ")} |`);
    if (!meets(row, row.must)) process.exitCode = 1;
  }
}
