import test from "ava";
import { createEngine } from "spansieve";
import { FORMS } from "../support/forms.js";
import { seededIds } from "../support/ids.js";
import { assertNear, sum } from "../support/statistics.js";

const LIMIT = 2000;

/** Scores a batch of each size, `millis` apart, and returns the counts of the kept spans of each. */
function run(options, sizes, millis, prepare = () => undefined) {
  let now = 0;
  const engine = createEngine({ probability: 1, maxSpansPerSecond: LIMIT, seed: 5, clock: () => now, ...options });
  const batch = engine.createBatch(Math.max(...sizes), ["randomness", "thresholds"].slice(0, options.scheme ? 1 : 2));
  return sizes.map((size) => {
    engine.draw(batch, "randomness", size);
    prepare(batch);
    now += millis;
    return [...batch.keptCounts.subarray(0, engine.score(batch, size))];
  });
}

/** The number kept is a sum of independent choices, so its variance is below its mean. */
function assertAtLimit(t, batches, seconds) {
  assertNear(t, batches.flat().length, LIMIT * seconds, LIMIT * seconds, "kept");
}

function assertUnbiased(t, batches, truth) {
  const counts = batches.flat();
  assertNear(t, sum(counts), truth, sum(counts.map((count) => count * (count - 1))), "estimate");
}

for (const scheme of [undefined, "power-of-two"]) {
  test(`${scheme ?? "threshold"}: after a tenfold rise the rate returns to the limit, and counts stay right throughout`, (t) => {
    const sizes = [...Array(300).fill(500), ...Array(300).fill(5000)];
    const batches = run({ scheme }, sizes, 100);
    assertAtLimit(t, batches.slice(200, 300), 10);
    assertAtLimit(t, batches.slice(500), 10);
    assertUnbiased(t, batches, sum(sizes));
  });
}

test("under the limit nothing changes", (t) => {
  t.true(
    run({}, Array(100).fill(190), 100).every((counts) => counts.length === 190 && counts.every((count) => count === 1)),
  );
});

test("the limit holds for batches that come seldom, and on top of a probability", (t) => {
  assertAtLimit(t, run({}, Array(4).fill(100_000), 30_000).slice(1), 90);
  assertAtLimit(t, run({ probability: 0.5 }, Array(300).fill(1000), 100).slice(200), 10);
});

test("the limit holds for spans that were sampled before, in either mode", (t) => {
  const survivors = ({ randomness, thresholds }) => {
    thresholds.fill(0xfn << 52n);
    randomness.forEach((value, i) => (randomness[i] = value | (0xfn << 52n)));
  };
  for (const mode of ["equalizing", "proportional"]) {
    const batches = run({ probability: 0.5, mode }, Array(300).fill(1000), 100, survivors);
    assertAtLimit(t, batches.slice(200), 10);
    assertUnbiased(t, batches, 16 * 300_000);
  }
});

test("the threshold does not depend on the randomness of any span", (t) => {
  const firstCounts = (seed) => run({ seed }, Array(50).fill(3000), 100).map(([count]) => count);
  t.deepEqual(firstCounts(1), firstCounts(2));
});

test("requests with rules are limited alike on both backends, and a new policy keeps what was measured", (t) => {
  const nextId = seededIds(9);
  const requests = Array.from({ length: 40 }, () =>
    FORMS.protobuf.write(
      Array.from({ length: 100 }, (_, i) => ({ id: nextId(), error: i < 20, tracestate: i % 3 ? "" : "ot=p:1" })),
    ),
  );
  const policy = { probability: 0.25, maxSpansPerSecond: 100, rules: [{ match: { error: true }, probability: 1 }] };
  const [wasm, js] = ["wasm", "js"].map((backend) => {
    let now = 0;
    const engine = createEngine({ ...policy, backend, clock: () => (now += 100) });
    return requests.map((request) => {
      engine.setPolicy(policy);
      return FORMS.protobuf.read(engine.sampleOtlp(request).output).map(({ tracestate }) => tracestate);
    });
  });
  t.deepEqual(wasm, js);
  t.true(wasm[0].includes("ot=th:0"));
  t.false(wasm.at(-1).includes("ot=th:0"));
});
