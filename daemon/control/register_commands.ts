/**
 * Requests that reach one chip's registers and PHYs, for bring-up. They need a driver but no daemon.
 *
 * @module
 */
import type { RegisterAccess, RegisterValue, SwitchDriver } from "../../core/driver/driver.ts";
import { readInteger, readObject } from "../../core/driver/setting_values.ts";
import { UdsaError } from "../../core/errors.ts";
import { finish, type Sliced } from "../../core/sliced.ts";
import { text, wholeNumber } from "./arguments.ts";
import type { ControlRequest } from "./protocol.ts";

/** The last register of a clause 22 PHY. */
export const LAST_CLAUSE22_REGISTER = 31;
/** The last device of a clause 45 PHY. */
export const LAST_DEVICE = 31;
/** The last register of such a device, and the greatest value of any. */
export const LAST_WORD = 0xffff;

/** Where a port's PHY is. */
export interface PhyPlace {
  readonly bus: string;
  readonly address: number;
  readonly clause45: boolean;
}

/** A register's name, and those of its fields. */
export interface RegisterLayout {
  readonly name: string;
  readonly fields: readonly string[];
}

function registersOf(driver: SwitchDriver): RegisterAccess {
  if (driver.registers) return driver.registers;
  throw new UdsaError(`Cannot reach the registers of the ${driver.chip.name}: it has none by name`);
}

/** A slice for each register. `within` is empty, or whole parts of a name: "port1" is not within "port10". */
export function* dumpRegisters(driver: SwitchDriver, request: ControlRequest): Sliced<RegisterValue[]> {
  const registers = registersOf(driver);
  const within = text(request, "within");
  const names = registers.names().filter((name) => within === "" || `${name}.`.startsWith(`${within}.`));
  const values: RegisterValue[] = [];
  for (const name of names) {
    values.push(registers.read(name));
    yield;
  }
  if (values.length > 0) return values;
  const blocks = new Set(registers.names().map((name) => name.split(".")[0]));
  throw new UdsaError(`Cannot dump ${JSON.stringify(within)}: the blocks are ${[...blocks].join(", ")}`);
}

function listRegisters(driver: SwitchDriver): RegisterLayout[] {
  const registers = registersOf(driver);
  return registers.names().map((name) => ({ name, fields: registers.fields?.(name) ?? [] }));
}

/** With `fields` in place of a `value`, the rest of the register stays as it is. */
function writeRegister(driver: SwitchDriver, request: ControlRequest): void {
  const [registers, name] = [registersOf(driver), text(request, "name")];
  if (request.fields === undefined) return registers.write(name, wholeNumber(request, "value"));
  const failure = `Cannot write ${name}`;
  if (request.value !== undefined) throw new UdsaError(`${failure}: give a value or fields, not both`);
  if (!registers.modify) {
    throw new UdsaError(`${failure} by field: the ${driver.chip.name}'s driver takes whole values`);
  }
  const fields = Object.entries(readObject(request.fields, `${failure}: the fields`))
    .map(([field, value]) => [field, readInteger(value, `${failure}: ${field}`, 0, Number.MAX_SAFE_INTEGER)]);
  registers.modify(name, Object.fromEntries(fields));
}

function findPhy(driver: SwitchDriver, request: ControlRequest): PhyPlace | null {
  const phy = driver.phy?.(wholeNumber(request, "port"));
  return phy ? { bus: phy.mdio.name, address: phy.address, clause45: phy.clause45 } : null;
}

/** With a `device`, the access is of clause 45. */
function phyRegister(driver: SwitchDriver, request: ControlRequest): { read(): number; write(value: number): void } {
  const port = wholeNumber(request, "port");
  const phy = driver.phy?.(port);
  if (!phy) throw new UdsaError(`Cannot reach the PHY of port ${port}: it has none`);
  const { mdio, address } = phy;
  if (request.device === undefined) {
    const register = wholeNumber(request, "register", LAST_CLAUSE22_REGISTER);
    return { read: () => mdio.read(address, register), write: (value) => mdio.write(address, register, value) };
  }
  const [device, register] = [wholeNumber(request, "device", LAST_DEVICE), wholeNumber(request, "register", LAST_WORD)];
  return {
    read: () => mdio.read45(address, device, register),
    write: (value) => mdio.write45(address, device, register, value),
  };
}

/** The arguments that these requests have between them. */
export const REGISTER_KEYS: readonly string[] = ["within", "name", "value", "fields", "port", "device", "register"];

/** By name. Each request also names its `switch` and, where there are several, its `tree`. */
export const REGISTER_COMMANDS = {
  "dump-registers": (driver, request) => finish(dumpRegisters(driver, request)),
  "read-register": (driver, request) => registersOf(driver).read(text(request, "name")),
  "write-register": writeRegister,
  "list-registers": listRegisters,
  "find-phy": findPhy,
  "read-phy": (driver, request) => phyRegister(driver, request).read(),
  "write-phy": (driver, request) => phyRegister(driver, request).write(wholeNumber(request, "value", LAST_WORD)),
} as const satisfies Record<string, (driver: SwitchDriver, request: ControlRequest) => unknown>;
