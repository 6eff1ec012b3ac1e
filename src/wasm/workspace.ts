// Requests pass through the memory after a context:
//
//   context │ 0–7 bytes │ input │ slack │ output │ slack
//
// The input is shifted to be aligned as its source is, and the output is aligned as a new buffer is.

import type { Sampled, Workspace } from "../core/backend.js";
import { PROTOBUF_FAULTS, protobufError } from "../core/faults.js";
import type { CheckedPolicy } from "../core/policy.js";
import { Context, align } from "./context.js";
import { copyInto, copyOut } from "./copy.js";

/**
 * The output's greatest size, as a multiple of the input's. The worst span has 20 bytes, an id alone,
 * and gains 22 of tracestate. Pages that are never written cost nothing.
 */
const MAX_GROWTH = 2.5;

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

  sample(policy: CheckedPolicy, request: Uint8Array, lend: boolean): Sampled {
    const context = this.#context;
    const { length } = request;
    const isInPlace = this.#borrowed !== undefined && request.buffer === this.#borrowed.buffer;
    const input = isInPlace ? request.byteOffset : context.end + (request.byteOffset % 8);
    const output = align(input + length + this.#slack);
    context.reserve(output + Math.ceil(length * MAX_GROWTH) + this.#slack);
    if (!isInPlace) copyInto(context.bytes, input, request);

    context.configure(policy);
    const outputLength = context.kernels.sampleProtobuf(context.address, input, length, output);
    const { words } = context;
    const fault = words[this.#outcome];
    if (fault !== 0) throw protobufError(PROTOBUF_FAULTS[fault - 1], words[this.#outcome + 1]);

    const lent = context.bytes.subarray(output, output + outputLength);
    return {
      output: lend ? lent : copyOut(lent),
      stats: context.readStats(),
      isTraces: words[this.#outcome + 2] !== 0,
    };
  }
}
