// Requests whose clients have had their answer. Each is tried until its deadline, and counted if it fails.

import { setTimeout } from "node:timers/promises";
import { type Engine, createEngine } from "../../engine/engine.js";
import { jsonEncodingOf } from "../../otlp/detect.js";
import type { Forwarder } from "./forwarder.js";
import type { Inflight } from "./inflight.js";
import { Refusal } from "./messages.js";
import type { Metrics } from "./metrics.js";
import type { CheckedRelayOptions } from "./options.js";

const LANES = 8;
const [FIRST_PAUSE, LONGEST_PAUSE] = [200, 10_000];

/** `Retry-After` is seconds or a date. Gives 0 for anything else. */
function millisOf(retryAfter = ""): number {
  return (/^\d+$/.test(retryAfter) ? 1000 * Number(retryAfter) : Date.parse(retryAfter) - Date.now()) || 0;
}

export class Outbox {
  readonly #options: CheckedRelayOptions;
  readonly #forwarder: Forwarder;
  readonly #inflight: Inflight;
  readonly #metrics: Metrics;
  /** It keeps nothing, and is there to count a request's spans. */
  readonly #counter: Engine;
  readonly #lanes = Array.from({ length: LANES }, () => Promise.resolve());
  #posted = 0;

  constructor(options: CheckedRelayOptions, forwarder: Forwarder, inflight: Inflight, metrics: Metrics) {
    this.#options = options;
    this.#forwarder = forwarder;
    this.#inflight = inflight;
    this.#metrics = metrics;
    this.#counter = createEngine({
      probability: 0,
      backend: options.engine.backend,
      maxRequestBytes: 2 ** 29,
      maxDepth: 1024,
    });
  }

  /** It cannot refuse, but its bytes count against new requests. */
  post(request: Uint8Array): void {
    const spans = this.#counter.sampleOtlp(request).stats.received;
    if (spans === 0) return;
    const deadline = performance.now() + this.#options.retryMs;
    const lane = this.#posted++ % LANES;
    this.#inflight.bytes += request.length;
    this.#lanes[lane] = this.#lanes[lane].then(async () => {
      const isDelivered = await this.#deliver(request, spans, deadline);
      this.#inflight.bytes -= request.length;
      if (isDelivered) return;
      this.#metrics.undelivered.inc(spans);
      this.#options.log(`Kept spans were not delivered: ${spans}.`);
    });
  }

  async #deliver(request: Uint8Array, spans: number, deadline: number): Promise<boolean> {
    const format = jsonEncodingOf(request) ? "json" : "protobuf";
    for (let pause = FIRST_PAUSE; performance.now() < deadline; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      try {
        this.#metrics.delivered(spans, await this.#forwarder.send(request, format));
        return true;
      } catch (error) {
        if (!(error instanceof Refusal && error.isRetryable)) return false;
        const wait = Math.max(millisOf(error.headers["retry-after"]), pause * (0.5 + Math.random()));
        if (performance.now() + wait >= deadline) return false;
        await setTimeout(wait);
      }
    }
    return false;
  }

  async drain(): Promise<void> {
    await Promise.all(this.#lanes);
  }
}
