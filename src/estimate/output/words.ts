// Figures as the table and the page both show them.

import type { Interval } from "../report.js";

export function whole(value: number): string {
  return Math.round(value).toLocaleString("en");
}

/** A question mark follows an interval that is not to be trusted. */
export function intervalText({ low, high, trusted }: Interval): string {
  if (low === null || high === null) return "none";
  return low === high ? "exact" : `${whole(low)} to ${whole(high)}${trusted ? "" : " ?"}`;
}

export function millisText(millis: number | null): string {
  return millis === null ? "" : millis >= 100 ? whole(millis) : String(Number(millis.toPrecision(2)));
}

export function probabilityText(probability: number | null): string {
  return probability === null
    ? "others"
    : probability === 0
      ? "count 0"
      : `${Number((100 * probability).toPrecision(5))}%`;
}
