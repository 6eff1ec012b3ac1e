import { type Backend, type BackendName, RANDOM_COLUMNS, type RandomColumn, type Workspace } from "../core/backend.js";
import { checkChoice, checkInteger, checkProbability } from "../core/checks.js";
import type { InputColumn } from "../core/columns.js";
import { tooLarge } from "../core/faults.js";
import { type Generator, createGenerator } from "../core/random.js";
import { type Batch, columnOf, createBatch, openBatch } from "./batch.js";
import { chooseBackend } from "./choose-backend.js";
import { type CheckedOptions, type EngineOptions, checkOptions } from "./options.js";
import { type OtlpRequest, type SampleResult, sampleRequest } from "./request.js";

/** Samples by one policy. Every method is synchronous, and an engine works on after any error. */
export interface Engine {
  /** The backend in use. */
  readonly backend: BackendName;
  /** Why WebAssembly could not start, if the engine fell back to the JS core. */
  readonly fallbackReason: string | undefined;

  /** Samples one request. The output is the caller's own: not shared, and untouched by later calls. */
  sampleOtlp(request: OtlpRequest): SampleResult;
  /** Room for a request in the engine's memory, to be filled and given to `sampleBorrowed`. */
  borrow(byteLength: number): Uint8Array;
  /**
   * As `sampleOtlp`, but a request from `borrow` is not copied in, and the output is not copied out.
   * Both may be shared memory, and hold only until this engine's next `borrow` or `sampleBorrowed`.
   */
  sampleBorrowed(request: OtlpRequest): SampleResult;

  /** Columns for up to `capacity` spans, with the named inputs: by default, trace ids alone. */
  createBatch<C extends InputColumn = "traceIds">(capacity: number, columns?: readonly C[]): Batch<C>;
  /** Decides the first `count` spans, fills the batch's outputs, and returns the number kept. */
  score(batch: Batch<never>, count: number): number;
  /** Fills the first `count` rows of a column from the engine's generator. */
  draw<C extends RandomColumn>(batch: Batch<NoInfer<C>>, column: C, count: number): void;
  /** Sets the first `count` r-values from the trace ids, so that all spans of a trace agree. */
  deriveRValues(batch: Batch<"traceIds" | "rValues">, count: number): void;
}

class BackedEngine implements Engine {
  readonly backend: BackendName;
  readonly fallbackReason: string | undefined;
  readonly #options: CheckedOptions;
  readonly #backend: Backend;
  #lender: Workspace | undefined;
  #generator: Generator | undefined;

  constructor(options: CheckedOptions) {
    const { backend, fallbackReason } = chooseBackend(options.backend, options.wasmModule);
    this.backend = backend.name;
    this.fallbackReason = fallbackReason;
    this.#options = options;
    this.#backend = backend;
  }

  sampleOtlp(request: OtlpRequest): SampleResult {
    return sampleRequest(this.#backend.workspace, this.#options, request, false);
  }

  borrow(byteLength: number): Uint8Array {
    const { maxRequestBytes } = this.#options;
    checkInteger("byteLength", byteLength, 0, Number.MAX_SAFE_INTEGER);
    if (byteLength > maxRequestBytes) throw tooLarge(maxRequestBytes, byteLength);
    return (this.#lender ??= this.#backend.createWorkspace()).borrow(byteLength);
  }

  sampleBorrowed(request: OtlpRequest): SampleResult {
    return sampleRequest((this.#lender ??= this.#backend.createWorkspace()), this.#options, request, true);
  }

  createBatch<C extends InputColumn>(capacity: number, columns: readonly C[] = ["traceIds" as C]): Batch<C> {
    return createBatch(this.#backend, capacity, columns);
  }

  score(batch: Batch<never>, count: number): number {
    const state = openBatch(this.#backend, batch, count);
    const { probabilities } = state.table.columns;
    if (probabilities) {
      const bad = state.table.findBadProbability(probabilities, count);
      if (bad >= 0) checkProbability(`probabilities[${bad}]`, probabilities[bad]);
    }
    state.stats = state.table.score(this.#options.policy, count);
    return state.stats.kept;
  }

  draw(batch: Batch<never>, column: RandomColumn, count: number): void {
    const state = openBatch(this.#backend, batch, count);
    const target = columnOf(state, checkChoice("column", column, RANDOM_COLUMNS));
    this.#generator ??= createGenerator(this.#options.seed, this.#options.stream);
    state.table.draw(this.#generator, column, target, count);
  }

  deriveRValues(batch: Batch<never>, count: number): void {
    const state = openBatch(this.#backend, batch, count);
    state.table.deriveRValues(columnOf(state, "traceIds"), columnOf(state, "rValues"), count);
  }
}

export function createEngine(options: EngineOptions): Engine {
  return new BackedEngine(checkOptions(options));
}
