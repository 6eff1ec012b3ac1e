// What needs whole traces: their number, and the variance of an estimate.
//
// Spans of a trace share one randomness, so two with counts a and b are both kept with probability
// 1/max(a, b). Horvitz and Thompson's variance estimator is then, for each trace, the sum over all
// ordered pairs of its kept spans of a·b − max(a, b). That holds where rates differ inside a trace.

import { double, halves } from "./double.js";
import { KeyTable } from "./key-table.js";

/** A trace's values. The least count is 0 until a span has a count above 0. */
const [LEAST_COUNT, RANDOMNESS_LOW, RANDOMNESS_HIGH, MARKS, WIDTH] = [0, 1, 2, 3, 4];
const [HAS_RANDOMNESS, INCONSISTENT] = [1, 2];
export const CELLS_A_TRACE = 8;

export interface Spread {
  variance: number;
  /** The traces that the variance rests on: those with a span that counts for more than 1. */
  traces: number;
}

export type SpreadsOf = (groups: number, groupOf: readonly number[]) => Spread[];

export interface LedgerState {
  ids: Int32Array;
  traces: Float64Array;
  cellKeys: Int32Array;
  cellSpans: Float64Array;
}

export class Ledger {
  readonly #traces = new KeyTable(WIDTH);
  /** By trace, series and count: the number of such spans. Counts up to 1 add no variance and are left out. */
  readonly #cells = new KeyTable(1);

  fits(maxTraces: number): boolean {
    return this.#traces.length <= maxTraces && this.#cells.length <= CELLS_A_TRACE * maxTraces;
  }

  traceOf(words: Int32Array, at: number): number {
    return this.#traces.add(words[at], words[at + 1], words[at + 2], words[at + 3]);
  }

  noteRandomness(trace: number, low: number, high: number): void {
    const { values } = this.#traces;
    const at = WIDTH * trace;
    const differs =
      (values[at + MARKS] & HAS_RANDOMNESS) !== 0 &&
      (values[at + RANDOMNESS_LOW] !== low || values[at + RANDOMNESS_HIGH] !== high);
    values[at + MARKS] |= HAS_RANDOMNESS | (differs ? INCONSISTENT : 0);
    values[at + RANDOMNESS_LOW] = low;
    values[at + RANDOMNESS_HIGH] = high;
  }

  #noteCount(trace: number, count: number): void {
    const { values } = this.#traces;
    const least = values[WIDTH * trace + LEAST_COUNT];
    if (count > 0 && (least === 0 || count < least)) values[WIDTH * trace + LEAST_COUNT] = count;
  }

  add(trace: number, series: number, count: number, spans: number): void {
    this.#noteCount(trace, count);
    if (!(count > 1)) return;
    double[0] = count;
    const cell = this.#cells.add(trace, series, halves[0], halves[1]);
    this.#cells.values[cell] += spans;
  }

  #countOf(cell: number, keys: Int32Array = this.#cells.keys): number {
    halves[0] = keys[4 * cell + 2];
    halves[1] = keys[4 * cell + 3];
    return double[0];
  }

  /** A trace is seen if its likeliest span is, so it counts as that span does (Ertl's Lemma 6). */
  countTraces(): Spread & { observed: number; counted: number; estimate: number; inconsistent: number } {
    const { length, values } = this.#traces;
    const total = { observed: length, counted: 0, estimate: 0, inconsistent: 0, variance: 0, traces: 0 };
    for (let at = 0; at < WIDTH * length; at += WIDTH) {
      const count = values[at + LEAST_COUNT];
      total.counted += Number(count > 0);
      total.estimate += count;
      total.variance += Math.max(count * (count - 1), 0);
      total.traces += Number(count > 1);
      total.inconsistent += Number((values[at + MARKS] & INCONSISTENT) !== 0);
    }
    return total;
  }

  /** The cells, trace by trace, and within a trace by ascending count. */
  #orderedCells(counts: Float64Array): Uint32Array {
    const { length, keys } = this.#cells;
    const ends = new Uint32Array(this.#traces.length + 1);
    for (let cell = 0; cell < length; cell++) ends[keys[4 * cell] + 1]++;
    for (let trace = 1; trace < ends.length; trace++) ends[trace] += ends[trace - 1];
    const order = new Uint32Array(length);
    for (let cell = 0; cell < length; cell++) order[ends[keys[4 * cell]]++] = cell;
    for (let trace = 0, start = 0; start < length; start = ends[trace++]) {
      let at = start + 1;
      while (at < ends[trace] && counts[order[at - 1]] <= counts[order[at]]) at++;
      if (at < ends[trace]) order.subarray(start, ends[trace]).sort((a, b) => counts[a] - counts[b]);
    }
    return order;
  }

  /** Gives a function for the spread of each of `groups` groups, from the group of each series. */
  spreads(): SpreadsOf {
    const { length, keys, values } = this.#cells;
    const counts = new Float64Array(length);
    for (let cell = 0; cell < length; cell++) counts[cell] = this.#countOf(cell);
    const order = this.#orderedCells(counts);
    return (groups, groupOf) => {
      // `smaller` is the sum of b − 1 over the spans so far of `trace`, whose counts b are no larger.
      const spreads = Array.from({ length: groups }, () => ({ variance: 0, traces: 0, trace: -1, smaller: 0 }));
      for (let i = 0; i < length; i++) {
        const cell = order[i];
        const spread = spreads[groupOf[keys[4 * cell + 1]]];
        if (spread.trace !== keys[4 * cell]) {
          spread.trace = keys[4 * cell];
          spread.smaller = 0;
          spread.traces++;
        }
        const own = values[cell] * (counts[cell] - 1);
        spread.variance += values[cell] * counts[cell] * (own + 2 * spread.smaller);
        spread.smaller += own;
      }
      return spreads;
    };
  }

  exportState(): LedgerState {
    const [traces, cells] = [this.#traces, this.#cells];
    return {
      ids: traces.keys.slice(0, 4 * traces.length),
      traces: traces.values.slice(0, WIDTH * traces.length),
      cellKeys: cells.keys.slice(0, 4 * cells.length),
      cellSpans: cells.values.slice(0, cells.length),
    };
  }

  /** `seriesOf` gives our number for each of the state's series. Returns our number for each of its traces. */
  merge({ ids, traces, cellKeys, cellSpans }: LedgerState, seriesOf: readonly number[]): Int32Array {
    const traceOf = Int32Array.from({ length: ids.length / 4 }, (_, theirs) => {
      const trace = this.traceOf(ids, 4 * theirs);
      const [least, low, high, marks] = traces.subarray(WIDTH * theirs);
      this.#noteCount(trace, least);
      if (marks & HAS_RANDOMNESS) this.noteRandomness(trace, low, high);
      this.#traces.values[WIDTH * trace + MARKS] |= marks;
      return trace;
    });
    cellSpans.forEach((spans, cell) =>
      this.add(traceOf[cellKeys[4 * cell]], seriesOf[cellKeys[4 * cell + 1]], this.#countOf(cell, cellKeys), spans),
    );
    return traceOf;
  }
}
