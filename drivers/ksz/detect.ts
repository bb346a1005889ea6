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

/** Undefined for the identifier of another family. Throws for a relative that has no row. */
export function identify(bus: Bus, identifier: number): Identity | undefined {
  const { id, revision } = GLOBAL.identifier.decode(identifier);
  const parts = [...RELATIVES, ...MODELS].filter((part) => part.id === id);
  const sku = parts.some((part) => part.sku !== undefined) ? bus.read(SKU_ADDRESS, 1)[0] : undefined;
  const part = parts.find((part) => part.sku === undefined || part.sku === sku);
  if (part && "name" in part) {
    throw new UdsaError(`Cannot drive the ${part.name} at ${bus.place}: udsa lacks that chip`);
  }
  return part && { model: part, revision };
}

/** Stops a chip as soon as it answers, gives it the rest of its time to boot, and returns whether it stands still. */
function stop(bus: Bus, clock: Clock): boolean {
  const start = clock.now();
  let identifier: number | undefined;
  let identity: Identity | undefined;
  // A chip that is just waking may garble a read, so an unknown identifier does not end the wait.
  const answers = (): boolean => {
    identifier = readIdentifier(bus);
    identity = identifier === undefined ? undefined : identify(bus, identifier);
    return identity !== undefined;
  };
  // By the clock, since a read that nothing answers may last as long as its adapter's time-out.
  for (const wait of until(clock, BOOT_TIMEOUT_MS, answers)) clock.sleep(wait);
  if (identifier === undefined) return false;
  if (!identity) throw new UdsaError(`Cannot drive the chip at ${bus.place}: unknown chip id ${hex(identifier, 32)}`);
  const { operation } = GLOBAL;
  bus.write(operation.offset, [operation.encode({ start: false })]);
  clock.sleep(Math.max(0, start + BOOT_MS - clock.now()));
  // SPI acknowledges no write, and a dead one may read as a stopped switch.
  return operation.decode(bus.read(operation.offset, 1)[0]).start === 0 && readIdentifier(bus) !== undefined;
}

/**
 * Lets the chip out of reset, and returns whether it could be stopped. It starts as a switch between all ports, so
 * after any failure, also one that is thrown, it is back in reset.
 */
function release(bus: Bus, line: ResetLine, clock: Clock): boolean {
  let stopped = false;
  try {
    line.set(false);
    stopped = stop(bus, clock);
  } finally {
    if (!stopped) line.set(true);
  }
  return stopped;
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
  // A running chip may miss a read, and releasing it would stop it. One that is held forwards nothing meanwhile.
  const identifier = readIdentifier(bus);
  const model = identifier === undefined ? undefined : identify(bus, identifier)?.model;
  const global = new Block({ bus, owner: bus.place, clock }, "global", {});
  // Without the marker, it may just have come out of a reset, as a switch between all ports.
  if (model && hasMarker(global, markerOf(context, model))) return;
  if (!release(bus, resetLine, clock)) pulse(bus, resetLine, clock);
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
  const identifier = readIdentifier(bus) ?? refuse("no chip answers; check the bus and the reset line");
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
