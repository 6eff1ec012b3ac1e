import assert from "node:assert/strict";
import { createEngine } from "../../src/index.js";
import { jsonCapture } from "../support/captures.js";
import { type Row, faster, race } from "../support/race.js";

interface ParsedRequest {
  resourceSpans: { scopeSpans: { spans: { traceId: string }[] }[] }[];
}

function idsOf(text: string): string[] {
  const { resourceSpans } = JSON.parse(text) as ParsedRequest;
  return resourceSpans.flatMap(({ scopeSpans }) =>
    scopeSpans.flatMap(({ spans }) => spans.map(({ traceId }) => traceId)),
  );
}

export function* jsonRows(): Generator<Row> {
  const { name, requests } = jsonCapture();
  const engine = createEngine({ probability: 0.1, backend: "wasm" });
  // The rival is spared decoding the bytes.
  const texts = requests.map((request) => Buffer.from(request).toString());
  const ids = texts.flatMap(idsOf);
  const kept = requests.flatMap((request) => idsOf(Buffer.from(engine.sampleOtlp(request).output).toString()));
  assert.deepEqual(
    kept,
    ids.filter((id) => id.slice(18) >= "e666"),
  );
  const times = race(ids.length, {
    ours() {
      for (const request of requests) engine.sampleOtlp(request);
    },
    parse() {
      for (const text of texts) JSON.parse(text);
    },
  });
  yield faster(`JSON, ${name}, 10%`, "JSON.parse alone", times.ours, times.parse, { must: 4, goal: 10 });
}
