/**
 * Finds the board's chip on its bus.
 *
 * @module
 */
import type { ChipBus } from "../../core/driver/bus.ts";
import { hex } from "../../core/hex.ts";
import { type DriverContext, UdsaError } from "../api.ts";
import { Bus, type SerialBus } from "./bus.ts";
import type { Model } from "./chips.ts";
import { identify, persist, readIdentifier } from "./identity.ts";
import { rouse } from "./reset.ts";

/** Whether a bus is one that these chips can be on. */
export function isSerial(bus: ChipBus): bus is SerialBus {
  return bus.kind === "spi" || bus.kind === "i2c";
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
