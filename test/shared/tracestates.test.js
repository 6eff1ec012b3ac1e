// Peers' cases, run through the engine in every form on both backends. Each difference is listed
// with our result, under its reason. docs/sampling.md sums them up.

import test from "ava";
import { parseThreshold, thresholdToProbability } from "spansieve";
import { id } from "../support/forms.js";
import { fateOf } from "../support/sample.js";
import { casesOf, compareWithPeer } from "../support/vectors.js";

/** Its randomness is the greatest, so it is always kept, and its derived r is 56. */
const TOP = id("ffffffffffffff");

/** At probability 1 nothing is thinned, so what leaves is what was understood. */
const pass = (tracestate, probability = 1) => fateOf({ probability, precision: 14 }, { id: TOP, tracestate });
const short = (text) => text.replace(/(.)\1{15,}/g, (run, character) => `${character}×${run.length}`);
const membersOf = (tracestate) => tracestate.split(",").filter((member) => member !== "" && !member.startsWith("ot="));
const pairsOf = (tracestate) => /^ot=([^,]*)/.exec(tracestate)?.[1].split(";") ?? [];
const valueOf = (pairs, key) => pairs.find((pair) => pair.startsWith(`${key}:`))?.slice(key.length + 1) ?? null;
const trimmed = (th) => th && (th.replace(/0+$/, "") || "0");

/** The pairs that survive, sorted, without the th:0 or r:56 that the engine adds to what has none. */
function surviving(ot) {
  const pairs = pairsOf(pass(ot === "" ? "" : `ot=${ot}`).tracestate);
  const isAdded = (pair) =>
    (pair === "th:0" && !/(^|;)th:/.test(ot)) || (pair.startsWith("r:") && !ot.split(";").includes(pair));
  return sorted(pairs.filter((pair) => !isAdded(pair)));
}

const sorted = (pairs) => short(pairs.filter(Boolean).sort().join(";"));
const roundTrip = ({ ot, serialized }) => [short(ot), surviving(ot), sorted(serialized.split(";"))];

/** Peers drop the whole of an `ot` with a broken pair. We drop that pair and the count, and keep the rest. */
const salvaged = (results) => results;

test("collector-ot-parse", (t) => {
  const compare = ({ ot, rv, th, extra, error }) => {
    const { tracestate, odd } = pass(`ot=${ot}`);
    const ours = ["malformedValue" in odd, ot === "" ? tracestate : surviving(ot)];
    return [short(ot), ours, [error !== null, sorted([rv && `rv:${rv}`, th && `th:${trimmed(th)}`, ...extra])]];
  };
  compareWithPeer(t, casesOf("collector-ot-parse"), compare, {
    ...salvaged({ "1:1;u:V": [true, "u:V"], "X:1;u:V": [true, "u:V"], "x:1;": [true, "x:1"] }),
    // It has 256 characters, and must make room for the th that we write.
    "x:_×254": [false, ""],
    // Its th is above its rv. The Collector sees that in a later layer.
    "rv:10000000000000;th:3;a:b;c:d": [false, "a:b;c:d;rv:10000000000000"],
  });
});

test("java-ot-roundtrip", (t) => {
  compareWithPeer(t, casesOf("java-ot-roundtrip"), roundTrip);
});

test("js-ot-roundtrip", (t) => {
  // JS does not validate other keys. The specification's grammar does, as do Java and the Collector.
  compareWithPeer(t, casesOf("js-ot-roundtrip"), roundTrip, { a: "", "#": "" });
});

test("collector-ot-update", (t) => {
  const compare = ({ op, ot, probability, th, rv, serialized }) => {
    // The engine never adds or erases rv.
    if (op === "clearThAndRv" || rv !== undefined) return undefined;
    return [
      ot,
      pass(ot && `ot=${ot}`, probability ?? thresholdToProbability(parseThreshold(th))).tracestate,
      `ot=${serialized}`,
    ];
  };
  compareWithPeer(t, casesOf("collector-ot-update"), compare);
});

test("java-pr-roundtrip", (t) => {
  compareWithPeer(t, casesOf("java-pr-roundtrip"), roundTrip, {
    ...salvaged({ "p:5;x:3;": "x:3", "r:5;": "r:5", "x;r:5": "r:5", "r:5;x": "r:5", "r:5;x:3;": "r:5;x:3" }),
    ...salvaged(Object.fromEntries(["p5;", ":", ";", "_;", "5;"].map((start) => [`${start}p:6;r:10`, "r:10"]))),
    // It has 256 characters, and must make room for the r that we write.
    "a:X×246;p:5;x:3": "p:5",
    // Java checks p against r in a later layer.
    "r:5;p:7": "r:5",
  });
});

