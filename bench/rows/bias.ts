// The one design that is known to be biased: a budget of spans, with thresholds that differ inside a trace.

import { type Scenario, measureScenario, shippedSampler } from "../../src/conformance/reservoirs/trace.js";
import type { Row } from "../support/race.js";

export function* biasRows(): Generator<Row> {
  for (const spans of [50, 100, 500]) {
    const scenario: Scenario = {
      name: "",
      budget: { spans },
      sizes: Array.from({ length: 1.2 * spans }, () => 6),
      // One span in each trace is always kept, and five at 1/8.
      earlier: (_, span) => (span === 0 ? 0n : 0xen << 52n),
    };
    const [{ mean, error }] = measureScenario(scenario, shippedSampler(scenario), 1_000_000 / spans);
    const work = `Bias of a budget of ${spans} spans, with rates of 1 and 1/8 in a trace`;
    yield {
      work,
      against: "the truth",
      values: [100 * (mean - 1)],
      unit: "%",
      sense: "at most",
      detail: `standard error ${(100 * error).toFixed(2)}%`,
    };
  }
}
