import test from "ava";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

test("docs/api.md is the public API", (t) => {
  const current = execFileSync(process.execPath, ["scripts/api.js"], { encoding: "utf8" });
  t.is(current, readFileSync("docs/api.md", "utf8"), "If the change is meant, run `npm run api`.");
});
