import { spawnSync } from "node:child_process";

/** The command, with 2 GiB of address space. For Linux. */
export const limited = (command) => ["sh", "-c", 'ulimit -v 2097152 && exec "$@"', "sh", ...command];

/** Whether this Node can have a WebAssembly memory there. Node 24.24 can; 20 and 22 reserve gigabytes for each. */
export function wasmFitsLimit() {
  const [shell, ...args] = limited([process.execPath, "-e", "new WebAssembly.Memory({ initial: 1 })"]);
  return spawnSync(shell, args).status === 0;
}
