import { context, createContextKey } from "@opentelemetry/api";
import { refuse } from "../core/checks.js";
import type { EndedSpan } from "./ended-span.js";

/** The SDK's key, under which an exporter's own requests make no spans. */
const SUPPRESS_TRACING = createContextKey("OpenTelemetry SDK Context Key SUPPRESS_TRACING");
const SPANS_AN_EXPORT = 512;

/** The SDK's interface, as far as it is used. */
export interface SpanExporter<Span> {
  export(spans: Span[], done: (result: { code: number; error?: Error }) => void): void;
  shutdown(): Promise<void>;
}

/** Hands spans to an exporter, one export at a time. */
export class ExportQueue<Span extends EndedSpan> {
  readonly #exporter: SpanExporter<Span>;
  readonly #timeout: number;
  /** This never rejects. */
  #last: Promise<unknown> = Promise.resolve();
  #pending = 0;

  constructor(exporter: SpanExporter<Span>, timeoutMs: number) {
    if (typeof (exporter as Partial<SpanExporter<Span>> | undefined)?.export !== "function")
      refuse("exporter", "a SpanExporter", exporter);
    this.#exporter = exporter;
    this.#timeout = timeoutMs;
  }

  get isIdle(): boolean {
    return this.#pending === 0;
  }

  send(spans: Span[]): Promise<void> {
    this.#pending++;
    const done = this.#last.then(() => this.#exportAll(spans)).finally(() => this.#pending--);
    this.#last = Promise.allSettled([done]);
    return done;
  }

  shutdown(): Promise<void> {
    return this.#exporter.shutdown();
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
