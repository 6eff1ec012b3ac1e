import test from "ava";
import { convertRate } from "spansieve/estimate";

test("a rate converts between its four forms", (t) => {
  const rate = { count: 8, probability: 0.125, log2: 3, threshold: 0xen << 52n };
  for (const [form, value] of Object.entries(rate)) t.deepEqual(convertRate({ [form]: value }), rate);
  t.deepEqual(convertRate({ count: 0 }), { count: 0, probability: 0, log2: Infinity, threshold: 2n ** 56n });
  for (const bad of [{}, rate, { count: 0.5 }, { log2: -1 }]) t.throws(() => convertRate(bad), { name: "OptionError" });
});
