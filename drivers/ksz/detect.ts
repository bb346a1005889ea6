/**
 * Finds out which chip answers, and brings one out of reset.
 *
 * @module
 */
import type { ChipBus, Clock, ResetLine } from "../../core/driver/bus.ts";
import { hex } from "../../core/hex.ts";
import { type DriverContext, UdsaError } from "../api.ts";
import { until } from "../steps.ts";
import { Block } from "./block.ts";
import { Bus, numberOf, type SerialBus } from "./bus.ts";
import { type Model, MODELS, RELATIVES } from "./chips.ts";
import { hasMarker, markerOf } from "./marker.ts";
import { bytesAt, GLOBAL, SKU_ADDRESS } from "./registers.ts";

/** A chip that has told what it is. */
export interface Identity {
  readonly model: Model;
  readonly revision: number;
}

const PULSE_MS = 10;
/** What Linux gives a chip after its reset. */
const BOOT_MS = 100;
const BOOT_TIMEOUT_MS = 200;
const READ_TRIES = 3;
/** What the identifier reads as on SPI where nothing answers. */
const SILENCE = [0, 0xffff_ffff];

/** Whether a bus is one that these chips can be on. */
export function isSerial(bus: ChipBus): bus is SerialBus {
  return bus.kind === "spi" || bus.kind === "i2c";
}

/** The identifier register; undefined if nothing answers. */
export function readIdentifier(bus: Bus): number | undefined {
  const { offset } = GLOBAL.identifier;
  const bytes = bus.tryRead(offset, bytesAt(offset));
  return bytes && !SILENCE.includes(numberOf(bytes)) ? numberOf(bytes) : undefined;
}

/** Repeats a read that fails or finds nothing, for where a single miss would cost a running switch its traffic. */
export function persist<T>(read: () => T): T {
  for (let tries = 1; tries < READ_TRIES; tries++) {
    try {
      const result = read();
      if (result !== undefined) return result;
    } catch (error) {
      if (!(error instanceof UdsaError)) throw error;
    }
  }
  return read();
}

/** Undefined for the identifier of another family. Throws for a relative that has no row. */
export function identify(bus: Bus, identifier: number): Identity | undefined {
  const { id, revision } = GLOBAL.identifier.decode(identifier);
  const parts = [...RELATIVES, ...MODELS].filter((part) => part.id === id);
  const sku = parts.some((part) => part.sku !== undefined) ? persist(() => bus.read(SKU_ADDRESS, 1)[0]) : undefined;
  const part = parts.find((part) => part.sku === undefined || part.sku === sku);
  if (part && "name" in part) {
    throw new UdsaError(`Cannot drive the ${part.name} at ${bus.place}: udsa lacks that chip`);
  }
  return part && { model: part, revision };
}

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
  try {
    bus.write(operation.offset, [operation.encode({ start: false })]);
    // SPI acknowledges no write, and a dead one may read as a stopped switch.
    return operation.decode(bus.read(operation.offset, 1)[0]).start === 0 && readIdentifier(bus) !== undefined;
  } catch (error) {
    if (error instanceof UdsaError) return false;
    throw error;
  }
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
function rouse(bus: Bus, context: DriverContext): void {
  const { resetLine, clock } = context;
  if (!resetLine || readIdentifier(bus) !== undefined) return;
  // A running chip may only have missed a read. One that comes out of a reset has no marker.
  const global = new Block({ bus, owner: bus.place, clock }, "global", {});
  const isSetUp = (model: Model): boolean => persist(() => hasMarker(global, markerOf(context, model)));
  if (!release(bus, resetLine, clock, isSetUp)) pulse(bus, resetLine, clock);
}

/** Identifies the chip and checks that it is the board's. */
export function detect(context: DriverContext): { bus: Bus; model: Model; owner: string } {
  const { switch: sw } = context;
  if (!isSerial(context.bus)) {
    throw new UdsaError(`Cannot open switch ${sw.index}: the ksz driver needs its chip on an SPI or I²C bus`);
  }
  const bus = new Bus(context.bus);
  const owner = `switch ${sw.index} (${bus.place})`;
  const refuse = (reason: string): never => {
    throw new UdsaError(`Cannot open ${owner}: ${reason}`);
  };
  rouse(bus, context);
  const identifier = persist(() => readIdentifier(bus)) ?? refuse("no chip answers; check the bus and the reset line");
  const { model } = identify(bus, identifier) ??
    refuse(`unknown chip id ${hex(identifier, 32)}, where a ${sw.chip} was expected`);
  const { name } = model.info;
  if (name !== sw.chip && sw.compatible === undefined) refuse(`the chip is a ${name}, but the board says ${sw.chip}`);
  const absent = sw.ports.find(({ index }) => index >= model.portCount);
  if (absent) refuse(`the ${name} has no port ${absent.index}`);
  if (sw.ports.some(({ role }) => role === "link")) refuse("its tags cannot cross a cascade link");
  if (sw.ports.filter(({ role }) => role === "cpu").length !== 1) refuse("it can have only one CPU port");
  return { bus, model, owner };
}
