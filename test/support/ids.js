import { createHash } from "node:crypto";

/** Repeatable ids in hex, from SHA-256 and so owing nothing to the generator under test. */
export function seededIds(seed) {
  let counter = 0;
  return (digits = 32) => createHash("sha256").update(`${seed} ${counter++}`).digest("hex").slice(0, digits);
}
