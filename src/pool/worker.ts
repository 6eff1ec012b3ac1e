import { Piscina, move, transferableSymbol, valueSymbol } from "piscina";
import { SpansieveError } from "../core/errors.js";
import { tooLarge } from "../core/faults.js";
import type { CheckedPolicy } from "../core/policy.js";
import type { RuleSet } from "../core/rules.js";
import { attachBatch, scoreBatch } from "../engine/batch.js";
import { chooseBackend } from "../engine/choose-backend.js";
import type { BackendOptions } from "../engine/options.js";
import { type Limits, sampleRequest } from "../engine/request.js";
import { compressionOf } from "../otlp/detect.js";
import { unpack } from "../otlp/stream/decompress.js";
import { type Answer, type Job, packError } from "./jobs.js";

let known: { id: number; ruleSet: RuleSet | undefined } | undefined;

function policyOf({ policy, ruleSetId }: Job): CheckedPolicy {
  if (known?.id !== ruleSetId) known = { id: ruleSetId, ruleSet: policy.ruleSet };
  return { ...policy, ruleSet: known.ruleSet };
}

async function plain(request: Uint8Array, { maxRequestBytes }: Limits): Promise<Uint8Array> {
  if (request.length > maxRequestBytes) throw tooLarge(maxRequestBytes, request.length);
  const compression = compressionOf(request);
  return compression ? unpack(request, compression, maxRequestBytes) : request;
}

/** The output is moved to the calling thread, unless it is a part of some larger buffer. */
function moving(answer: Answer, { buffer, length }: Uint8Array): unknown {
  if (!(buffer instanceof ArrayBuffer) || buffer.byteLength !== length || length === 0) return answer;
  return move({ [transferableSymbol]: [buffer], [valueSymbol]: answer });
}

export async function runJob(job: Job): Promise<unknown> {
  const { work } = job;
  try {
    const { backend } = chooseBackend(Piscina.workerData as BackendOptions);
    if ("batch" in work)
      return { result: scoreBatch(backend, attachBatch(backend, work.batch), work.count, policyOf(job)) };
    const request = await plain(work.request, work.limits);
    const result = sampleRequest(backend.workspace, policyOf(job), request, work.limits);
    return moving({ result }, result.output);
  } catch (error) {
    if (error instanceof SpansieveError) return { error: packError(error) };
    throw error;
  }
}
