// Protobuf written by hand, for input that no encoder would produce.

export function varint(value, padding = 0) {
  const bytes = [];
  let rest = BigInt.asUintN(64, BigInt(value));
  for (; rest >= 0x80n; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  bytes.push(Number(rest));
  for (let i = 0; i < padding && bytes.length < 10; i++) bytes.splice(-1, 1, bytes.at(-1) | 0x80, 0);
  return Buffer.from(bytes);
}

export const join = (...parts) => Buffer.concat(parts.flat().map((part) => Buffer.from(part)));
export const bytes = (hex) => Buffer.from(hex.replaceAll(" ", ""), "hex");

const tag = (number, wireType) => varint(number * 8 + wireType);

export function message(number, ...parts) {
  const body = join(...parts);
  return join(tag(number, 2), varint(body.length), body);
}

/** With a length that is longer than it need be, as encoders that reserve room write it. */
export function paddedMessage(number, ...parts) {
  const body = join(...parts);
  return join(tag(number, 2), varint(body.length, 2), body);
}

export const integer = (number, value) => join(tag(number, 0), varint(value));
export const fixed64 = (number, value) => join(tag(number, 1), Buffer.from(BigUint64Array.of(BigInt(value)).buffer));
export const double = (number, value) => join(tag(number, 1), Buffer.from(Float64Array.of(value).buffer));
export const fixed32 = (number, value) => join(tag(number, 5), Buffer.from(Uint32Array.of(value).buffer));

/** A request of one resource and one scope, round the bodies of these spans. */
export const requestOf = (...spans) =>
  message(
    1,
    message(
      2,
      spans.map((span) => message(2, span)),
    ),
  );
