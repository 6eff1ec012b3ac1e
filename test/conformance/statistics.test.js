import test from "ava";
import { binomialDeviation, chiSquaredDeviation } from "../../build/src/conformance/statistics.js";

test("the deviations agree with tables", (t) => {
  t.is(binomialDeviation(60, 100, 0.5), 2);
  // With 20 degrees of freedom the 0.1% points are 5.921 and 45.315; the normal's are ±3.09.
  t.true(
    Math.abs(chiSquaredDeviation(45.315, 20) - 3.09) < 0.03 && Math.abs(chiSquaredDeviation(5.921, 20) + 3.09) < 0.05,
  );
});
