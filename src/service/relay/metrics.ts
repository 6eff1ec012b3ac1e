import { Counter, Gauge, Histogram, Registry } from "prom-client";
import type { Stats } from "../../core/stats.js";
import type { Inflight } from "./inflight.js";
import type { Acceptance } from "./messages.js";

export class Metrics {
  readonly registry = new Registry();
  readonly requests = this.#counter("requests", "OTLP requests, by the status of the answer.", ["code"]);
  readonly undelivered = this.#counter(
    "spans_undelivered",
    "Kept spans of acknowledged requests that never reached the backend.",
  );
  readonly duration = new Histogram({
    name: "spansieve_request_duration_seconds",
    help: "From an OTLP request's headers to its answer.",
    registers: [this.registry],
  });

  readonly #received = this.#counter("spans_received", "Spans that were decided.");
  readonly #kept = this.#counter("spans_kept", "Spans that were kept.");
  readonly #odd = this.#counter("spans_odd", "Spans that were odd, by reason.", ["reason"]);
  readonly #forwarded = this.#counter("spans_forwarded", "Spans that the backend accepted.");
  readonly #rejected = this.#counter("spans_rejected", "Spans that the backend rejected in a partial success.");

  constructor(inflight: Inflight) {
    new Gauge({
      name: "spansieve_inflight_bytes",
      help: "Bytes of the requests in hand and the frames not yet delivered.",
      registers: [this.registry],
      collect() {
        this.set(inflight.bytes);
      },
    });
  }

  #counter(name: string, help: string, labelNames: string[] = []): Counter {
    return new Counter({ name: `spansieve_${name}_total`, help, labelNames, registers: [this.registry] });
  }

  sampled({ received, kept, oddities }: Stats): void {
    this.#received.inc(received);
    this.#kept.inc(kept);
    for (const [reason, count] of Object.entries<number>({ ...oddities }))
      if (count > 0) this.#odd.inc({ reason }, count);
  }

  delivered(spans: number, { rejectedSpans }: Acceptance): void {
    const rejected = Math.min(rejectedSpans, spans);
    this.#forwarded.inc(spans - rejected);
    this.#rejected.inc(rejected);
  }
}
