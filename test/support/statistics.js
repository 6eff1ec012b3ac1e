/** A correct sampler is this many standard deviations off in about one comparison of 1.7 million. */
const LIMIT = 5;

export function assertNear(t, observed, expected, variance, what = "") {
  const deviations = (observed - expected) / Math.sqrt(variance);
  t.true(
    observed === expected || Math.abs(deviations) < LIMIT,
    `${what}: ${observed} for ${expected} is ${deviations.toFixed(1)} deviations off`,
  );
}

export function assertBinomial(t, observed, trials, probability, what) {
  assertNear(t, observed, trials * probability, trials * probability * (1 - probability), what);
}

export const sum = (values) => values.reduce((total, value) => total + value, 0);
