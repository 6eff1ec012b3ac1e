import test from "ava";
import { id } from "../support/forms.js";
import { sampleOnBoth } from "../support/sample.js";
import { bytes, fixed64, join, message } from "../support/wire.js";

const SPAN_ID = bytes("00f067aa0ba902b7");
/** As a ResourceSpans, this is a resource of 14 bytes. */
const LUCKY_ID = "0a0e2f3577b34da6a3ce929d0e0e4736";

// Field numbers are from Jaeger's model.proto and Zipkin's zipkin.proto.
const jaeger = (traceId) => join(message(1, bytes(traceId)), message(2, SPAN_ID), message(3, "GET /"));
const zipkin = (...parent) =>
  message(1, message(1, bytes(id("f"))), parent, message(3, SPAN_ID), message(5, "get"), fixed64(6, 1n));

for (const [name, request, format] of [
  ["a Jaeger span", jaeger(id("f")), "Jaeger"],
  ["a Jaeger span whose id is valid OTLP", jaeger(LUCKY_ID), "Jaeger"],
  ["a Zipkin child", zipkin(message(2, SPAN_ID)), "Zipkin"],
  ["a Zipkin root, which is valid OTLP", zipkin(), "Zipkin"],
]) {
  test(`${name} is refused by name`, (t) => {
    t.like(sampleOnBoth({ probability: 1 }, request), {
      code: "ERR_NOT_TRACES",
      message: `The request holds no OTLP traces: it is ${format} protobuf.`,
    });
  });
}

test("a resource without spans is OTLP, even where its fields have the lengths of ids", (t) => {
  for (const request of [message(1, bytes(LUCKY_ID)), message(1, message(1, "r".repeat(16)), message(3, "schema/1"))])
    t.like(sampleOnBoth({ probability: 1 }, request), { stats: { received: 0 } });
});
