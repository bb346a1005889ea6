/** Where the library reports what happens. */
export interface Log {
  debug(message: string): void;
  info(message: string): void;
  warn(message: string): void;
}

/** A log that keeps nothing. */
export const SILENT_LOG: Log = { debug(): void {}, info(): void {}, warn(): void {} };
