import { Piscina, move, transferableSymbol, valueSymbol } from "piscina";
import type { Workspace } from "../core/backend.js";
import { SpansieveError } from "../core/errors.js";
import type { CheckedPolicy } from "../core/policy.js";
import type { RuleSet } from "../core/rules.js";
import { attachBatch, scoreBatch } from "../engine/batch.js";
import { chooseBackend } from "../engine/choose-backend.js";
import type { BackendOptions } from "../engine/options.js";
import { sampleRequest } from "../engine/request.js";
import { compressionOf } from "../otlp/detect.js";
import { unpack } from "../otlp/stream/decompress.js";
import { WasmWorkspace } from "../wasm/workspace.js";
import { type Answer, type Job, type SharedRequest, packError } from "./jobs.js";

const options = Piscina.workerData as BackendOptions;
const { backend } = chooseBackend(options);
/** By slot. */
const workspaces: (Workspace | undefined)[] = [];

let known: { id: number; ruleSet: RuleSet | undefined } | undefined;

function policyOf({ policy, ruleSetId }: Job): CheckedPolicy {
  if (known?.id !== ruleSetId) known = { id: ruleSetId, ruleSet: policy.ruleSet };
  return { ...policy, ruleSet: known.ruleSet };
}

function open(request: SharedRequest): [Workspace, Uint8Array] {
  if (request instanceof Uint8Array) return [backend.workspace, request];
  const workspace = (workspaces[request.slotId] ??= new WasmWorkspace(
    options.wasmModule as WebAssembly.Module,
    request.memory,
  ));
  return [workspace, workspace.borrow(request.length)];
}

/** The output is moved to the calling thread, unless it is a part of some larger buffer. */
function moving(answer: Answer, { buffer, length }: Uint8Array): unknown {
  if (!(buffer instanceof ArrayBuffer) || buffer.byteLength !== length || length === 0) return answer;
  return move({ [transferableSymbol]: [buffer], [valueSymbol]: answer });
}

export async function runJob(job: Job): Promise<unknown> {
  const { work } = job;
  try {
    if ("batch" in work)
      return { result: scoreBatch(backend, attachBatch(backend, work.batch), work.count, policyOf(job)) };
    const [workspace, bytes] = open(work.request);
    const compression = compressionOf(bytes);
    const result = compression
      ? sampleRequest(
          backend.workspace,
          policyOf(job),
          await unpack(bytes, compression, work.limits.maxRequestBytes),
          work.limits,
        )
      : sampleRequest(workspace, policyOf(job), bytes, work.limits);
    return moving({ result }, result.output);
  } catch (error) {
    if (error instanceof SpansieveError) return { error: packError(error) };
    throw error;
  }
}
