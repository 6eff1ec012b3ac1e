export { AdjustedCountSampler, getAdjustedCount } from "./sdk/adjusted-count.js";
export { AncestorLinkSampler, getAncestor } from "./sdk/ancestor.js";
export { AnyOfSampler } from "./sdk/any-of.js";
export { ConsistentProbabilityBasedSampler } from "./sdk/consistent.js";
export { InflationarySampler } from "./sdk/inflationary.js";
export { OpenCensusSampler, openCensus, withSpanSampler } from "./sdk/opencensus.js";
export { ParentConsistentProbabilityBasedSampler, ParentThresholdSampler } from "./sdk/parent.js";
export { RateLimitingSampler } from "./sdk/rate-limiting.js";
export { ThresholdSampler } from "./sdk/threshold.js";
