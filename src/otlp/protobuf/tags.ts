// The tags that are read, from opentelemetry-proto's trace.proto and common.proto.

import { I64, LEN, VARINT, tagOf } from "./wire.js";

/** The fields that lead from a request down to its spans. 1000 is the former InstrumentationLibrarySpans. */
export const PATH_TO_SPANS = [[1], [2, 1000], [2]];

// Span
export const TRACE_ID = tagOf(1, LEN);
export const TRACE_STATE = tagOf(3, LEN);
export const START_TIME = tagOf(7, I64);
export const END_TIME = tagOf(8, I64);
export const ATTRIBUTE = tagOf(9, LEN);

// KeyValue
export const KEY = tagOf(1, LEN);
export const VALUE = tagOf(2, LEN);

// AnyValue
export const INT_VALUE = tagOf(3, VARINT);
export const DOUBLE_VALUE = tagOf(4, I64);
/** Fields 1 to this one are the alternatives, and the last on the wire counts. */
export const LAST_ALTERNATIVE = 7;
