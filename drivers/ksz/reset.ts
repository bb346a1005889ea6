/**
 * Brings a chip out of reset without leaving it to forward between its ports.
 *
 * @module
 */
import type { Clock, ResetLine } from "../../core/driver/bus.ts";
import { hex } from "../../core/hex.ts";
import { type DriverContext, passes, UdsaError } from "../api.ts";
import { until } from "../steps.ts";
import { Block } from "./block.ts";
import type { Bus } from "./bus.ts";
import type { Model } from "./chips.ts";
import { identify, persist, readIdentifier } from "./identity.ts";
import { hasMarker, markerOf } from "./marker.ts";
import { GLOBAL } from "./registers.ts";

const PULSE_MS = 10;
/** What Linux gives a chip after its reset. */
const BOOT_MS = 100;
const BOOT_TIMEOUT_MS = 200;

/** Waits for a chip to say what it is. Undefined if it stays silent. */
function awaitModel(bus: Bus, clock: Clock): Model | undefined {
  let identifier: number | undefined;
  let model: Model | undefined;
  // A chip that is just waking may garble a read, so an unknown identifier does not end the wait.
  const answers = (): boolean => {
    identifier = readIdentifier(bus);
    model = identifier === undefined ? undefined : identify(bus, identifier)?.model;
    return model !== undefined;
  };
  // By the clock, since a read that nothing answers may last as long as its adapter's time-out.
  for (const wait of until(clock, BOOT_TIMEOUT_MS, answers)) clock.sleep(wait);
  if (identifier === undefined || model) return model;
  throw new UdsaError(`Cannot drive the chip at ${bus.place}: unknown chip id ${hex(identifier, 32)}`);
}

/** Tells the switch to stop, and returns whether it has. */
function tryStop(bus: Bus): boolean {
  const { operation } = GLOBAL;
  return passes(() => {
    bus.write(operation.offset, [operation.encode({ start: false })]);
    // SPI acknowledges no write, and a dead one may read as a stopped switch.
    return operation.decode(bus.read(operation.offset, 1)[0]).start === 0 && readIdentifier(bus) !== undefined;
  });
}

/** Stops a chip as soon as it can, and again once it has booted, which may undo that. Returns whether it stands still. */
function stop(bus: Bus, clock: Clock, bootedAt: number): boolean {
  for (const wait of until(clock, bootedAt - clock.now(), () => tryStop(bus))) clock.sleep(wait);
  clock.sleep(Math.max(0, bootedAt - clock.now()));
  return tryStop(bus) || tryStop(bus);
}

/**
 * Lets the chip out of reset, and returns whether it is safe: stopped, or found to have been running as udsa set it up.
 * It starts as a switch between all ports, so after any failure, also one that is thrown, it is back in reset.
 */
function release(bus: Bus, line: ResetLine, clock: Clock, isSetUp?: (model: Model) => boolean): boolean {
  let safe = false;
  try {
    line.set(false);
    const bootedAt = clock.now() + BOOT_MS;
    const model = awaitModel(bus, clock);
    safe = model !== undefined && (isSetUp?.(model) || stop(bus, clock, bootedAt));
  } finally {
    if (!safe) line.set(true);
  }
  return safe;
}

/** Resets the chip, and returns whether it could be stopped. After any failure it is held in reset. */
export function pulse(bus: Bus, line: ResetLine, clock: Clock): boolean {
  line.set(true);
  clock.sleep(PULSE_MS);
  return release(bus, line, clock);
}

/** Gets a chip to answer if the reset line can: Linux's driver leaves it asserted. */
export function rouse(bus: Bus, context: DriverContext): void {
  const { resetLine, clock } = context;
  if (!resetLine || readIdentifier(bus) !== undefined) return;
  // A running chip may only have missed a read. One that comes out of a reset has no marker.
  const global = new Block({ bus, owner: bus.place, clock }, "global", {});
  const isSetUp = (model: Model): boolean => persist(() => hasMarker(global, markerOf(context, model)));
  if (!release(bus, resetLine, clock, isSetUp)) pulse(bus, resetLine, clock);
}
