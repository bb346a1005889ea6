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

/** Stops a chip that left its reset at `releasedAt`, and gives it the rest of its time to boot. */
function stop(bus: Bus, clock: Clock, releasedAt: number): void {
  bus.write(GLOBAL.operation.offset, [GLOBAL.operation.encode({ start: false })]);
  clock.sleep(Math.max(0, releasedAt + BOOT_MS - clock.now()));
}

/** Lets the chip run, and returns whether it answers. It starts as a switch between all ports, so it is stopped. */
function release(bus: Bus, line: ResetLine, clock: Clock): boolean {
  line.set(false);
  const start = clock.now();
  let identifier = readIdentifier(bus);
  // By the clock, since a read that nothing answers may last as long as its adapter's time-out.
  const answers = (): boolean => (identifier ??= readIdentifier(bus)) !== undefined;
  for (const wait of until(clock, BOOT_TIMEOUT_MS, answers)) clock.sleep(wait);
  if (identifier === undefined) return false;
  if (!identify(bus, identifier)) return true;
  stop(bus, clock, start);
  return true;
}

/** Resets the chip, and returns whether it answers. If not, it cannot be stopped, and so is held in reset. */
export function pulse(bus: Bus, line: ResetLine, clock: Clock): boolean {
  line.set(true);
  clock.sleep(PULSE_MS);
  if (release(bus, line, clock)) return true;
  line.set(true);
  return false;
}

/** Gets a chip to answer if the reset line can: Linux's driver leaves it asserted. */
function rouse(bus: Bus, context: DriverContext): void {
  const { resetLine, clock } = context;
  if (!resetLine || readIdentifier(bus) !== undefined) return;
  // A running chip may miss a read, and releasing it would stop it. One that is held forwards nothing meanwhile.
  const identifier = readIdentifier(bus);
  if (identifier === undefined) {
    if (!release(bus, resetLine, clock)) pulse(bus, resetLine, clock);
    return;
  }
  // Without the marker, it may just have come out of a reset, as a switch between all ports.
  const model = identify(bus, identifier)?.model;
  const global = new Block({ bus, owner: bus.place, clock }, "global", {});
  if (model && !hasMarker(global, markerOf(context, model))) stop(bus, clock, clock.now());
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
