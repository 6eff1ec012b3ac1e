// Seeded spans with mixed tracestates, each with a name of its own.

import { seededBelow } from "../support/mutate.js";

const PRIORITIES = [
  ...[0n, 1n, 7n, -1n, 0, -0, 0.5, -2.5, NaN, Infinity, true, false],
  ...["0", "1", "-1", "x", "", " 1", "0.0", "-0", "+1", ".5", "5.", "007", "1e3", "1e-999", "1e999", "1e", "."],
  ...["Inf", "+infinity", "-inf", "infinit", "NaN", "0x1p-2", "0X0.0P0", "0x10", "-0x1p0", "0x.p1", "0x1p9999"],
  ...["1_0", "0_0", "1__0", "_1", "1_", "1_.0", "1e1_0", "0x_1p0", "0x1_0p0", "0x_.1p0", "0b1", "１"],
];

export function generateSpans(seed, count, { odd = false } = {}) {
  const below = seededBelow(seed);
  const pick = (...choices) => choices[below(choices.length)];
  const hex = (digits) => Array.from({ length: digits }, () => below(16).toString(16)).join("");
  /** Runs of f reach the small probabilities. */
  const randomness = () => ("f".repeat(pick(0, 0, 0, 1, 2, 4)) + hex(14)).slice(0, 14);
  /** A threshold that `r` has passed. */
  const under = (r) =>
    pick("0", r, r.slice(0, 1 + below(5)), below(parseInt(r[0], 16) + 1).toString(16)).replace(/(?<=.)0+$/, "");

  const soundPairs = (id, rv) =>
    pick(
      [],
      [`th:${under(id.slice(18))}`],
      [`rv:${rv}`],
      [`th:${under(rv)}`, `rv:${rv}`],
      [`rv:${rv}`, `th:${under(rv)}`],
    );
  const oddPairs = (rv) =>
    pick(
      ["th:ffff8"],
      [`rv:${rv}`, "th:ffff8"],
      ["th:zz"],
      ["th:"],
      [`th:${hex(15)}`],
      ["rv:12"],
      ["th:0", "junk"],
      ["th:0", ""],
    );

  return Array.from({ length: count }, (_, i) => {
    const id = `${hex(17)}1${randomness()}`;
    const isOdd = () => odd && below(6) === 0;
    const pairs = isOdd() ? oddPairs(hex(14)) : soundPairs(id, randomness());
    if (below(4) === 0) pairs.splice(below(pairs.length + 1), 0, pick("x:y", "k2:A.b-_", "e:"));
    const members = pick([], [], ["congo=t61rcWkgMzE"], ["a@b=1 2", " rojo=00f067aa\t", ""]);
    if (isOdd()) members.push(pick("x:y", "A=1", "k=", "a=b=c", "é=1"));
    if (pairs.join(";")) members.splice(below(members.length + 1), 0, `ot=${pairs.join(";")}`);
    return {
      id,
      name: `span ${i}`,
      tracestate: members.join(",") || undefined,
      attributes: isOdd()
        ? { "http.route": "/", "sampling.priority": pick(...PRIORITIES) }
        : { "sampling.priorit": 0n },
    };
  });
}
