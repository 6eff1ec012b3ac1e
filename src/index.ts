export { type CollectorOptions, policyFromCollector } from "./core/collector-config.js";
export { type ErrorCode, InputError, OptionError, SpansieveError } from "./core/errors.js";
export type { Policy } from "./core/policy.js";
export type { Rule } from "./core/rule-syntax.js";
export type { Oddities, Stats } from "./core/stats.js";
export {
  formatThreshold,
  parseThreshold,
  probabilityToThreshold,
  thresholdToAdjustedCount,
  thresholdToProbability,
} from "./core/threshold.js";
export type { Batch, SharedBatch } from "./engine/batch.js";
export { type Engine, createEngine } from "./engine/engine.js";
export type { EngineOptions } from "./engine/options.js";
export type { SampleResult } from "./engine/request.js";
export type { Frame } from "./engine/reservoir/frame.js";
export { type TraceReservoir, createTraceReservoir } from "./engine/reservoir/trace.js";
export type { TraceReservoirOptions } from "./engine/reservoir/trace-options.js";
export {
  type WeightedReservoir,
  type WeightedReservoirOptions,
  createWeightedReservoir,
} from "./engine/reservoir/weighted.js";
