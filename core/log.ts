import { stackOfBug } from "./errors.ts";

/** Where the library reports what happens. */
export interface Log {
  debug(message: string): void;
  info(message: string): void;
  warn(message: string): void;
}

/** A log that keeps nothing. */
export const SILENT_LOG: Log = { debug(): void {}, info(): void {}, warn(): void {} };

/** Makes a function that logs the stack of an error that is a bug, a line at a time, and once for each faulty line. */
export function bugLogger(log: Log): (error: unknown) => void {
  const seen = new Set<string | undefined>();
  return (error) => {
    const lines = stackOfBug(error)?.split("\n");
    const place = lines?.find((line) => /^\s+at /.test(line));
    if (lines === undefined || seen.has(place)) return;
    seen.add(place);
    for (const line of lines) log.warn(line);
  };
}
