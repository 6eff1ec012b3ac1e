// Requests pass through the memory after a context:
//
//   context │ 0–7 bytes │ input │ slack │ output │ slack │ scratch, for JSON │ slack │ keys │ rules │ slack
//
// The input is shifted to be aligned as its source is, and the output is aligned as a new buffer is.

import type { Request, Sampled, Workspace } from "../core/backend.js";
import { JSON_FAULTS, PROTOBUF_FAULTS, jsonError, protobufError } from "../core/faults.js";
import type { CheckedPolicy } from "../core/policy.js";
import { type Budget, KEY_BYTES, type Selection } from "../core/selection.js";
import { Context, align } from "./context.js";
import { copyInto, copyOut } from "./copy.js";
import { programOf, readRuleStats } from "./program.js";

/**
 * The output's greatest size, as a multiple of the input's. The worst span has 20 bytes, an id alone,
 * and gains 22 of tracestate. Pages that are never written cost nothing.
 */
export const MAX_GROWTH = 2.5;

/** A span that has nothing but `ot=r:0`. */
const LEAST_SPAN_WITH_KEY = 10;

export class WasmWorkspace implements Workspace {
  readonly #context: Context;
  readonly #slack: number;
  readonly #outcome: number;
  #borrowed: Uint8Array | undefined;

  constructor(module: WebAssembly.Module) {
    this.#context = new Context(module);
    this.#slack = this.#context.kernels.SLACK.value;
    this.#outcome = this.#context.wordOf("OUTCOME");
  }

  borrow(length: number): Uint8Array {
    const context = this.#context;
    context.reserve(context.end + length);
    return (this.#borrowed = context.bytes.subarray(context.end, context.end + length));
  }

  sample(policy: CheckedPolicy, { format, bytes, maxDepth }: Request, lend: boolean): Sampled {
    const context = this.#context;
    const { length } = bytes;
    const borrowed = this.#borrowed?.buffer === bytes.buffer ? this.#borrowed : undefined;
    const input = borrowed ? bytes.byteOffset : context.end + (bytes.byteOffset % 8);
    // The output leaves all that was borrowed alone, since it may hold further requests.
    const output = align(Math.max(input + length, context.end + (borrowed?.length ?? 0)) + this.#slack);
    const scratch = output + Math.ceil(length * MAX_GROWTH) + this.#slack;
    const keys = align(format === "json" ? scratch + length + this.#slack : scratch);
    const end = policy.holding ? keys + Math.ceil(length / LEAST_SPAN_WITH_KEY) * KEY_BYTES : keys;
    const { ruleSet } = policy;
    const program = ruleSet && programOf(ruleSet);
    const facts = program ? end : 0;
    context.reserve(end + (program?.length ?? 0) + this.#slack);
    if (program) copyInto(context.bytes, facts, program);
    if (!borrowed) copyInto(context.bytes, input, bytes);

    context.configure(policy);
    const { kernels, address, words } = context;
    const outputLength =
      format === "json"
        ? kernels.sampleJson(address, facts, keys, input, length, output, scratch, maxDepth)
        : kernels.sampleProtobuf(address, facts, keys, input, length, output);
    const fault = words[this.#outcome] - 1;
    if (fault >= 0) {
      const offset = words[this.#outcome + 1];
      throw format === "json"
        ? jsonError(JSON_FAULTS[fault], offset, maxDepth)
        : protobufError(PROTOBUF_FAULTS[fault], offset);
    }

    const lent = context.bytes.subarray(output, output + outputLength);
    const listed = policy.holding ? copyOut(context.bytes.subarray(keys, keys + words[this.#outcome + 3])) : undefined;
    const { stats, offered } = context.readTally(ruleSet ? readRuleStats(ruleSet, words, facts) : [], listed);
    return {
      output: lend ? lent : copyOut(lent),
      stats,
      offered,
      keys: listed,
      isTraces: words[this.#outcome + 2] !== 0,
    };
  }

  /** Here the memory holds the threshold, the keys, and as much again to sort them in. */
  selectTraces({ keys, threshold }: Selection, { limit, maxCost }: Budget): Selection {
    const context = this.#context;
    const at = context.end + KEY_BYTES;
    context.reserve(at + 2 * keys.length);
    const cell = new BigUint64Array(context.bytes.buffer, context.end, 1).fill(threshold);
    copyInto(context.bytes, at, keys);
    const size = context.kernels.selectTraces(at, at + keys.length, keys.length, limit, maxCost, context.end);
    return { keys: copyOut(context.bytes.subarray(at, at + size)), threshold: cell[0] };
  }
}
