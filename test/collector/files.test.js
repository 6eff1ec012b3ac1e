// Every layout of the Collector's file exporter, read by the commands.

import test from "ava";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { folderWith, run } from "../support/command.js";
import { seededIds } from "../support/ids.js";
import { startCollector } from "./running.js";
import { exportSpans, headSample, keptAt, linesOf, spansOf } from "./traffic.js";

const NATIVE = "exporter.file.nativeCompression";
const ZSTD_MAGIC = "28b52ffd";
const sent = headSample(1000, 0.5);
// Even compressed, these fill more than the megabyte at which a file rotates.
const nextHex = seededIds("padding");
for (const span of sent) span.attributes.padding = Array.from({ length: 14 }, () => nextHex(64)).join("");

function assertRead(t, paths, format) {
  const sampled = run(["sample", "-p", "0.25", ...paths]);
  t.is(sampled.status, 0, sampled.stderr);
  t.deepEqual(linesOf(spansOf(sampled.stdout, format)), keptAt("c", sent));
  const estimated = run(["estimate", "--json", ...paths]);
  t.is(estimated.status, 0, estimated.stderr);
  t.like(JSON.parse(estimated.stdout).spans, { observed: sent.length, estimate: 2 * sent.length });
}

for (const format of ["json", "proto"]) {
  // With where the first zstd frame starts.
  for (const [name, settings, gates, frameAt] of [
    ["no compression", {}, [], -1],
    ["zstd on each message", { compression: "zstd" }, [], 4],
    ["zstd on the whole file", { compression: "zstd" }, [NATIVE], 0],
  ]) {
    const write = async (t, more, spans) => {
      const collector = await startCollector(t, { exporters: { file: { format, ...settings, ...more } }, gates });
      await exportSpans(collector.url, spans);
      await collector.stop();
    };

    test.serial(`${format} with ${name} is read, also after a second run has appended to it`, async (t) => {
      const path = join(folderWith(t), "traces");
      await write(t, { path }, sent.slice(0, 2000));
      t.is(readFileSync(path).indexOf(ZSTD_MAGIC, "hex"), frameAt);
      await write(t, { path, append: true }, sent.slice(2000));
      assertRead(t, [path], format);
    });

    test.serial(`${format} with ${name} is read after rotation`, async (t) => {
      const folder = folderWith(t);
      await write(t, { path: join(folder, "traces"), rotation: { max_megabytes: 1 } }, sent);
      const paths = readdirSync(folder).map((file) => join(folder, file));
      t.true(paths.length > 1);
      assertRead(t, paths, format);
    });
  }
}
