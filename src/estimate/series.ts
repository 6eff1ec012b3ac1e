import { type Counters, emptyCounters } from "./counters.js";

export interface Series {
  /** Null for the series that takes in the services beyond the limit. */
  service: string | null;
  /** The value of each dimension. Null for a service's overflow series. */
  labels: string[] | null;
  counters: Counters;
}

/** Numbers series. Each service has its own limit, so that one with endless names cannot crowd out another. */
export class SeriesSet {
  readonly all: Series[] = [];
  readonly #services = new Map<string | null, Map<string, number>>();
  readonly #maxSeries: number;
  readonly #maxServices: number;

  constructor(maxSeries: number, maxServices: number) {
    this.#maxSeries = maxSeries;
    this.#maxServices = maxServices;
  }

  numberOf(service: string | null, labels: string[] | null): number {
    let known = this.#services.get(service);
    if (known === undefined) {
      if (service !== null && this.#services.size - Number(this.#services.has(null)) >= this.#maxServices)
        return this.numberOf(null, null);
      this.#services.set(service, (known = new Map<string, number>()));
    }
    // Lengths keep the labels apart, whatever they hold. No such key is "overflow".
    let key = labels === null ? "overflow" : "";
    for (const label of labels ?? []) key += `${label.length}:${label}`;
    const number = known.get(key);
    if (number !== undefined) return number;
    if (labels !== null && known.size - Number(known.has("overflow")) >= this.#maxSeries)
      return this.numberOf(service, null);
    known.set(key, this.all.length);
    return this.all.push({ service, labels, counters: emptyCounters() }) - 1;
  }
}
