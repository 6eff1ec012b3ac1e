/** A correct subject passes this bound, on either side, in all but one comparison of 1.7 million. */
export const MAX_DEVIATIONS = 5;
export const FALSE_ALARM = 5.8e-7;

export interface Check {
  subject: string;
  name: string;
  passed: boolean;
  detail: string;
  /** How many comparisons with `MAX_DEVIATIONS` it made. */
  comparisons: number;
}

/** How many standard deviations something is off, by what it is. */
export type Deviations = [what: string, deviations: number][];

export function deviationOf(observed: number, expected: number, variance: number): number {
  return observed === expected ? 0 : (observed - expected) / Math.sqrt(variance);
}

export function binomialDeviation(observed: number, trials: number, chance: number): number {
  return deviationOf(observed, trials * chance, trials * chance * (1 - chance));
}

export function chiSquared(observed: readonly number[], expected: readonly number[]): number {
  return expected.reduce((sum, count, i) => sum + (observed[i] - count) ** 2 / count, 0);
}

/** Wilson and Hilferty: the cube root of a chi-squared statistic is close to normal, far into both tails. */
export function chiSquaredDeviation(statistic: number, degrees: number): number {
  return deviationOf(Math.cbrt(statistic / degrees), 1 - 2 / (9 * degrees), 2 / (9 * degrees));
}

/** Fails if any is too far off, or is no number. */
export function checkOf(subject: string, name: string, all: Deviations): Check {
  const size = (deviations: number): number => (Number.isNaN(deviations) ? Infinity : Math.abs(deviations));
  const [what, worst] = all.reduce((a, b) => (size(b[1]) > size(a[1]) ? b : a));
  const detail = Number.isNaN(worst)
    ? `${what}: a count is unknown`
    : `worst of ${all.length}: ${worst.toFixed(1)} σ, ${what}`;
  return { subject, name, passed: size(worst) < MAX_DEVIATIONS, detail, comparisons: all.length };
}
