import { spawn, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const COMMAND = fileURLToPath(new URL("../../dist/cli.js", import.meta.url));

export function run(args, { input = "", cwd } = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [COMMAND, ...args], {
    input,
    cwd,
    maxBuffer: 2 ** 28,
  });
  return { status, stdout, stderr: stderr.toString() };
}

/** For a test that talks to the command while it runs. It is ended with the test. */
export function start(t, args, options) {
  const child = spawn(process.execPath, [COMMAND, ...args], options);
  t.teardown(() => child.kill("SIGKILL"));
  return child;
}

/** A folder with these files, removed after the test. */
export function folderWith(t, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "spansieve-"));
  t.teardown(() => rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}
