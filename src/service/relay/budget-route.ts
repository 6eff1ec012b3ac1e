// With a budget: hold, answer, and forward a frame at the end of each window.

import { checkKeys } from "../../core/checks.js";
import { POLICY_KEYS } from "../../core/policy.js";
import type { Frame } from "../../engine/reservoir/frame.js";
import { forBudget } from "../../engine/reservoir/trace-options.js";
import { BudgetReservoir } from "../../engine/reservoir/trace.js";
import { ACCEPTED } from "./messages.js";
import type { Metrics } from "./metrics.js";
import type { CheckedRelayOptions, RelayPolicy } from "./options.js";
import type { Outbox } from "./outbox.js";
import type { Route } from "./route.js";

export function budgetRoute(options: CheckedRelayOptions, outbox: Outbox, metrics: Metrics): Route {
  const reservoirOf = (given: RelayPolicy): BudgetReservoir => {
    const policy = forBudget(checkKeys("policy", given, POLICY_KEYS) as RelayPolicy);
    return new BudgetReservoir({ ...policy, ...options.budget, ...options.engine });
  };
  let reservoir = reservoirOf(options.policy);
  /** A new policy waits for the next window, or this one would have two budgets. */
  let next = reservoir;

  const deliver = (frame: Frame | undefined): void => {
    if (frame === undefined) return;
    metrics.sampled(frame.stats);
    for (const request of frame.requests) outbox.post(request);
  };
  const endWindow = (): void => {
    deliver(reservoir.flush());
    reservoir = next;
  };
  const timer = setInterval(endWindow, options.windowMs).unref();
  return {
    take(body) {
      deliver(reservoir.add(body));
      return ACCEPTED;
    },
    setPolicy(policy) {
      next = reservoirOf(policy);
    },
    drain() {
      clearInterval(timer);
      endWindow();
      return outbox.drain();
    },
  };
}
