// What `spansieve sample` passes its requests through: an engine, or a reservoir for a budget.

import type { BackendName } from "../core/backend.js";
import { type Stats, addStats, emptyStats } from "../core/stats.js";
import { formatThreshold, NEVER } from "../core/threshold.js";
import { createEngine } from "../engine/engine.js";
import type { EngineOptions } from "../engine/options.js";
import type { Frame } from "../engine/reservoir/frame.js";
import { createTraceReservoir } from "../engine/reservoir/trace.js";
import { BAD_CALL, Failure } from "./failure.js";
import { withFlags } from "./flags.js";
import { plural } from "./summary.js";

export interface SamplerFlags extends EngineOptions {
  budgetTraces?: number;
  budgetSpans?: number;
  budgetBytes?: number;
}

export interface RequestSampler {
  readonly backend: BackendName;
  /** Of the requests that have been given out. */
  readonly stats: Stats;
  /** The spans that have come in. */
  readonly received: number;
  /** Both return the requests that are ready. */
  add(request: Uint8Array): Uint8Array[];
  end(): Uint8Array[];
  /** Lines for the summary. */
  notes(): string[];
}

function engineSampler(options: EngineOptions): RequestSampler {
  const engine = withFlags(() => createEngine(options));
  const stats = emptyStats();
  return {
    backend: engine.backend,
    stats,
    get received() {
      return stats.received;
    },
    add(request) {
      const sampled = engine.sampleOtlp(request);
      addStats(stats, sampled.stats);
      return [sampled.output];
    },
    end: () => [],
    notes: () => [],
  };
}

function reservoirSampler({
  budgetTraces: traces,
  budgetSpans: spans,
  budgetBytes: maxBytes,
  maxSpansPerSecond,
  ...options
}: SamplerFlags): RequestSampler {
  if (traces !== undefined && spans !== undefined)
    throw new Failure(BAD_CALL, "Give --budget-traces or --budget-spans, not both.");
  if (maxSpansPerSecond !== undefined)
    throw new Failure(BAD_CALL, "Give a budget or a limit in spans a second, not both.");
  // A reservoir draws nothing, so a policy file's seed has no use here.
  delete options.seed;
  const names = { traces: "--budget-traces", spans: "--budget-spans", maxBytes: "--budget-bytes" };
  const reservoir = withFlags(() => createTraceReservoir({ ...options, traces, spans, maxBytes }), names);
  const stats = emptyStats();
  const notes: string[] = [];
  let early = 0;
  const deliver = (frame: Frame | undefined): Uint8Array[] => {
    if (frame === undefined) return [];
    addStats(stats, frame.stats);
    if (frame.closedEarly) early++;
    else if (early > 0)
      notes.push(
        `  The frame closed early ${plural(early, "time")}, each with a budget of its own. --budget-bytes sets the limit.`,
      );
    else
      notes.push(
        `  ${plural(frame.traces, "trace")}, at a threshold of ${frame.threshold === NEVER ? "2^56" : `th:${formatThreshold(frame.threshold)}`} or above`,
      );
    return frame.requests;
  };
  return {
    backend: reservoir.backend,
    stats,
    get received() {
      return stats.received + reservoir.received;
    },
    add: (request) => deliver(reservoir.add(request)),
    end: () => deliver(reservoir.flush()),
    notes: () => notes,
  };
}

function hasBudget({ budgetTraces, budgetSpans }: Partial<SamplerFlags>): boolean {
  return budgetTraces !== undefined || budgetSpans !== undefined;
}

export function createSampler(flags: SamplerFlags): RequestSampler {
  if (hasBudget(flags)) return reservoirSampler(flags);
  if (flags.budgetBytes !== undefined)
    throw new Failure(BAD_CALL, "--budget-bytes goes with --budget-traces or --budget-spans.");
  return engineSampler(flags);
}
