import test from "ava";
import { countStatsd, createExemplarReservoir, limitCardinality, multiplyCounts, thinStatsd } from "spansieve/estimate";
import { assertBinomial, assertNear, sum } from "../support/statistics.js";

test("statsd counters, timers and histograms count by their rates, and bad lines are reported", (t) => {
  const lines = [
    "counter:100|c|@0.1",
    "counter:5|c\r",
    "",
    "t:320|ms|@0.25|#a:b",
    "t:1|h|#x|@.5",
    "g:3|g",
    "junk",
    "a:x|c",
    "a:1|c|@0",
    "a:1|q",
    "a:1:2|c",
  ];
  const { metrics, badLines } = countStatsd(lines.join("\n"));
  t.deepEqual(metrics.map(Object.values), [
    ["counter", "counter", "", 11, 1005],
    ["t", "timer", "a:b", 4, 1280],
    ["t", "histogram", "x", 2, 2],
  ]);
  t.deepEqual([badLines.count, badLines.first.map(({ line }) => line)], [5, [7, 8, 9, 10, 11]]);
});

test("thinning statsd rewrites the rate, keeps the count, and loses no other line", (t) => {
  const thinned = thinStatsd([...Array(20_000).fill("c:3|c|#a:b|@0.000001"), "g:1|g", "junk"], {
    probability: 0.1,
    seed: 1,
  });
  const lines = [...thinned.lines];
  t.deepEqual([[...new Set(lines)], thinned.badLines.count], [["c:3|c|@0.0000001|#a:b", "g:1|g", "junk"], 1]);
  assertBinomial(t, countStatsd(lines).metrics[0].sum / 3e7, 20_000, 0.1);
});

test("exemplars count the events by an attribute that the metric drops", (t) => {
  const reservoir = createExemplarReservoir({ size: 10, seed: 1 });
  let red = 0;
  for (let interval = 0; interval < 300; interval++) {
    for (let i = 0; i < 100; i++) reservoir.offer({ value: i, filteredAttributes: { isRed: i % 5 === 0 } }, 2);
    const attributes = reservoir.collect().map(({ filteredAttributes }) => filteredAttributes);
    t.deepEqual(
      attributes.map((values) => values["sampler.adjusted_count"]),
      Array(10).fill(20),
    );
    red += 20 * attributes.filter(({ isRed }) => isRed).length;
  }
  // Drawing without replacement has less variance than this.
  assertNear(t, red, 300 * 40, 300 * 10 * 0.16 * 400);
});

const countIs = (doubleValue) => ({ key: "sampler.adjusted_count", value: { doubleValue } });
const sumOf = (dataPoints, more) => ({
  name: "n",
  sum: { aggregationTemporality: 1, isMonotonic: true, dataPoints, ...more },
});

test("the limiter keeps K points in proportion to size, and their counts conserve the total", (t) => {
  const points = [1, 2, 3, 4, 90].map((value) => ({ asInt: `${value}`, attributes: [{ key: "v" }] }));
  const kept = Array.from(
    { length: 2000 },
    (_, seed) => limitCardinality(sumOf(points), { size: 3, seed }).sum.dataPoints,
  );
  // τ is 5, so the point of size v is kept with probability v/5.
  for (const value of [1, 2, 3, 4])
    assertBinomial(t, kept.flat().filter(({ asInt }) => asInt === `${value}`).length, 2000, value / 5);
  t.true(
    kept.every(
      (some) =>
        some.length === 3 &&
        Math.abs(sum(some.map(({ asInt, attributes }) => asInt * attributes[1].value.doubleValue)) - 100) < 1e-9,
    ),
  );
  const histogram = {
    histogram: {
      aggregationTemporality: "AGGREGATION_TEMPORALITY_DELTA",
      dataPoints: [{ count: "2", attributes: [countIs(3)] }, { count: 0 }],
    },
  };
  t.deepEqual(limitCardinality(histogram, { size: 1 }).histogram.dataPoints, [
    { count: "2", attributes: [countIs(3)] },
  ]);
  t.is(limitCardinality(histogram, { size: 2 }), histogram);
});

test("the limiter refuses what cannot be sampled", (t) => {
  for (const [metric, message] of [
    [sumOf([], { aggregationTemporality: 2 }), /Cumulative/],
    [sumOf([], { isMonotonic: false }), /monotonic/],
    [{ gauge: {} }, /a sum or a histogram/],
    [sumOf([{ asDouble: -1 }]), /dataPoints\[0\]/],
  ]) {
    t.throws(() => limitCardinality(metric, { size: 5 }), { name: "OptionError", message });
  }
});

test("multiplying counts into the data rounds integers without bias", (t) => {
  t.deepEqual(
    multiplyCounts(sumOf([{ asDouble: 1.5, attributes: [countIs(3)] }, { asInt: "9007199254740993" }])),
    sumOf([
      { asDouble: 4.5, attributes: [] },
      { asInt: "9007199254740993", attributes: [] },
    ]),
  );
  const dataPoints = Array(3000).fill({ count: "1", sum: 3, bucketCounts: ["0", "1"], attributes: [countIs(4 / 3)] });
  const points = multiplyCounts({ histogram: { aggregationTemporality: 1, dataPoints } }, { seed: 1 }).histogram
    .dataPoints;
  t.true(
    points.every(
      ({ count, bucketCounts, sum: total }) => /^[12]$/.test(count) && count === bucketCounts[1] && total === 4,
    ),
  );
  assertBinomial(t, sum(points.map(({ count }) => count - 1)), 3000, 1 / 3);
});
