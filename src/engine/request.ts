import type { Workspace } from "../core/backend.js";
import { refuse } from "../core/checks.js";
import { notTraces, tooLarge } from "../core/faults.js";
import type { Stats } from "../core/stats.js";
import { otherSignalIn } from "../otlp/protobuf/signal.js";
import type { CheckedOptions } from "./options.js";

/** One OTLP `ExportTraceServiceRequest`, not compressed. */
export type OtlpRequest = Uint8Array | ArrayBufferLike;

export interface SampleResult {
  /** The request with the kept spans only. */
  output: Uint8Array;
  stats: Stats;
}

function toBytes(request: unknown): Uint8Array {
  if (request instanceof Uint8Array) return request;
  // `instanceof` is false for arrays from another realm, such as a test runner's sandbox.
  const type = Object.prototype.toString.call(request).slice(8, -1);
  if (type === "Uint8Array") return request as Uint8Array;
  if (type === "ArrayBuffer" || type === "SharedArrayBuffer") return new Uint8Array(request as ArrayBuffer);
  return refuse("request", "a Uint8Array or an ArrayBuffer", request);
}

export function sampleRequest(
  workspace: Workspace,
  options: CheckedOptions,
  request: OtlpRequest,
  lend: boolean,
): SampleResult {
  const bytes = toBytes(request);
  if (bytes.length > options.maxRequestBytes) throw tooLarge(options.maxRequestBytes, bytes.length);
  const { output, stats, isTraces } = workspace.sample(options.policy, bytes, lend);
  const otherSignal = isTraces ? undefined : otherSignalIn(bytes);
  if (otherSignal !== undefined) throw notTraces(otherSignal);
  return { output, stats };
}
