// Keeps 100 whole traces, however many come and however their spans are spread over requests.

import { randomBytes } from "node:crypto";
import { createTraceReservoir } from "spansieve";

const traceIds = Array.from({ length: 5000 }, () => randomBytes(16).toString("hex"));
const reservoir = createTraceReservoir({ traces: 100 });

function deliver({ requests, stats, traces }) {
  console.log(`Kept ${stats.kept} of ${stats.received} spans: ${traces} traces, in ${requests.length} requests.`);
}

// Each service exports its own part of every trace.
for (const name of ["frontend", "cart", "database"]) {
  const spans = traceIds.map((traceId) => ({ traceId, name }));
  const early = reservoir.add(JSON.stringify({ resourceSpans: [{ scopeSpans: [{ spans }] }] }));
  // At its memory limit a reservoir closes the frame itself.
  if (early) deliver(early);
}
deliver(reservoir.flush());
