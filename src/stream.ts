export { type ReadOptions, readOtlp } from "./otlp/stream/read.js";
export type { StreamedRequest } from "./otlp/stream/request.js";
