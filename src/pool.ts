export type { PoolOptions } from "./pool/options.js";
export { type JobOptions, type Pool, createPool } from "./pool/pool.js";
