// Which traces fit a budget. Traces are ordered by randomness and admitted from the top, and the
// threshold is one above the first that is rejected. Given the others, a kept trace would face that
// same threshold whatever its own randomness, so its count is unbiased (Ting, "Adaptive Threshold
// Sampling", arXiv 1708.04970). Taking the last kept trace's instead overcounts.

import { ZERO_COUNT_P } from "./power-of-two.js";
import { NEVER } from "./threshold.js";

/** A key is a level, a trace id and a number of spans: u64, 16 bytes, f64, as in assembly/reservoir/key.ts. */
export const KEY_BYTES = 32;
/** The level of a span that was let through undecided. */
export const UNDECIDED = 2n ** 64n - 1n;

export interface Budget {
  limit: number;
  /** A trace costs its spans, but at most this. */
  maxCost: number;
}

export interface Selection {
  /** One for each admitted trace. */
  keys: Uint8Array;
  threshold: bigint;
}

/** The least R with this r, by which a p/r span is ordered. */
export function levelOfR(r: number): bigint {
  return NEVER - (NEVER >> BigInt(Math.min(r, 56)));
}

/** The least p whose threshold is not below this one. */
export function thresholdToP(threshold: bigint): number {
  return threshold === NEVER ? ZERO_COUNT_P : 57 - (NEVER - threshold).toString(2).length;
}

export interface Key {
  level: bigint;
  /** Its 16 bytes, as a number. */
  id: bigint;
  spans: number;
}

export function keyOf(level: bigint, traceId: Uint8Array | undefined): Key {
  const view = traceId && new DataView(traceId.buffer, traceId.byteOffset, traceId.length);
  return { level, id: view ? (view.getBigUint64(0, true) << 64n) | view.getBigUint64(8, true) : 0n, spans: 1 };
}

export function encodeKeys(keys: readonly Key[]): Uint8Array {
  const view = new DataView(new ArrayBuffer(keys.length * KEY_BYTES));
  keys.forEach(({ level, id, spans }, i) => {
    [level, id >> 64n, id].forEach((word, j) => view.setBigUint64(i * KEY_BYTES + 8 * j, word, true));
    view.setFloat64(i * KEY_BYTES + 24, spans, true);
  });
  return new Uint8Array(view.buffer);
}

export function selectTraces({ keys, threshold }: Selection, { limit, maxCost }: Budget): Selection {
  const view = new DataView(keys.buffer, keys.byteOffset, keys.length);
  const traces = new Map<string, Key>();
  for (let at = 0; at < keys.length; at += KEY_BYTES) {
    const key = keyOf(view.getBigUint64(at, true), keys.subarray(at + 8, at + 24));
    const name = `${key.level} ${key.id}`;
    if (key.level !== UNDECIDED)
      traces.set(name, { ...key, spans: view.getFloat64(at + 24, true) + (traces.get(name)?.spans ?? 0) });
  }
  const ordered = [...traces.values()]
    .filter(({ level }) => level >= threshold)
    .sort((a, b) => Number(b.level - a.level || b.id - a.id));
  const rejected = ordered.find(({ spans }) => (limit -= Math.min(spans, maxCost)) < 0);
  if (rejected) threshold = rejected.level + 1n;
  return { keys: encodeKeys(ordered.filter(({ level }) => level >= threshold)), threshold };
}
