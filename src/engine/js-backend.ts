import type { Backend, Table, VarOpt, Workspace } from "../core/backend.js";
import { type InputColumn, columnBytes, createColumns } from "../core/columns.js";
import { deriveRValues, drawRValues } from "../core/r-values.js";
import { type Generator, drawBytes, drawRandomness } from "../core/random.js";
import { findBadProbability, score } from "../core/score.js";
import { selectTraces } from "../core/selection.js";
import { SpanSampler } from "../core/span.js";
import { TRACE_ID_BYTES } from "../core/trace-id.js";
import { addWeighted, findBadWeight, stateLength } from "../core/varopt.js";
import { sampleJson } from "../otlp/json/sample.js";
import { sampleProtobuf } from "../otlp/protobuf/sample.js";

function createTable(capacity: number, inputs: readonly InputColumn[]): Table {
  // A page that is not cross-origin isolated has no shared memory.
  const Memory = typeof SharedArrayBuffer === "undefined" ? ArrayBuffer : SharedArrayBuffer;
  const columns = createColumns(new Memory(columnBytes(capacity, inputs)), 0, capacity, inputs);
  return {
    columns,
    findBadProbability,
    score: (policy, count) => score(policy, columns, count),
    draw(generator, name, { buffer, byteOffset }, count) {
      if (name === "traceIds") drawBytes(generator, new Uint8Array(buffer, byteOffset, count * TRACE_ID_BYTES));
      else if (name === "randomness") drawRandomness(generator, new BigUint64Array(buffer, byteOffset, count));
      else drawRValues(generator, new Uint8Array(buffer, byteOffset, count));
    },
    deriveRValues(traceIds, rValues, count) {
      deriveRValues(traceIds, rValues.subarray(0, count));
    },
  };
}

const workspace: Workspace = {
  // The JS core reads a request where it lies, so it has nothing to lend but new memory.
  borrow: (length) => new Uint8Array(length),
  sample: (policy, { format, bytes, maxDepth }) =>
    format === "json"
      ? sampleJson(new SpanSampler(policy), bytes, maxDepth)
      : sampleProtobuf(new SpanSampler(policy), bytes),
};

function createVarOpt(size: number, generator: Generator): VarOpt {
  const state = new Float64Array(stateLength(size));
  return {
    state,
    generator,
    add(items, most) {
      const bad = items.weights ? findBadWeight(items.weights, most) : -1;
      if (bad < 0) addWeighted(state, generator, items);
      return bad;
    },
  };
}

export const jsBackend: Backend = {
  name: "js",
  workspace,
  createWorkspace: () => workspace,
  createTable,
  createVarOpt,
  selectTraces,
};
