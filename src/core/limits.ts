import { checkInteger } from "./checks.js";

const MIB = 2 ** 20;

/** The default is the one that OTLP recommends. At the most, a request and its output fit in 2 GiB. */
export function checkMaxRequestBytes(value: unknown = 64 * MIB): number {
  return checkInteger("maxRequestBytes", value, 1, 512 * MIB);
}
