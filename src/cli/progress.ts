const FIRST_AFTER_MS = 1000;
const EVERY_MS = 200;
const CLEAR_LINE = "\r\x1b[K";

export function formatCount(count: number): string {
  return Math.round(count).toLocaleString("en");
}

/** One line on standard error that rewrites itself. It shows only on a terminal, and only in a long run. */
export class Progress {
  bytesRead = 0;
  spans = 0;
  readonly #timer: NodeJS.Timeout | undefined;
  #isShown = false;

  /** `totalBytes` is undefined for a pipe. */
  constructor(totalBytes: number | undefined) {
    if (!process.stderr.isTTY || process.env.TERM === "dumb") return;
    const start = performance.now();
    this.#timer = setInterval(() => {
      const elapsed = performance.now() - start;
      if (elapsed < FIRST_AFTER_MS) return;
      const share = totalBytes ? `${Math.floor((100 * this.bytesRead) / totalBytes)}%, ` : "";
      const line = `${share}${formatCount(this.bytesRead / 1e6)} MB read, ${formatCount(this.spans)} spans, ${formatCount((1000 * this.spans) / elapsed)} a second`;
      process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
      this.#isShown = true;
    }, EVERY_MS).unref();
  }

  stop(): void {
    clearInterval(this.#timer);
    if (this.#isShown) process.stderr.write(CLEAR_LINE);
    this.#isShown = false;
  }
}
