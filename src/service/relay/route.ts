// The way from a request's bytes to the backend, and the plain one: sample, forward, then answer.

import type { Format } from "../../core/backend.js";
import type { Policy } from "../../core/policy.js";
import { createEngine } from "../../engine/engine.js";
import type { Forwarder } from "./forwarder.js";
import { ACCEPTED, type Acceptance } from "./messages.js";
import type { Metrics } from "./metrics.js";
import type { CheckedRelayOptions, RelayPolicy } from "./options.js";

export interface Route {
  take(body: Uint8Array, format: Format): Acceptance | Promise<Acceptance>;
  setPolicy(policy: RelayPolicy): void;
  /** Delivers what it still holds. */
  drain?(): Promise<void>;
}

export function directRoute(options: CheckedRelayOptions, forwarder: Forwarder, metrics: Metrics): Route {
  const engine = createEngine({ ...(options.policy as Policy), ...options.engine });
  return {
    async take(body, format) {
      const { output, stats } = engine.sampleOtlp(body);
      metrics.sampled(stats);
      if (stats.kept === 0) return ACCEPTED;
      const acceptance = await forwarder.send(output, format);
      metrics.delivered(stats.kept, acceptance);
      return acceptance;
    },
    setPolicy: (policy) => engine.setPolicy(policy as Policy),
  };
}
