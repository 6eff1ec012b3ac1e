import { ProtobufTraceSerializer, JsonTraceSerializer } from "@opentelemetry/otlp-transformer";
import { ROOT_CONTEXT, trace } from "@opentelemetry/api";
import { TraceState } from "@opentelemetry/core";
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";
import test from "ava";
import { gzipSync } from "node:zlib";
import { createEngine } from "spansieve";
import { BACKENDS, FORMS, id } from "../support/forms.js";
import { sampleOnBoth } from "../support/sample.js";
import { bytes, double, fixed32, fixed64, integer, join, message, paddedMessage, requestOf } from "../support/wire.js";

const traceId = (digits) => message(1, bytes(id(digits)));
const spanId = message(2, bytes("00f067aa0ba902b7"));
const state = (text) => message(3, text);
const times = [fixed64(7, 1), fixed64(8, 2)];
const unknown = [integer(99, -1), fixed64(100, 7), message(5000, "later"), fixed32(101, 9)];

function assertOutput(t, input, expected, probability = 0.5) {
  t.is(Buffer.from(sampleOnBoth({ probability }, input).output, "latin1").toString("hex"), expected.toString("hex"));
}

test("all but the tracestate survives byte for byte, and emptied scopes and resources go", (t) => {
  const kept = (...tracestate) =>
    message(2, traceId("f"), spanId, tracestate, times, paddedMessage(9, "\xff not read"), unknown);
  const dropped = message(2, traceId("1"), spanId, times);
  const scope = (...spans) => message(2, unknown, message(1, "scope"), spans, message(3, "url"));
  const resource = (...scopes) => message(1, scopes, message(1, "resource"), unknown);
  assertOutput(
    t,
    join(
      unknown,
      resource(scope(dropped)),
      resource(scope(), scope(dropped, kept(), unknown[0], dropped, kept()), scope(dropped)),
      resource(),
    ),
    join(unknown, resource(scope(kept(state("ot=th:8")), unknown[0], kept(state("ot=th:8"))))),
  );
});

test("a request that loses every span, or has none, becomes empty", (t) => {
  assertOutput(t, requestOf(join(traceId("1"), times)), join());
  assertOutput(t, join(), join());
});

test("a new tracestate follows the span's own order of fields", (t) => {
  const collector = (...tracestate) =>
    join(
      message(15),
      message(9, "a"),
      times.toReversed(),
      integer(6, 2),
      message(5, "name"),
      fixed32(16, 1),
      message(4),
      tracestate,
      spanId,
      traceId("f"),
    );
  assertOutput(t, requestOf(collector()), requestOf(collector(state("ot=th:8"))));
  assertOutput(t, requestOf(collector(state("ot=th:4"))), requestOf(collector(state("ot=th:8"))));
  assertOutput(t, requestOf(traceId("f")), requestOf(join(traceId("f"), state("ot=th:8"))));
});

test("of a repeated field the last counts, and no stale tracestate is left", (t) => {
  const input = join(traceId("1"), state("ot=th:f"), spanId, times, state("ot=th:4"), traceId("9"));
  assertOutput(t, requestOf(input), requestOf(join(traceId("1"), spanId, times, state("ot=th:8"), traceId("9"))));
  assertOutput(t, requestOf(join(traceId("f"), spanId, times, traceId("1"))), join());
});

test("lengths are minimal at every level, whether a message grows or shrinks", (t) => {
  const span = (size, ...tracestate) => join(traceId("f"), spanId, tracestate, message(5, "n".repeat(size)), times);
  const dropped = join(traceId("1"), message(5, "d".repeat(20_000)));
  for (const edge of [2 ** 7, 2 ** 14]) {
    for (let size = edge - 75; size < edge - 40; size++) {
      const expected = requestOf(span(size, state("ot=th:8")));
      assertOutput(t, requestOf(span(size)), expected);
      assertOutput(t, requestOf(dropped, span(size)), expected);
      assertOutput(t, paddedMessage(1, paddedMessage(2, paddedMessage(2, span(size)))), expected);
    }
  }
});

test("the output has room for the spans that grow most", (t) => {
  const worst = (...tracestate) => message(1, message(2, Array(50_000).fill(message(2, traceId("f"), tracestate))));
  const { output } = createEngine({ probability: 1 / 3, precision: 14, backend: "wasm" }).sampleOtlp(worst());
  t.true(worst(state("ot=th:aaaaaaaaaaaaac")).equals(output));
});

test("scaling an attribute keeps its other fields, and one that cannot be read is copied", (t) => {
  const key = message(1, "sampler.adjusted_count");
  const span = (number, ...tracestate) =>
    requestOf(
      join(
        traceId("f"),
        tracestate,
        message(9, message(2, unknown, number), key, unknown),
        message(9, key, bytes("12 7f")),
      ),
    );
  assertOutput(t, span(integer(3, 100)), span(integer(3, 200), state("ot=th:8")));
  assertOutput(t, span(double(4, 1.5)), span(double(4, 3), state("ot=th:8")));
});

