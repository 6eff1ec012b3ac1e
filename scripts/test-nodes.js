// Runs the tests of `npm test` on the other supported versions of Node, for Linux. Arguments go to AVA.

import { execFileSync, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";

const VERSIONS = ["22.24.0", "24.24.0"];
const PACKAGE = `node-${process.platform}-${process.arch}`;

for (const version of VERSIONS) {
  // As a dependency of this package it would replace `node` in every npm script.
  const folder = resolve("node_modules/.cache", `node-${version}`);
  const bin = join(folder, "node_modules", PACKAGE, "bin");
  if (!existsSync(join(bin, "node")))
    execFileSync("npm", ["install", "--prefix", folder, "--no-save", "--no-audit", `${PACKAGE}@${version}`], {
      stdio: "inherit",
    });

  console.log(`Node ${version}`);
  const { status } = spawnSync(join(bin, "node"), ["node_modules/.bin/ava", ...process.argv.slice(2)], {
    stdio: "inherit",
    env: { ...process.env, PATH: `${bin}${delimiter}${process.env.PATH ?? ""}` },
  });
  if (status !== 0) process.exitCode = 1;
}
