// The harness must catch each of these faults, and pass the same sampler without them.

import test from "ava";
import { runConformance } from "spansieve/conformance";
import { runAppendix } from "../../build/src/conformance/appendix.js";
import { runPowerTests } from "../../build/src/conformance/power.js";

const wordsOf = (ids) => new Uint32Array(ids.buffer, ids.byteOffset, ids.length / 4);

/** `countOf` gives a span's count, or 0 to drop it, from the four random words of its id. */
const batchOf = (countOf) => (ids) => {
  const words = wordsOf(ids);
  const result = { keptIndices: [], keptCounts: [], rValues: new Uint8Array(words.length / 4) };
  for (let i = 0; i < result.rValues.length; i++) {
    const count = countOf(words, i, result.rValues);
    if (count === 0) continue;
    result.keptIndices.push(i);
    result.keptCounts.push(count);
  }
  return result;
};

function powerOfTwo({ offBy = 0, swapped = false, rowOf = (i) => i } = {}) {
  const create = (probability) => {
    const p = Math.ceil(-Math.log2(probability));
    const chance = probability * 2 ** p - 1;
    const bar = 2 ** 32 * (swapped && chance > 0 ? 1 - chance : chance);
    return batchOf((words, i, rValues) => {
      const r = (rValues[i] = Math.clz32(words[4 * rowOf(i)]) + offBy);
      const chosen = words[4 * i + 1] < bar ? p - 1 : p;
      return chosen <= r ? 1 << chosen : 0;
    });
  };
  return { name: "model", scheme: "power-of-two", create };
}

const failuresOf = (checks) => checks.filter(({ passed }) => !passed).map(({ name }) => name);
const SHORT = { name: "appendix", spans: 20_000, probabilities: [0.6, 0.1, 0.5] };
const failures = (subject) =>
  failuresOf([...runPowerTests(subject), ...runAppendix(subject, SHORT).checks]).map((name) =>
    name.replace(/, \d.*/, ""),
  );

test("a correct sampler passes", (t) => {
  t.deepEqual(failures(powerOfTwo()), []);
});

test("a bias of 1% is caught, in either direction, in the rate or in the count alone", async (t) => {
  const run = async (rate, count) =>
    failuresOf(
      (
        await runConformance({
          batch: (probability) =>
            batchOf((words, i) => (words[4 * i] < 2 ** 32 * probability * rate ? count / probability : 0)),
        })
      ).checks.slice(0, 2),
    );
  t.deepEqual(await run(1, 1), []);
  for (const rate of [1.01, 0.99]) t.deepEqual(await run(rate, 1), ["share kept", "counts add up"]);
  t.deepEqual(await run(1, 1.01), ["counts add up"]);
});

test("r off by one is caught", (t) => {
  const found = failures(powerOfTwo({ offBy: 1 }));
  t.true(["geometric law of r", "share kept", "appendix"].every((name) => found.includes(name)));
});

test("swapped neighbour weights are caught, although their counts add up", (t) => {
  const found = failures(powerOfTwo({ swapped: true }));
  t.deepEqual(
    ["share kept", "its trials pooled", "appendix", "counts add up"].map((name) => found.includes(name)),
    [true, true, true, false],
  );
});

test("duplicated lanes are caught", (t) => {
  for (const lane of [1, 16])
    t.true(failuresOf(runPowerTests(powerOfTwo({ rowOf: (i) => i & ~lane }))).includes("independence of lanes"));
});

test("streams that repeat each other are caught", (t) => {
  const create = (probability) => {
    let state = 1;
    return batchOf(() => ((state = (state * 48271) % 2147483647) < probability * 2147483647 ? 1 / probability : 0));
  };
  t.true(failuresOf(runPowerTests({ name: "model", scheme: "threshold", create })).includes("independence of streams"));
});

test("a sampler that is too regular to be random is caught", (t) => {
  const subject = { name: "model", scheme: "power-of-two", create: () => batchOf((_, i) => 2 * (i % 2)) };
  t.deepEqual(failuresOf(runAppendix(subject, { ...SHORT, probabilities: [0.5] }).checks), [
    "appendix, 1 × 20 × 20,000",
    "their spread, both tails",
  ]);
});
