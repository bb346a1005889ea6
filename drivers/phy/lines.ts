/**
 * A port's GPIO lines and I²C bus. One that cannot be opened is done without: the board may well work, and the switch's
 * other ports certainly do.
 *
 * @module
 */
import type { BoardSignals } from "../../core/driver/bus.ts";
import type { DriverContext } from "../../core/driver/driver.ts";
import { UdsaError } from "../../core/errors.ts";

/** Opens a line or a bus. `loss` says what the port is without it, as in "Port 5 of switch 0 has no reset line". */
export function openSignal<Signal>(
  context: DriverContext,
  loss: string,
  open: (signals: BoardSignals) => Signal | undefined,
): Signal | undefined {
  try {
    return context.signals && open(context.signals);
  } catch (error) {
    if (!(error instanceof UdsaError)) throw error;
    context.warn(`${loss}. ${error.message}`);
    return undefined;
  }
}