test("go-pr-parse", (t) => {
  // A span in a batch has been sampled, so the cases that turn on an unsampled context do not apply.
  const cases = casesOf("go-pr-parse").filter(({ sampled, error }) => sampled || error !== "inconsistent");
  const compare = ({ ot, p, r, extra, error }) => {
    const isOdd = Object.keys(pass(ot && `ot=${ot}`).odd).some((reason) => reason !== "tracestateOverflow");
    return [
      short(ot),
      [isOdd, surviving(ot)],
      [error !== null, sorted([p !== null && `p:${p}`, r !== null && `r:${r}`, ...extra])],
    ];
  };
  compareWithPeer(t, cases, compare, {
    ...salvaged({ "r:1;": [true, "r:1"], "1:1;u:V": [true, "u:V"], "X:1;u:V": [true, "u:V"], "x:1;": [true, "x:1"] }),
    // It has 256 characters, and must make room for the th that we write.
    "x:_×254": [false, ""],
  });
});

test("go-pr-parent-sampler, for sampled parents", (t) => {
  const cases = casesOf("go-pr-parent-sampler").filter(({ parentSampled }) => parentSampled);
  compareWithPeer(t, cases, ({ ot, otOut }) => roundTrip({ ot, serialized: otOut }));
});

test("collector-w3c-parse", (t) => {
  const compare = ({ tracestate, rv, th, error, otherMembers = {} }) => {
    const out = pass(tracestate);
    const isOdd = "malformedMember" in out.odd || "tracestateOverflow" in out.odd;
    const pairs = pairsOf(out.tracestate);
    const others = Object.entries(otherMembers).map(([key, value]) => `${key}=${value}`);
    if (error !== null) return [short(tracestate), isOdd, true];
    return [
      short(tracestate),
      [isOdd, valueOf(pairs, "rv"), valueOf(pairs, "th"), membersOf(out.tracestate)],
      [false, rv, trimmed(th) ?? "0", others],
    ];
  };
  // These keys are too long for Level 1, which the Collector follows, and fine for Level 2.
  compareWithPeer(t, casesOf("collector-w3c-parse"), compare, { "x×242@y=v": false, [`y@${"x".repeat(15)}=v`]: false });
});

test("w3c-tracestate", (t) => {
  const compare = ({
    tracestate,
    mustHave = {},
    mustContain = [],
    mustContainOneOf,
    mustLack = [],
    order,
    memberCount,
  }) => {
    const members = membersOf(pass(tracestate).tracestate);
    const broken = [
      ...[...Object.entries(mustHave).map((entry) => entry.join("=")), ...mustContain]
        .filter((member) => !members.includes(member))
        .map((member) => `lacks ${member}`),
      ...mustLack.filter((key) => members.some((member) => member.startsWith(`${key}=`))).map((key) => `has ${key}`),
      mustContainOneOf && !mustContainOneOf.some((member) => members.includes(member)) && "has neither",
      order && order.join() !== members.join() && "is out of order",
      memberCount && members.length !== memberCount && `has ${members.length} of them`,
    ];
    return [
      tracestate.startsWith("bar01") ? `${tracestate.split(",").length} members` : short(tracestate),
      broken.filter(Boolean),
      [],
    ];
  };
  compareWithPeer(t, casesOf("w3c-tracestate"), compare, {
    // The suite's strict mode discards every member for one bad one. The specification lets us remove that one alone.
    "@foo=1,bar=2": ["has bar"],
    "foo=,bar=3": ["has bar"],
    "foo=1,z×257=1": ["has foo"],
    "33 members": ["has bar01"],
    // `ot` is added, so the rightmost goes, as the specification says.
    "32 members": ["has 31 of them"],
  });
});

test("w3c-tracestate-unit", (t) => {
  const isValid = (member) => !("malformedMember" in pass(member).odd);
  const operations = {
    roundtrip: (c) => [
      c.tracestate,
      c.error ? !isValid(c.tracestate) : membersOf(pass(c.tracestate).tracestate).join(),
      c.error ?? c.serialized,
    ],
    key: (c) => [c.key, isValid(`${c.key}=1`), c.valid],
    value: (c) => [c.value, isValid(`k=${c.value}`), c.valid],
    // The engine sets no member but `ot`.
    set: () => undefined,
  };
  compareWithPeer(t, casesOf("w3c-tracestate-unit"), (c) => operations[c.op](c));
});
