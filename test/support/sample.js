import assert from "node:assert/strict";
import { createEngine } from "spansieve";
import { BACKENDS, FORMS } from "./forms.js";

/** The oddities that are not zero. */
export const oddOf = (stats) => Object.fromEntries(Object.entries(stats.oddities).filter(([, count]) => count > 0));

/** Samples in every form on both backends, checks that all agree, and returns the kept spans and the stats. */
export function sampleEverywhere(options, request) {
  const results = Object.entries(FORMS).flatMap(([name, form]) =>
    BACKENDS.map((backend) => {
      const { output, stats } = createEngine({ ...options, backend }).sampleOtlp(form.write(request));
      return { where: `${name} on ${backend}`, result: { spans: form.read(output), stats } };
    }),
  );
  const [{ result: first }] = results;
  for (const { where, result } of results) assert.deepEqual({ where, ...result }, { where, ...first });
  assert.equal(first.stats.kept, first.spans.length);
  assert.equal(first.stats.received, first.stats.kept + first.stats.dropped);
  return first;
}

/** The tracestate that one span leaves with, or null if it is dropped, and what was odd about it. */
export function fateOf(options, span) {
  const { spans, stats } = sampleEverywhere(options, [span]);
  return { tracestate: spans[0]?.tracestate ?? null, odd: oddOf(stats) };
}

/** What a call gives, in a form that can be compared: its output, or its typed error. Other errors are thrown. */
export function outcomeOf(engine, request) {
  try {
    const { output, stats } = engine.sampleOtlp(request);
    return { output: Buffer.from(output).toString("latin1"), stats };
  } catch (error) {
    if (error.name !== "InputError") throw error;
    return { code: error.code, offset: error.offset, message: error.message };
  }
}

/** The outcome, once it is seen to be the same on both backends. */
export function sampleOnBoth(options, request) {
  const [wasm, js] = BACKENDS.map((backend) => outcomeOf(createEngine({ ...options, backend }), request));
  assert.deepEqual(wasm, js);
  return wasm;
}
