import { BOUNDS_MS, type Counters, addCounters, emptyCounters, quantileOf } from "./counters.js";
import type { Spread, SpreadsOf } from "./ledger.js";
import type { Series } from "./series.js";
import type { Tally } from "./tally.js";

/** The normal distribution's 97.5% point. */
const Z = 1.959964;
/** Below this many sampled traces the normal interval is not to be trusted. */
const ENOUGH_TRACES = 30;

export interface Interval {
  observed: number;
  estimate: number;
  /** A 95% interval. Null once there were more traces than the limit. */
  low: number | null;
  high: number | null;
  /** False if the interval is missing, or rests on fewer than 30 sampled traces. */
  trusted: boolean;
}

export interface SpanEstimate extends Interval {
  /** Of those observed: the spans whose count is unknown. They are in no estimate. */
  unknown: number;
  /** Of those observed: the spans with no sign of sampling, which were taken to count 1. */
  assumed: number;
  errors: number;
  durationMs: {
    sum: number;
    p50: number | null;
    p90: number | null;
    p99: number | null;
    /** Estimated spans up to each of the report's `boundsMs`, and above the last. Not cumulative. */
    buckets: number[];
  };
}

export interface EstimateReport {
  spans: SpanEstimate;
  /** Null once there were more traces than the limit. `inconsistent` ones have more than one r or `rv`. */
  traces: (Interval & { inconsistent: number }) | null;
  by: string[];
  /** Largest first. `labels` has a value for each of `by`. In an overflow group only the service is set. */
  groups: (SpanEstimate & { labels: string[]; overflow: boolean })[];
  services: (SpanEstimate & { service: string })[];
  boundsMs: number[];
  /** Observed spans by count. `probability` is 0 for a count of zero, and null for all after the first 32. */
  probabilities: { probability: number | null; spans: number }[];
  warnings: string[];
}

function intervalOf(observed: number, counted: number, estimate: number, spread: Spread | undefined): Interval {
  if (spread === undefined) return { observed, estimate, low: null, high: null, trusted: false };
  const margin = Z * Math.sqrt(spread.variance);
  // There were at least as many as were seen.
  const low = Math.max(estimate - margin, Math.min(counted, estimate));
  return {
    observed,
    estimate,
    low,
    high: estimate + margin,
    trusted: spread.variance === 0 || spread.traces >= ENOUGH_TRACES,
  };
}

function estimateOf(counters: Counters, spread: Spread | undefined): SpanEstimate {
  const { observed, counted, calls, unknown, assumed, errors, nanos, buckets } = counters;
  const [p50, p90, p99] = [0.5, 0.9, 0.99].map((share) => quantileOf(counters, share));
  return {
    ...intervalOf(observed, counted, calls, spread),
    unknown,
    assumed,
    errors,
    durationMs: { sum: nanos / 1e6, p50, p90, p99, buckets: [...buckets] },
  };
}

/** Joins the series that `identify` gives the same fields. */
function group<Fields>(
  { series }: Tally,
  spreadsOf: SpreadsOf | undefined,
  identify: (series: Series) => Fields,
): (Fields & SpanEstimate)[] {
  const groups = new Map<string, { index: number; fields: Fields; counters: Counters }>();
  const groupOf = series.all.map((one) => {
    const fields = identify(one);
    const key = JSON.stringify(fields);
    const joined = groups.get(key) ?? { index: groups.size, fields, counters: emptyCounters() };
    addCounters(joined.counters, one.counters);
    groups.set(key, joined);
    return joined.index;
  });
  const spreads = spreadsOf?.(groups.size, groupOf);
  return [...groups]
    .sort(([keyA, a], [keyB, b]) => b.counters.calls - a.counters.calls || (keyA < keyB ? -1 : 1))
    .map(([, { index, fields, counters }]) => ({ ...fields, ...estimateOf(counters, spreads?.[index]) }));
}

function warningsOf({ spans, traces, groups }: Omit<EstimateReport, "warnings">, withoutId: number): string[] {
  const counts: [number, string][] = [
    [spans.unknown, "Spans of unknown count, which are in no estimate"],
    [spans.assumed, "Spans with no sign of sampling, each taken to count 1"],
    [withoutId, "Spans without a usable trace id, which are in no trace"],
    [traces?.inconsistent ?? 0, "Traces that were sampled inconsistently, with more than one r or rv"],
    [
      groups.filter(({ overflow }) => overflow).reduce((sum, { observed }) => sum + observed, 0),
      "Spans in overflow series, past the limit on series or services",
    ],
    [
      traces ? groups.filter(({ trusted }) => !trusted).length : 0,
      `Groups whose interval rests on fewer than ${ENOUGH_TRACES} traces`,
    ],
  ];
  const warnings = counts
    .filter(([count]) => count > 0)
    .map(([count, what]) => `${what}: ${count.toLocaleString("en")}.`);
  return traces
    ? warnings
    : [...warnings, "There were more traces than the limit, so there are no intervals and no trace counts."];
}

export function reportOf(tally: Tally, by: readonly string[]): EstimateReport {
  const traces = tally.ledger?.countTraces();
  const spreadsOf = tally.ledger?.spreads();
  const serviceOf = ({ service }: Series): string => service ?? "(other services)";
  const report = {
    spans: group(tally, spreadsOf, () => ({})).at(0) ?? estimateOf(emptyCounters(), { variance: 0, traces: 0 }),
    traces: traces
      ? { ...intervalOf(traces.observed, traces.counted, traces.estimate, traces), inconsistent: traces.inconsistent }
      : null,
    by: [...by],
    groups: group(tally, spreadsOf, (series) => ({
      labels: series.labels ?? by.map((name) => (name === "service" ? serviceOf(series) : "")),
      overflow: series.labels === null,
    })),
    services: group(tally, spreadsOf, (series) => ({ service: serviceOf(series) })),
    boundsMs: [...BOUNDS_MS],
    probabilities: [...tally.rates]
      .map(([count, spans]) => ({ probability: Number.isNaN(count) ? null : count && 1 / count, spans }))
      .sort((a, b) => (b.probability ?? -1) - (a.probability ?? -1)),
  };
  return { ...report, warnings: warningsOf(report, tally.withoutId) };
}
