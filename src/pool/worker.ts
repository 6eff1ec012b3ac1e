import { gunzipSync } from "node:zlib";
import { Piscina } from "piscina";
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

function workspaceOf({ slot }: SharedRequest): Workspace {
  if (slot === undefined) return backend.workspace;
  return (workspaces[slot.id] ??= new WasmWorkspace(options.wasmModule as WebAssembly.Module, slot.memory));
}

async function decompressed(bytes: Uint8Array, limit: number): Promise<Uint8Array> {
  const compression = compressionOf(bytes);
  try {
    // The streaming reader would hand the work on to yet another thread.
    if (compression === "gzip") return gunzipSync(bytes, { maxOutputLength: limit, chunkSize: 2 ** 16 });
  } catch {
    // It meets the same fault, and names it.
  }
  return compression ? unpack(bytes, compression, limit) : bytes;
}

export async function runJob(job: Job): Promise<Answer> {
  const { work } = job;
  try {
    if ("batch" in work)
      return { result: scoreBatch(backend, attachBatch(backend, work.batch), work.count, policyOf(job)) };
    const { request, limits } = work;
    const workspace = workspaceOf(request);
    const sent = typeof request.content === "number" ? workspace.borrow(request.content) : request.content;
    const bytes = await decompressed(sent, limits.maxRequestBytes);
    return { result: sampleRequest(workspace, policyOf(job), bytes, limits, true) };
  } catch (error) {
    if (error instanceof SpansieveError) return { error: packError(error) };
    throw error;
  }
}
