import assert from "node:assert/strict";
import { createEngine } from "../../src/index.js";
import { demoCapture } from "../support/captures.js";
import { type Row, type Times, faster, race, within } from "../support/race.js";
import { protobufjsSampler } from "../support/rivals.js";
import { decodeRequest, encodeRequest } from "../support/schema.js";

const RIVAL = "protobufjs + sampler-composite";

/** Checks that both sides give the same requests, then times them and one plain copy, for each span. */
function raceOn(requests: Uint8Array[], probability: number): Record<"ours" | "rival" | "copy", Times> {
  const engine = createEngine({ probability, backend: "wasm" });
  const rival = protobufjsSampler(probability);
  const scratch = new Uint8Array(Math.max(...requests.map(({ length }) => length)));
  let spans = 0;
  for (const request of requests) {
    const { output, stats } = engine.sampleOtlp(request);
    assert.equal(Buffer.compare(encodeRequest(decodeRequest(output)), rival(request)), 0);
    spans += stats.received;
  }
  return race(spans, {
    ours() {
      for (const request of requests) engine.sampleOtlp(request);
    },
    copy() {
      for (const request of requests) scratch.set(request);
    },
    rival() {
      for (const request of requests) rival(request);
    },
  });
}

export function* protobufRows(): Generator<Row> {
  const { name, requests } = demoCapture();
  const tenth = raceOn(requests, 0.1);
  yield faster(`Protobuf, ${name}, 10%`, RIVAL, tenth.ours, tenth.rival, { must: 80, goal: 200 });
  yield within("the same", "one plain copy", tenth.ours, tenth.copy, { must: 6, goal: 2 });

  const all = raceOn(requests, 1);
  yield faster("the same at 100%", RIVAL, all.ours, all.rival, { must: 40, goal: 100 });

  const firstStage = createEngine({ probability: 0.5 });
  const again = raceOn(
    requests.map((request) => Buffer.from(firstStage.sampleOtlp(request).output.buffer)),
    0.1,
  );
  yield faster("the same at 10%, after a stage at 50%", RIVAL, again.ours, again.rival, { must: 40, goal: 100 });
}
