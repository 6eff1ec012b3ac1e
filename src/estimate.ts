export {
  type Quantity,
  estimateIndicator,
  estimateNaively,
  estimateQuantity,
  estimateSpans,
  varianceOfEstimate,
} from "./estimate/ertl.js";
export { type Estimator, type EstimatorOptions, createEstimator } from "./estimate/estimator.js";
export { createExemplarReservoir } from "./estimate/metrics/exemplars.js";
export { limitCardinality, multiplyCounts } from "./estimate/metrics/points.js";
export { countStatsd, thinStatsd } from "./estimate/metrics/statsd.js";
export { formatHtml } from "./estimate/output/html.js";
export { formatPrometheus } from "./estimate/output/prometheus.js";
export { formatTable } from "./estimate/output/table.js";
export { quantities } from "./estimate/quantities.js";
export { convertRate } from "./estimate/rate.js";
export type { Report } from "./estimate/report.js";
export { type Trace, type TraceSpan, createTraceCollector } from "./estimate/traces.js";
