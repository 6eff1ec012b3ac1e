// Rules as tests of facts. The first rule whose tests all pass sets a span's probability.

import { type Fact, type Query, numericOf } from "./facts.js";
import { parsePriority } from "./priority.js";

/** In the order of `Operator` in assembly/rules.ts. */
export const OPERATORS = ["present", "absent", "equals", "startsWith", "is", "between", "priority"] as const;

export interface Condition {
  readonly operator: (typeof OPERATORS)[number];
  /** For `equals` and `startsWith`. */
  readonly text?: string;
  /** Inclusive, for `between` and `priority`. For `is`, `low` is 0 or 1. */
  readonly low?: number;
  readonly high?: number;
}

export interface Test extends Condition {
  readonly slot: number;
}

export interface CheckedRule {
  readonly name: string;
  readonly probability: number;
  readonly tests: readonly Test[];
}

export interface RuleSet extends Query {
  readonly rules: readonly CheckedRule[];
}

function passes({ operator, text = "", low = 0, high = 0 }: Condition, fact: Fact): boolean {
  switch (operator) {
    case "present":
      return fact !== undefined;
    case "absent":
      return fact === undefined;
    case "equals":
      return fact === text;
    case "startsWith":
      return typeof fact === "string" && fact.startsWith(text);
    case "is":
      return fact === (low === 1);
    case "between":
      return numericOf(fact) >= low && numericOf(fact) <= high;
    case "priority":
      return passes({ operator: "between", low, high }, typeof fact === "string" ? parsePriority(fact) : fact);
  }
}

/** The index of the first rule that matches, or -1. */
export function matchRule({ rules }: RuleSet, facts: readonly Fact[]): number {
  return rules.findIndex(({ tests }) => tests.every((test) => passes(test, facts[test.slot])));
}
