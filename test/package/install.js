// Projects outside the checkout that depend on the package.

import { execFile } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";

const exec = promisify(execFile);

export function npmInstall(cwd, ...packages) {
  return exec("npm", ["install", "--prefer-offline", "--no-audit", "--no-fund", ...packages], { cwd });
}

export async function projectWith(root, dependency) {
  const project = mkdtempSync(join(root, "project-"));
  writeFileSync(join(project, "package.json"), "{}");
  await npmInstall(project, dependency);
  return project;
}

/** Gives the tarball's path. */
export async function pack(root) {
  const folder = mkdtempSync(join(root, "pack-"));
  await exec("npm", ["pack", "--pack-destination", folder]);
  return join(folder, readdirSync(folder)[0]);
}

/** Gives the URL of a repository that holds the checkout as it is now, committed or not. */
export async function snapshot(root) {
  const cwd = mkdtempSync(join(root, "repository-"));
  const { stdout } = await exec("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"]);
  for (const file of stdout.split("\0").filter(existsSync)) cpSync(file, join(cwd, file));
  const settings = ["user.name=test", "user.email=", "commit.gpgSign=false"].flatMap((setting) => ["-c", setting]);
  for (const command of ["init", "add --all", "commit --message snapshot"])
    await exec("git", [...settings, ...command.split(" ")], { cwd });
  return `git+${pathToFileURL(cwd)}`;
}
