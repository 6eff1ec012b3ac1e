const TOKENS = [
  ...'"\\{}[],: \n0-.e=;'.split(""),
  ...[
    "null",
    "\\u0022",
    "\\u00",
    "[[[[",
    "]}",
    "ot=",
    "th:",
    "rv:",
    "p:63",
    ";r:",
    ",ot=th:8",
    '"traceState":"ot=th:4",',
    '"trace_id":1,',
    '"spans":[],',
    '"result":{',
  ],
  ...[
    "\x00",
    "\x80",
    "\xff\xff\xff\xff\x0f",
    "\xff".repeat(10),
    "\x1a\x00",
    "\x1a\x07ot=th:4",
    "\x0a\x00",
    "\x12\x00",
    "\x4a\x80\x00",
    "\x85\x01",
  ],
].map((token) => Buffer.from(token, "latin1"));

/** Makes one to three small changes. `below(n)` gives a whole number under n. */
export function mutate(original, below) {
  let bytes = Buffer.from(original);
  for (let left = 1 + below(3); left > 0; left--) {
    const at = below(bytes.length + 1);
    const splice = (removed, added) => Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + removed)]);
    const token = TOKENS[below(TOKENS.length)];
    const from = below(bytes.length + 1);
    const piece = bytes.subarray(from, from + below(40));
    // Most changes keep the length, or protobuf would nearly always fail at its first field.
    bytes = [
      () => splice(1, Buffer.of(below(256))),
      () => splice(1, Buffer.of(bytes[at] ^ (1 << below(8)))),
      () => splice(1, Buffer.of(bytes[at] + below(5) - 2)),
      () => splice(token.length, token),
      () => splice(piece.length, piece),
      () => splice(0, token),
      () => splice(below(20), Buffer.alloc(0)),
      () => (below(4) === 0 ? bytes.subarray(0, at) : splice(0, piece)),
    ][below(8)]();
  }
  return bytes;
}

/** A seeded `below`, on Numerical Recipes' linear congruential generator. */
export function seededBelow(seed) {
  let state = seed >>> 0;
  return (n) => Math.floor(((state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32) * n);
}
