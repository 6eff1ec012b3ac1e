// OTEP 148, "Probability sampling of telemetry events": the count of a context, and the span attributes.

import { type Attributes, type Context, type TraceState, context as contexts } from "@opentelemetry/api";
import { ADJUSTED_COUNT_KEY, SAMPLER_NAME_KEY } from "../core/adjusted-count.js";
import { isProbability } from "../core/checks.js";
import { parseJsonNumber } from "../core/numbers.js";
import { ZERO_COUNT_P, pToAdjustedCount } from "../core/power-of-two.js";
import { otOf, reaches } from "./ot.js";
import {
  type NamedResult,
  SAMPLE,
  type Sampler,
  type SamplingArguments,
  type SamplingResult,
  checkSampler,
  isAlwaysOn,
  isSampled,
  parentOf,
  traceStateOf,
} from "./sampler.js";

/** The member in which the inflationary sampler carries the head probability, sampled or not. */
export const HEAD_KEY = "spansieve-head";

export function headOf(state: TraceState | undefined): number | undefined {
  const head = parseJsonNumber(state?.get(HEAD_KEY) ?? "");
  return isProbability(head) ? head : undefined;
}

/** The count of a sampled span with this tracestate, if that is known. */
export function countOf(state: TraceState | undefined, traceId: string): number | undefined {
  const ot = otOf(state);
  const { th, thDigits = "", p, r = Infinity } = ot;
  if (th !== undefined) return reaches(ot, traceId, thDigits) ? ot.thCount : undefined;
  if (p !== undefined) return p <= r || p === ZERO_COUNT_P ? pToAdjustedCount(p) : undefined;
  const head = headOf(state);
  return head ? 1 / head : undefined;
}

/** A count of 1 goes without saying. A name without a count says that it is unknown. */
export function attributesOf(name: string, count: number | undefined): Attributes {
  if (count === undefined) return { [SAMPLER_NAME_KEY]: name };
  return count === 1 ? {} : { [SAMPLER_NAME_KEY]: name, [ADJUSTED_COUNT_KEY]: count };
}

/**
 * The adjusted count of a context's span, for the logs and exemplars recorded with it: 0 if the span is
 * not sampled, and undefined if there is none or its count is unknown.
 */
export function getAdjustedCount(context: Context = contexts.active()): number | undefined {
  const span = parentOf(context);
  if (span === undefined) return undefined;
  return isSampled(span) ? countOf(span.traceState, span.traceId) : 0;
}

/** Decides as its sampler does, and sets `sampler.adjusted_count` and `sampler.name` from the tracestate. */
export class AdjustedCountSampler implements Sampler {
  readonly #sampler: Sampler;
  readonly #isAlwaysOn: boolean;

  constructor(sampler: Sampler) {
    this.#sampler = checkSampler("sampler", sampler);
    this.#isAlwaysOn = isAlwaysOn(sampler);
  }

  shouldSample(...span: SamplingArguments): SamplingResult {
    const result: NamedResult = this.#sampler.shouldSample(...span);
    if (result.decision !== SAMPLE || this.#isAlwaysOn || result.samplerName === "AlwaysOn") return result;
    const parent = parentOf(span[0], span[1]);
    // Another's sampler that leaves the tracestate alone has followed the parent, as far as can be told.
    const name = result.samplerName ?? (parent && result.traceState === undefined ? "Parent" : "TraceIDRatio");
    return {
      ...result,
      attributes: { ...attributesOf(name, countOf(traceStateOf(result, parent), span[1])), ...result.attributes },
    };
  }

  toString(): string {
    return `AdjustedCount{${this.#sampler.toString()}}`;
  }
}
