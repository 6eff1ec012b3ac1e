// Piscina, started by the first job.

import { SpansieveError, messageOf } from "../core/errors.js";
import type { CheckedPolicy } from "../core/policy.js";
import type { RuleSet } from "../core/rules.js";
import type { BackendOptions } from "../engine/options.js";
import { type Answer, type Job, type ResultOf, type Work, unpackError } from "./jobs.js";
import { Piscina } from "./piscina.js";

const ruleSetIds = new WeakMap<RuleSet, number>();
let lastId = 0;

function idOf(ruleSet: RuleSet | undefined): number {
  if (ruleSet && !ruleSetIds.has(ruleSet)) ruleSetIds.set(ruleSet, ++lastId);
  return (ruleSet && ruleSetIds.get(ruleSet)) ?? 0;
}

export class Threads {
  readonly #count: number;
  readonly #workerData: BackendOptions;
  #piscina: Piscina<Job, Answer> | undefined;
  #running = 0;
  /** Piscina does not hold the process open for a job that waits for a worker to start. */
  #hold: NodeJS.Timeout | undefined;

  constructor(count: number, workerData: BackendOptions) {
    this.#count = count;
    this.#workerData = workerData;
  }

  #start(): Piscina<Job, Answer> {
    const piscina = new Piscina<Job, Answer>({
      // Piscina wants a file's name, but the module is embedded.
      filename: "worker.js",
      name: "runJob",
      minThreads: this.#count,
      maxThreads: this.#count,
      workerData: this.#workerData,
      // The host's flags, such as --input-type or a preloaded SDK, are not meant for these threads.
      execArgv: [],
      recordTiming: false,
      stricterFIFO: true,
    });
    // An idle worker that fails has no job to fail.
    piscina.on("error", () => undefined);
    // Piscina gives up on a worker that dies while it starts. With none left, its queue would wait for ever.
    piscina.on("workerDestroy", () =>
      setImmediate(() => {
        if (this.#piscina === piscina && piscina.threads.length === 0) void this.stop();
      }),
    );
    return piscina;
  }

  async run<W extends Work>(work: W, policy: CheckedPolicy): Promise<ResultOf<W>> {
    let answer: Answer;
    if (this.#running++ === 0) this.#hold = setInterval(() => undefined, 2 ** 30);
    try {
      answer = await (this.#piscina ??= this.#start()).run({ work, policy, ruleSetId: idOf(policy.ruleSet) });
    } catch (cause) {
      throw new SpansieveError("ERR_WORKER_DIED", `The job's worker failed: ${messageOf(cause)}`, { cause });
    } finally {
      if (--this.#running === 0) clearInterval(this.#hold);
    }
    if ("error" in answer) throw unpackError(answer.error);
    return answer.result as ResultOf<W>;
  }

  async stop(): Promise<void> {
    const piscina = this.#piscina;
    this.#piscina = undefined;
    await piscina?.destroy();
  }
}
