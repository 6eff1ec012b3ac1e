import test from "ava";
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { folderWith, run } from "./support/command.js";

const PAGES = [
  "README.md",
  ...readdirSync("docs")
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const anchorsOf = (page) =>
  [...readFileSync(page, "utf8").matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

for (const page of PAGES) {
  const text = readFileSync(page, "utf8");

  [...text.matchAll(/^```js\n(.*?)^```/gms)].forEach(([, code], i) => {
    test(`${page}: example ${i + 1} runs`, (t) => {
      t.like(spawnSync(process.execPath, ["--input-type=module", "-e", code], { encoding: "utf8" }), {
        status: 0,
        stderr: "",
      });
    });
  });

  test(`${page}: its links lead somewhere`, (t) => {
    const isBroken = ([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
    };
    t.deepEqual(
      [...text.matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]*))?\)/g)].filter(isBroken).map(([link]) => link),
      [],
    );
  });
}

test("each test that docs/conformance.md names exists", (t) => {
  const titles = [...readFileSync("docs/conformance.md", "utf8").matchAll(/“(.*?)”/g)].map(([, title]) => title);
  const source = readdirSync("test", { recursive: true })
    .filter((name) => name.endsWith(".test.js"))
    .map((name) => readFileSync(join("test", name), "utf8"))
    .join();
  t.true(titles.length > 15);
  t.deepEqual(
    titles.filter((title) => !source.includes(`test("${title}"`)),
    [],
  );
});

test("the policy file in docs/policies.md is accepted", (t) => {
  const [, policy] = /^```yaml\n(.*?)^```/ms.exec(readFileSync("docs/policies.md", "utf8"));
  t.regex(
    run(["sample", "--config", "policy"], { cwd: folderWith(t, { policy }), input: "{}" }).stderr,
    /health checks: kept 0 of 0/,
  );
});