test("what the JS SDK's serializers write is sampled", (t) => {
  const exporter = new InMemorySpanExporter();
  const tracer = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).getTracer("shop");
  const states = { 1: "", 9: "", c: "", d: "congo=1,ot=th:8", f: "ot=th:e" };
  for (const [digit, text] of Object.entries(states)) {
    const parent = { traceId: id(digit), spanId: "00f067aa0ba902b7", traceFlags: 1, traceState: new TraceState(text) };
    const links = [{ context: { ...parent, traceId: id("0") } }];
    const span = tracer.startSpan(
      `span ${digit}`,
      { attributes: { "sampler.adjusted_count": 3 }, links },
      trace.setSpanContext(ROOT_CONTEXT, parent),
    );
    span.addEvent("retry", { attempt: 2 }).end();
  }
  for (const [serializer, form] of [
    [ProtobufTraceSerializer, FORMS.protobuf],
    [JsonTraceSerializer, FORMS.JSON],
  ]) {
    const { output } = sampleOnBoth({ probability: 0.25 }, serializer.serializeRequest(exporter.getFinishedSpans()));
    t.deepEqual(
      form
        .read(Buffer.from(output, "latin1"))
        .map((span) => [span.name, span.tracestate, span.attributes["sampler.adjusted_count"]]),
      [
        ["span c", "ot=th:c", 12n],
        ["span d", "ot=th:c,congo=1", 6n],
        ["span f", "ot=th:e", 3n],
      ],
    );
  }
});

test("a malformed request gives a code and the offset of the field at fault", (t) => {
  // A span's body starts at offset 6, and its id takes 18 bytes.
  const after = (hex) => requestOf(join(traceId("f"), bytes(hex)));
  for (const [input, code, offset, reason] of [
    [bytes("0a"), "ERR_TRUNCATED", 0, /end of the input/],
    [bytes("0a 00 0a 05 12"), "ERR_TRUNCATED", 2, /end of the input/],
    [bytes("0a ff ff ff ff ff ff ff ff 7f"), "ERR_TRUNCATED", 0, /end of the input/],
    [bytes("0a 02 12 05 00 00 00 00 00"), "ERR_MALFORMED", 2, /end of the message/],
    [bytes("08 01"), "ERR_MALFORMED", 0, /not a message/],
    [bytes("0a 04 12 02 10 01"), "ERR_MALFORMED", 4, /not a message/],
    [after("4a 05 01"), "ERR_MALFORMED", 24, /end of the message/],
    [after("4a fa ff ff ff 0f"), "ERR_MALFORMED", 24, /end of the message/],
    [after("39 01 02"), "ERR_MALFORMED", 24, /end of the message/],
    [after("30 ff ff ff ff ff ff ff ff ff ff 01"), "ERR_MALFORMED", 24, /varint/],
    [after("02 00"), "ERR_MALFORMED", 24, /field number/],
    [after("80 80 80 80 10 00"), "ERR_MALFORMED", 24, /field number/],
    [after("4b 4c"), "ERR_MALFORMED", 24, /wire type/],
    [after("4f"), "ERR_MALFORMED", 24, /wire type/],
  ]) {
    for (const probability of [0, 1]) {
      const outcome = sampleOnBoth({ probability }, input);
      t.like(outcome, { code, offset }, input.toString("hex"));
      t.regex(outcome.message, reason);
    }
  }
});

test("a request cut at any byte is refused, and the engine works afterwards", (t) => {
  const request = FORMS.protobuf.write([{ id: id("f"), attributes: { a: "b".repeat(200) } }, { id: id("1") }]);
  for (const backend of BACKENDS) {
    const engine = createEngine({ probability: 0.5, backend });
    for (let length = 1; length < request.length; length++) {
      t.throws(() => engine.sampleOtlp(request.subarray(0, length)), { name: "InputError", code: "ERR_TRUNCATED" });
      t.like(engine.sampleOtlp(request).stats, { received: 2, kept: 1 });
    }
  }
});

test("logs and metrics are refused as what they are", (t) => {
  const body = message(5, message(1, "disk full"));
  const point = message(1, fixed64(3, 1), double(4, 0.5));
  // 16 bytes, the length of a trace id.
  const name = message(1, "system.cpu.usage");
  for (const [record, what] of [
    [join(fixed64(1, 1), integer(2, 9), message(3, "INFO"), body, message(9, bytes(id("f")))), "logs"],
    [join(fixed64(11, 1), body), "logs"],
    [body, "logs"],
    ...[5, 7, 9, 10, 11].map((data) => [join(name, message(3, "1"), message(data, point)), "metrics"]),
  ]) {
    const { code, message: text } = sampleOnBoth({ probability: 1 }, requestOf(record));
    t.deepEqual([code, text], ["ERR_NOT_TRACES", `The request holds no OTLP traces: it is OTLP ${what}.`]);
  }
  t.is(sampleOnBoth({ probability: 1 }, message(7, "something else")).code, "ERR_NOT_TRACES");
});

test("a span without times is still a span", (t) => {
  const attribute = message(9, message(1, "key"), message(2, message(1, "value")));
  for (const span of [
    join(traceId("f"), message(5, "name"), attribute),
    join(traceId("f"), attribute),
    message(5, "name"),
    join(),
  ]) {
    t.like(sampleOnBoth({ probability: 1 }, requestOf(span)).stats, { kept: 1 });
  }
});

test("a refusal says so when the input is compressed, framed or plain text", (t) => {
  const request = requestOf(traceId("f"));
  t.regex(sampleOnBoth({ probability: 1 }, gzipSync(request)).message, /compressed with gzip/);
  t.regex(
    sampleOnBoth({ probability: 1 }, join(Buffer.of(0, 0, 0, request.length), request)).message,
    /starts with a length/,
  );
  t.regex(sampleOnBoth({ probability: 1 }, "<html>502 Bad Gateway</html>").message, /looks like text/);
});

test("a request that starts as JSON could is read as protobuf", (t) => {
  for (const length of [..."{[ "].map((character) => character.charCodeAt(0))) {
    const request = message(1, message(1, "r".repeat(length - 24)), message(2, message(2, traceId("f"))));
    t.is(request[1], length);
    t.like(sampleOnBoth({ probability: 1 }, request).stats, { kept: 1 });
  }
});
