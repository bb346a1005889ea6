import { UdsaError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";

/** Uses a saved setting. One that is refused must not keep a daemon from starting, so it is dropped with a warning. */
export function unlessDamaged<T>(log: Log, use: () => T): T | undefined {
  try {
    return use();
  } catch (error) {
    if (!(error instanceof UdsaError)) throw error;
    log.warn(`${error.message}; dropping that saved setting`);
    return undefined;
  }
}
