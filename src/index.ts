export type { BackendName, RandomColumn } from "./core/backend.js";
export { type CollectorOptions, policyFromCollector } from "./core/collector-config.js";
export type { InputColumn } from "./core/columns.js";
export { type ErrorCode, InputError, type InputErrorCode, OptionError, SpansieveError } from "./core/errors.js";
export type { Policy } from "./core/policy.js";
export type { AttributeTest, Comparison, Match, Rule } from "./core/rule-syntax.js";
export type { Oddities, RuleStats, Stats } from "./core/stats.js";
export {
  formatThreshold,
  parseThreshold,
  probabilityToThreshold,
  thresholdToAdjustedCount,
  thresholdToProbability,
} from "./core/threshold.js";
export type { WeightedSample } from "./core/varopt.js";
export type { Batch, SharedBatch } from "./engine/batch.js";
export { type Engine, createEngine } from "./engine/engine.js";
export type { EngineOptions } from "./engine/options.js";
export type { OtlpRequest, SampleResult } from "./engine/request.js";
export type { Frame } from "./engine/reservoir/frame.js";
export type { KeptRows } from "./engine/reservoir/rows.js";
export { type TraceReservoir, createTraceReservoir } from "./engine/reservoir/trace.js";
export type { TraceReservoirOptions } from "./engine/reservoir/trace-options.js";
export {
  type WeightedItems,
  type WeightedReservoir,
  type WeightedReservoirOptions,
  createWeightedReservoir,
} from "./engine/reservoir/weighted.js";
