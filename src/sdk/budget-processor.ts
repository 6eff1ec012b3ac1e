import { context, createContextKey, diag } from "@opentelemetry/api";
import { checkChoice, checkInteger, checkKeys, refuse } from "../core/checks.js";
import { OptionError } from "../core/errors.js";
import type { EndedSpan } from "./ended-span.js";
import { RANDOM_KEYS, type RandomOptions } from "./randomness.js";
import { isSampled } from "./sampler.js";
import { type SpanBuffer, TraceBuffer, WeightedBuffer } from "./span-buffers.js";

/** The SDK's key, under which an exporter's own requests make no spans. */
const SUPPRESS_TRACING = createContextKey("OpenTelemetry SDK Context Key SUPPRESS_TRACING");
const MAX_TIMER = 2 ** 31 - 1;
const SPANS_AN_EXPORT = 512;

/** The SDK's `SpanExporter`. */
export interface Exporter<Span> {
  export(spans: Span[], done: (result: { code: number; error?: Error }) => void): void;
  shutdown(): Promise<void>;
}

/** Give one of `traces` and `spans`. */
export interface BudgetOptions extends RandomOptions {
  traces?: number | undefined;
  spans?: number | undefined;
  /** `"trace"`, the default, keeps traces whole. `"weighted"` keeps exactly `spans`, and splits traces. */
  reservoir?: "trace" | "weighted" | undefined;
  /** The default is 5,000. */
  intervalMillis?: number | undefined;
  /** The default is 30,000. */
  exportTimeoutMillis?: number | undefined;
  /** The most spans to hold before an interval ends early. By default 100,000, or four times a budget of spans. */
  maxHeldSpans?: number | undefined;
}

/** A `SpanProcessor` that exports at most a budget each interval, with counts that stay right. */
export class BudgetSpanProcessor<Span extends EndedSpan> {
  readonly #exporter: Exporter<Span>;
  readonly #buffer: SpanBuffer<Span>;
  readonly #maxHeldSpans: number;
  readonly #timeout: number;
  readonly #timer: ReturnType<typeof setInterval>;
  /** Exports go one after another. This never rejects. */
  #exports: Promise<unknown> = Promise.resolve();
  #exporting = 0;
  #shutdown: Promise<void> | undefined;

  constructor(exporter: Exporter<Span>, options: BudgetOptions) {
    const keys = [
      "traces",
      "spans",
      "reservoir",
      "intervalMillis",
      "exportTimeoutMillis",
      "maxHeldSpans",
      ...RANDOM_KEYS,
    ] as const;
    const given = checkKeys("options", options, keys);
    const { traces, spans, reservoir = "trace", intervalMillis = 5000, exportTimeoutMillis = 30_000 } = given;
    if (typeof (exporter as Partial<Exporter<Span>> | undefined)?.export !== "function")
      refuse("exporter", "a SpanExporter", exporter);
    if (checkChoice("reservoir", reservoir, ["trace", "weighted"]) === "trace")
      this.#buffer = new TraceBuffer({ traces, spans });
    else if (traces !== undefined)
      throw new OptionError("traces", "A weighted reservoir takes a budget of spans, not traces.");
    else
      this.#buffer = new WeightedBuffer({
        size: checkInteger("spans", spans, 1, 2 ** 20),
        seed: options.seed,
        stream: options.stream,
      });

    this.#exporter = exporter;
    this.#maxHeldSpans = checkInteger(
      "maxHeldSpans",
      given.maxHeldSpans ?? Math.min(Math.max(4 * Number(spans ?? 0), 100_000), 2 ** 22),
      8,
      2 ** 22,
    );
    this.#timeout = checkInteger("exportTimeoutMillis", exportTimeoutMillis, 1, MAX_TIMER);
    // While the exporter is behind, the interval grows instead of a queue.
    this.#timer = setInterval(
      () => {
        if (this.#exporting === 0) this.#flushInBackground();
      },
      checkInteger("intervalMillis", intervalMillis, 1, MAX_TIMER),
    );
    (this.#timer as Partial<NodeJS.Timeout>).unref?.();
  }

  onStart(): void {
    // A span is decided when it has ended.
  }

  onEnd(span: Span): void {
    if (this.#shutdown || !isSampled(span.spanContext()) || this.#buffer.add(span, this.#maxHeldSpans)) return;
    diag.warn(
      `BudgetSpanProcessor would hold more than ${this.#maxHeldSpans} spans, and has ended its interval early.`,
    );
    this.#flushInBackground();
  }

  /** Ends the interval now. It rejects if the exporter fails. */
  forceFlush(): Promise<void> {
    const spans = this.#buffer.flush();
    this.#exporting++;
    const done = this.#exports.then(() => this.#exportAll(spans)).finally(() => this.#exporting--);
    this.#exports = Promise.allSettled([done]);
    return done;
  }

  shutdown(): Promise<void> {
    clearInterval(this.#timer);
    return (this.#shutdown ??= this.forceFlush().finally(() => this.#exporter.shutdown()));
  }

  #flushInBackground(): void {
    this.forceFlush().catch((error: unknown) => diag.error("BudgetSpanProcessor could not export.", error));
  }

  async #exportAll(spans: Span[]): Promise<void> {
    for (const resource of new Set(spans.map((span) => span.resource))) await resource.waitForAsyncAttributes?.();
    // One part's failure is no reason to lose the others.
    const failures: Error[] = [];
    for (let at = 0; at < spans.length; at += SPANS_AN_EXPORT) {
      await this.#exportPart(spans.slice(at, at + SPANS_AN_EXPORT)).catch((error: unknown) =>
        failures.push(error as Error),
      );
    }
    if (failures.length > 0) throw failures[0];
  }

  #exportPart(spans: Span[]): Promise<void> {
    let timer: ReturnType<typeof setTimeout>;
    return new Promise<void>((resolve, reject) => {
      timer = setTimeout(
        () => reject(new Error(`The exporter did not answer within ${this.#timeout} ms.`)),
        this.#timeout,
      );
      context.with(context.active().setValue(SUPPRESS_TRACING, true), () =>
        this.#exporter.export(spans, ({ code, error }) =>
          code === 0 ? resolve() : reject(error ?? new Error("The exporter failed.")),
        ),
      );
    }).finally(() => clearTimeout(timer));
  }
}
