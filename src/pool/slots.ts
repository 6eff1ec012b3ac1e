// The shared memory in which requests are handed over. A job waits for a slot, so that a long queue
// holds no copies, and a rate limit is applied as late as it can be.

import { SpansieveError } from "../core/errors.js";
import { copyInto } from "../wasm/copy.js";

export class Slot {
  #bytes = new Uint8Array(new SharedArrayBuffer(0));

  /** The request in shared memory: itself, if it is there already. */
  share(request: Uint8Array): Uint8Array {
    if (request.buffer instanceof SharedArrayBuffer) return request;
    const at = request.byteOffset % 8;
    const end = at + request.length;
    if (end > this.#bytes.length) this.#bytes = new Uint8Array(new SharedArrayBuffer(2 ** Math.ceil(Math.log2(end))));
    copyInto(this.#bytes, at, request);
    return this.#bytes.subarray(at, end);
  }
}

export class Slots {
  readonly #free: Slot[];
  readonly #maxQueue: number;
  /** In order of arrival. */
  readonly #queue = new Set<(slot: Slot) => void>();
  readonly #watchers: (() => void)[] = [];

  constructor(count: number, maxQueue: number) {
    this.#free = Array.from({ length: count }, () => new Slot());
    this.#maxQueue = maxQueue;
  }

  take(signal: AbortSignal | undefined): Slot | Promise<Slot> {
    const slot = this.#free.pop();
    if (slot) return slot;
    if (this.#queue.size >= this.#maxQueue) {
      const message = `The pool's queue is full, at ${this.#maxQueue} jobs. Await pool.ready() before each job, or raise maxQueue.`;
      throw new SpansieveError("ERR_QUEUE_FULL", message);
    }
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.#queue.delete(enter);
        reject(signal?.reason as Error);
      };
      const enter = (given: Slot): void => {
        signal?.removeEventListener("abort", leave);
        resolve(given);
      };
      signal?.addEventListener("abort", leave, { once: true });
      this.#queue.add(enter);
    });
  }

  give(slot: Slot): void {
    const [next] = this.#queue as Iterable<((slot: Slot) => void) | undefined>;
    if (next) {
      this.#queue.delete(next);
      next(slot);
    } else {
      this.#free.push(slot);
      this.#wakeOne();
    }
  }

  /** One at a time, so that each has taken its slot before the next looks. */
  #wakeOne(): void {
    if (this.#free.length === 0) return;
    this.#watchers.shift()?.();
    if (this.#watchers.length > 0) setImmediate(() => this.#wakeOne());
  }

  /** Resolves when a slot is free. */
  ready(): Promise<void> {
    return this.#free.length > 0 ? Promise.resolve() : new Promise((resolve) => this.#watchers.push(resolve));
  }
}
