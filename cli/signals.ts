/** Catches signals from now on, and resolves with the first that comes. */
export function nextSignal(signals: readonly Deno.Signal[] = ["SIGINT", "SIGTERM", "SIGHUP"]): Promise<Deno.Signal> {
  return new Promise((resolve) => {
    for (const signal of signals) Deno.addSignalListener(signal, () => resolve(signal));
  });
}
