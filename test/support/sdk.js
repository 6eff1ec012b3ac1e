import { ROOT_CONTEXT, SpanKind, defaultTextMapGetter, defaultTextMapSetter, trace } from "@opentelemetry/api";
import { TraceState, W3CTraceContextPropagator } from "@opentelemetry/core";
import { resourceFromAttributes } from "@opentelemetry/resources";
import { BasicTracerProvider } from "@opentelemetry/sdk-trace-base";
import { getAdjustedCount } from "spansieve/sdk";
import { id } from "./forms.js";
import { seededIds } from "./ids.js";

export function contextOf({ tracestate = "", sampled = true, isRemote = true, traceId = id("f") }) {
  return trace.setSpanContext(ROOT_CONTEXT, {
    traceId,
    spanId: "00f067aa0ba902b7",
    traceFlags: +sampled,
    isRemote,
    traceState: new TraceState(tracestate),
  });
}

/** One decision: for a root, or with `parent` for a child. Gives the tracestate that the span would get. */
export function ask(sampler, parent, traceId = parent?.traceId ?? id("f")) {
  const context = parent ? contextOf({ ...parent, traceId }) : ROOT_CONTEXT;
  const result = sampler.shouldSample(context, traceId, "span", SpanKind.SERVER, {}, []);
  return [result.decision === 2, (result.traceState ?? trace.getSpanContext(context)?.traceState)?.serialize() ?? ""];
}

export const countOf = (span) => getAdjustedCount(trace.setSpan(ROOT_CONTEXT, span));

/** A real provider with seeded ids. Its exported spans are pushed on `spans`. */
export function serviceOf(name, sampler, spans = []) {
  const nextId = seededIds(name);
  const provider = new BasicTracerProvider({
    sampler,
    resource: resourceFromAttributes({ "service.name": name }),
    idGenerator: { generateTraceId: () => nextId(32), generateSpanId: () => nextId(16) },
    spanProcessors: [{ onStart() {}, onEnd: (span) => spans.push(span) }],
  });
  return provider.getTracer(name);
}

const propagator = new W3CTraceContextPropagator();

/** Each trace passes through the services a, b and c by W3C headers, with a server span and a client span in each. */
export function runServices(samplers, traces) {
  const spans = [];
  const tracers = samplers.map((sampler, i) => [serviceOf("abc"[i], sampler, spans), "abc"[i]]);
  for (let i = 0; i < traces; i++) {
    let headers = {};
    for (const [tracer, name] of tracers) {
      let context = propagator.extract(ROOT_CONTEXT, headers, defaultTextMapGetter);
      for (const role of ["server", "client"]) {
        const span = tracer.startSpan(`${name} ${role}`, {}, context);
        context = trace.setSpan(context, span);
        span.end();
      }
      propagator.inject(context, (headers = {}), defaultTextMapSetter);
    }
  }
  return spans;
}

export function byTrace(spans) {
  const traces = new Map();
  for (const span of spans)
    traces.set(span.spanContext().traceId, [...(traces.get(span.spanContext().traceId) ?? []), span]);
  return [...traces.values()];
}
