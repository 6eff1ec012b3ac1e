// All that an estimator has gathered.

import { addCounters, countSpan } from "./counters.js";
import { CELLS_A_TRACE, Ledger, type LedgerState } from "./ledger.js";
import { type Series, SeriesSet } from "./series.js";

const MAX_RATES = 32;

export interface TallyLimits {
  maxSeries: number;
  maxServices: number;
  maxTraces: number;
}

/** A span that waits for its root: trace, series, 1 if it failed, nanoseconds. */
type Child = [number, number, number, number];

export interface TallyState {
  series: Series[];
  ledger: LedgerState | undefined;
  rates: Map<number, number>;
  withoutId: number;
  roots: Map<number, number>;
  children: Child[];
}

export class Tally {
  readonly series: SeriesSet;
  /** Undefined once it has passed its limit. */
  ledger: Ledger | undefined;
  /** Spans by their count. NaN stands for all counts after the first few. */
  readonly rates = new Map<number, number>();
  /** Spans without a usable trace id belong to no trace. */
  withoutId = 0;
  /** By trace, the root's count; negative if that was assumed. */
  readonly #roots = new Map<number, number>();
  readonly #children: Child[] = [];
  readonly #limits: TallyLimits;

  constructor(limits: TallyLimits) {
    this.#limits = limits;
    this.series = new SeriesSet(limits.maxSeries, limits.maxServices);
    this.ledger = limits.maxTraces > 0 ? new Ledger() : undefined;
  }

  /** `trace` is -1 for none. */
  count(trace: number, series: number, count: number, isAssumed: boolean, isError: boolean, nanos: number): void {
    countSpan(this.series.all[series].counters, count, isAssumed, isError, nanos);
    if (trace >= 0) this.ledger?.add(trace, series, count, 1);
  }

  addRate(count: number, spans: number): void {
    if (Number.isNaN(count) || spans === 0) return;
    this.#addRate(count, spans);
  }

  #addRate(count: number, spans: number): void {
    const key = this.rates.has(count) || this.rates.size < MAX_RATES ? count : NaN;
    this.rates.set(key, (this.rates.get(key) ?? 0) + spans);
  }

  noteRoot(trace: number, count: number, isAssumed: boolean): void {
    if (!Number.isNaN(count)) this.#roots.set(trace, isAssumed ? -count : count);
  }

  holdChild(trace: number, series: number, isError: boolean, nanos: number): void {
    this.#children.push([trace, series, Number(isError), nanos]);
  }

  /** Gives the waiting spans their roots' counts. Without a root a count is unknown. */
  settleChildren(): void {
    for (const [trace, series, failed, nanos] of this.#children.splice(0)) {
      const count = this.#roots.get(trace) ?? NaN;
      this.count(trace, series, Math.abs(count), count < 0, failed === 1, nanos);
      this.addRate(Math.abs(count), 1);
    }
  }

  get hasChildren(): boolean {
    return this.#children.length > 0;
  }

  /** Past the limit the counters go on alone. */
  enforceLimit(): void {
    const { maxTraces } = this.#limits;
    if (this.ledger?.fits(maxTraces) === false || this.#children.length > CELLS_A_TRACE * maxTraces) this.#dropLedger();
  }

  #dropLedger(): void {
    this.settleChildren();
    this.#roots.clear();
    this.ledger = undefined;
  }

  /** It shares the counters, so it must be used or cloned at once. */
  get state(): TallyState {
    return {
      series: this.series.all,
      ledger: this.ledger?.exportState(),
      rates: this.rates,
      withoutId: this.withoutId,
      roots: this.#roots,
      children: this.#children,
    };
  }

  merge({ series, ledger, rates, withoutId, roots, children }: TallyState): void {
    const seriesOf = series.map(({ service, labels, counters }) => {
      const number = this.series.numberOf(service, labels);
      addCounters(this.series.all[number].counters, counters);
      return number;
    });
    for (const [count, spans] of rates) this.#addRate(count, spans);
    this.withoutId += withoutId;
    if (ledger === undefined) this.#dropLedger();
    // Without a ledger of our own, their children are settled by their own roots.
    const traceOf = ledger && this.ledger?.merge(ledger, seriesOf);
    for (const [trace, count] of roots) this.#roots.set(traceOf?.[trace] ?? trace, count);
    for (const [trace, number, failed, nanos] of children)
      this.#children.push([traceOf?.[trace] ?? trace, seriesOf[number], failed, nanos]);
    if (traceOf === undefined) this.#dropLedger();
    this.enforceLimit();
  }
}
