// Drops nine spans in ten, and recovers the counts from what is left: 75,000 for the cart and 25,000 for the checkout.

import { randomBytes } from "node:crypto";
import { createEngine } from "spansieve";
import { createEstimator, formatTable } from "spansieve/estimate";

const spans = Array.from({ length: 100_000 }, (_, i) => ({
  traceId: randomBytes(16).toString("hex"),
  name: i % 4 === 0 ? "POST /checkout" : "GET /cart",
}));
const request = JSON.stringify({ resourceSpans: [{ scopeSpans: [{ spans }] }] });

const { output, stats } = createEngine({ probability: 0.1 }).sampleOtlp(request);
console.log(`Kept ${stats.kept} of ${stats.received} spans.\n`);

const estimator = createEstimator({ by: ["name"] });
estimator.add(output);
console.log(formatTable(estimator.report()));
