const SIGNALS = ["SIGTERM", "SIGINT"];

/** Aborts at the first signal. A second one has its default effect, and ends the process. */
export function drainSignal(): AbortSignal {
  const controller = new AbortController();
  const drain = (): void => {
    for (const name of SIGNALS) process.off(name, drain);
    controller.abort();
  };
  for (const name of SIGNALS) process.on(name, drain);
  return controller.signal;
}
