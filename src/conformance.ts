export { type Report, formatReport } from "./conformance/report.js";
export { type ConformanceOptions, runConformance } from "./conformance/run.js";
