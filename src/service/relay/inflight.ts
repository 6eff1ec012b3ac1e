import { Refusal } from "./messages.js";

export const busy = (reason: string): Refusal => new Refusal(503, reason, { "retry-after": "1" });

export interface Claim {
  /** Throws a retryable refusal if the bytes do not fit. */
  add: (bytes: number) => void;
  release: () => void;
}

/** The bytes that the relay has in hand. */
export class Inflight {
  bytes = 0;
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  claim(): Claim {
    let own = 0;
    return {
      add: (bytes) => {
        // A request that is alone always fits, or its retries would never end.
        if (this.bytes > own && this.bytes + bytes > this.#limit) throw busy("The relay has too many bytes in flight.");
        own += bytes;
        this.bytes += bytes;
      },
      release: () => {
        this.bytes -= own;
        own = 0;
      },
    };
  }
}
