import test from "ava";
import { folderWith, run } from "../support/command.js";

test("the shipped kernels and samplers pass, with the recorded seeds", (t) => {
  t.timeout(180_000);
  const { status, stdout } = run(["conformance", "--json"]);
  const { checks, skipped, falseAlarmRate } = JSON.parse(stdout);
  t.deepEqual([status, checks.filter(({ passed }) => !passed), skipped], [0, [], []]);
  t.deepEqual(
    checks.map(({ name }) => name).filter((name) => name.includes("appendix")),
    ["appendix, 20 × 20 × 1,000,000", "final appendix, 15 × 20 × 100,000"],
  );
  t.true(falseAlarmRate < 1 / 2500);
});

test("another's sampler is tested from a file, and a failure gives a table and status 1", (t) => {
  const subject = `export default { name: "Keeps all\\x1b", sampler: () => ({ shouldSample: () => ({ decision: 2 }) }) };`;
  const cwd = folderWith(t, {
    "subject.mjs": subject,
    "empty.mjs": "",
    "bad.mjs": "export default { sampler: () => 1 };",
  });
  const { status, stdout } = run(["conformance", "subject.mjs"], { cwd });
  t.is(status, 1);
  t.regex(
    stdout.toString(),
    /^Keeps all\\u001b\n {2}FAIL {2}share kept .*\n {2}FAIL {2}counts add up .*a count is unknown[^]*4 of 4 checks failed/,
  );
  for (const file of ["empty.mjs", "bad.mjs", "absent.mjs"]) t.is(run(["conformance", file], { cwd }).status, 2);
});
