// Turns requests and SDK spans into tables, and reads a span's count from them.

import { ADJUSTED_COUNT_KEY, SAMPLER_NAME_KEY } from "../core/adjusted-count.js";
import type { Backend } from "../core/backend.js";
import { refuse } from "../core/checks.js";
import { type Carried, carriedBy } from "../core/consumer.js";
import { type Fact, SERVICE_NAME, durationOf, factsOf, slotOf } from "../core/facts.js";
import { checkMaxDepth, checkMaxRequestBytes } from "../core/limits.js";
import type { RuleSet } from "../core/rules.js";
import { type SpanTable, tableOf } from "../core/span-table.js";
import { parseHexTraceId } from "../core/trace-id.js";
import { chooseBackend } from "../engine/choose-backend.js";
import { BACKEND_KEYS, type EngineOptions, checkBackendOptions } from "../engine/options.js";
import { type Limits, type OtlpRequest, openRequest, readTraces } from "../engine/request.js";

export const SOURCE_KEYS = ["maxRequestBytes", "maxDepth", ...BACKEND_KEYS] as const;
export type SourceOptions = Pick<EngineOptions, (typeof SOURCE_KEYS)[number]>;

type Time = readonly [seconds: number, nanos: number];

/** The SDK's `ReadableSpan`, as far as it is read. */
export interface SdkSpan {
  spanContext(): { traceId: string; spanId: string; traceState?: { serialize(): string } | undefined };
  readonly parentSpanContext?: { spanId: string } | undefined;
  readonly name: string;
  readonly kind: number;
  readonly status: { code: number };
  readonly startTime: Time;
  readonly endTime: Time;
  readonly attributes: Readonly<Record<string, unknown>>;
  readonly resource: { readonly attributes: Readonly<Record<string, unknown>> };
}

function attributesOf(values: Readonly<Record<string, unknown>>, keys: readonly string[]): Map<string, Fact> {
  const factOf = (value: unknown): Fact => (typeof value === "object" ? null : (value as Fact));
  return new Map(keys.filter((key) => Object.hasOwn(values, key)).map((key) => [key, factOf(values[key])]));
}

export function checkNames(option: string, value: unknown): string[] {
  if (!Array.isArray(value) || value.length > 32) return refuse(option, "a list of at most 32 names", value);
  return [
    ...new Set(
      value.map((name: unknown) =>
        typeof name === "string" && name !== "" ? name : refuse(option, "made of names that are not empty", name),
      ),
    ),
  ];
}

export class SpanSource {
  readonly backend: Backend;
  readonly query: RuleSet;
  readonly slots: { service: number; adjustedCount: number; samplerName: number };
  readonly #limits: Limits;

  /** `keys` are attributes to look for, in the span and in its resource. */
  constructor(options: Partial<Record<keyof SourceOptions, unknown>>, keys: readonly string[]) {
    this.backend = chooseBackend(checkBackendOptions(options)).backend;
    this.#limits = {
      maxRequestBytes: checkMaxRequestBytes(options.maxRequestBytes),
      maxDepth: checkMaxDepth(options.maxDepth),
    };
    const query = (this.query = {
      spanKeys: [...new Set([ADJUSTED_COUNT_KEY, SAMPLER_NAME_KEY, ...keys])],
      resourceKeys: [...new Set([SERVICE_NAME, ...keys])],
      rules: [],
    });
    this.slots = {
      service: slotOf(query, SERVICE_NAME, true),
      adjustedCount: slotOf(query, ADJUSTED_COUNT_KEY, false),
      samplerName: slotOf(query, SAMPLER_NAME_KEY, false),
    };
  }

  fromRequest(given: OtlpRequest): SpanTable {
    const request = openRequest(given, this.#limits);
    return readTraces(request, () => this.backend.workspace.list(this.query, request));
  }

  fromSdk(spans: Iterable<SdkSpan>): SpanTable {
    const { query } = this;
    const nanosOf = ([seconds, nanos]: Time): bigint =>
      BigInt(Math.trunc(seconds)) * 1_000_000_000n + BigInt(Math.trunc(nanos));
    return tableOf(
      Array.from(spans, (span) => {
        const { traceId, spanId, traceState } = span.spanContext();
        const fields = {
          name: span.name,
          // The API counts kinds from internal, and OTLP from unspecified.
          kind: span.kind + 1,
          status: span.status.code,
          duration: durationOf(nanosOf(span.startTime), nanosOf(span.endTime)),
          spanId,
          parentSpanId: span.parentSpanContext?.spanId ?? "",
          traceState: traceState?.serialize() ?? "",
        };
        const facts = factsOf(
          query,
          fields,
          attributesOf(span.attributes, query.spanKeys),
          attributesOf(span.resource.attributes, query.resourceKeys),
        );
        return { traceId: parseHexTraceId(traceId), facts };
      }),
    );
  }

  serviceOf(table: SpanTable, row: number): string {
    return String(table.fact(row, this.slots.service) ?? "unknown_service");
  }

  attributeOf(table: SpanTable, row: number): Carried {
    return carriedBy(table.fact(row, this.slots.adjustedCount), table.fact(row, this.slots.samplerName) !== undefined);
  }
}
