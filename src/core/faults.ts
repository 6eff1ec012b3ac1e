// The ways in which a request can be unreadable. Both backends report them in the same words.

import { InputError } from "./errors.js";

const PROTOBUF_REASONS = {
  truncated: "a field runs past the end of the input",
  overrun: "a field runs past the end of the message that holds it",
  varint: "a varint has more than 64 bits",
  fieldNumber: "a field number is 0 or too large",
  wireType: "a field has a wire type that OTLP does not use",
  notMessage: "a field that holds resources, scopes or spans is not a message",
} as const;

export type ProtobufFault = keyof typeof PROTOBUF_REASONS;

/** In the order of `Fault` in assembly/protobuf/wire.ts, from 1. */
export const PROTOBUF_FAULTS = Object.keys(PROTOBUF_REASONS) as ProtobufFault[];

export function protobufError(fault: ProtobufFault, offset: number): InputError {
  const [code, adjective] =
    fault === "truncated" ? (["ERR_TRUNCATED", "Truncated"] as const) : (["ERR_MALFORMED", "Malformed"] as const);
  return new InputError(code, `${adjective} OTLP protobuf at byte ${offset}: ${PROTOBUF_REASONS[fault]}.`, offset);
}

export function tooLarge(limit: number, size?: number): InputError {
  const subject = size === undefined ? "The request is" : `The request has ${size} bytes, which is`;
  return new InputError("ERR_TOO_LARGE", `${subject} above the limit of ${limit} bytes.`, limit);
}

/** `what` is what it holds instead, such as "OTLP logs". */
export function notTraces(what: string): InputError {
  return new InputError("ERR_NOT_TRACES", `The request holds no OTLP traces: it is ${what}.`, 0);
}
