import type { RegisterValue } from "../../core/driver/driver.ts";
import { UdsaError } from "../../core/errors.ts";
import { hex } from "../../core/hex.ts";
import {
  LAST_CLAUSE22_REGISTER,
  LAST_DEVICE,
  LAST_WORD,
  type PhyPlace,
} from "../../daemon/control/register_commands.ts";
import { MII } from "../../drivers/phy/mii.ts";
import { parseNumber } from "../arguments.ts";
import { type Chip, CHIP_OPTIONS, listChips, openChipAccess } from "../chip_access.ts";
import { type ArgumentSpec, type CommandSpec, type Invocation, JSON_OPTION } from "../command.ts";
import { print, printJson } from "../output.ts";
import { formatRegisters } from "./reg.ts";

const ID_REGISTERS = [2, 3];
const NO_ANSWER = 0xffff_ffff;
/** The clause 45 devices that every copper PHY has. Each starts with a control and a status register. */
const DEVICES = { pma: 1, pcs: 3, negotiation: 7 } as const;
const GIGABIT_REGISTERS: readonly string[] = [MII.gigabitControl.name, MII.gigabitStatus.name, MII.extendedStatus.name];

const PORT: ArgumentSpec = { syntax: "<port>", help: "a label, an interface or a port's index", offers: ["ports"] };
const REGISTER: ArgumentSpec = { syntax: "<register>", help: "a number, or DEVICE.NUMBER for clause 45" };

interface ChosenPort {
  readonly chip: Chip;
  readonly port: number;
  readonly label?: string;
  readonly interface?: string;
}

interface PhyReport extends PhyPlace {
  readonly tree: number;
  readonly switch: number;
  readonly port: number;
  readonly label?: string;
  /** Null if nothing answers. */
  readonly id: number | null;
  readonly registers: readonly RegisterValue[];
}

function allPorts(chips: readonly Chip[]): ChosenPort[] {
  return chips.flatMap((chip) => chip.ports.map((port) => ({ ...port, chip, port: port.index })));
}

function findPort(chips: readonly Chip[], name: string): ChosenPort {
  const ports = allPorts(chips);
  const named = ports.find((port) => port.interface === name) ?? ports.find((port) => port.label === name);
  const [found, ...others] = named ? [named] : ports.filter(({ port }) => String(port) === name);
  if (others.length > 0) throw new UdsaError(`Cannot tell which switch's port ${name} is meant: ${listChips(chips)}`);
  if (found) return found;
  const known = ports.map(({ label, port }) => label ?? port).join(", ");
  throw new UdsaError(`Cannot find the port ${JSON.stringify(name)}: the board has ${known}`);
}

function parseRegister(text: string): { device?: number; register: number } {
  const dot = text.indexOf(".");
  if (dot < 0) return { register: parseNumber(text, "a clause 22 register", LAST_CLAUSE22_REGISTER) };
  return {
    device: parseNumber(text.slice(0, dot), "a device", LAST_DEVICE),
    register: parseNumber(text.slice(dot + 1), "a register", LAST_WORD),
  };
}

type Read = (register: number, device?: number) => Promise<number>;

async function clause22Registers(read: Read): Promise<RegisterValue[]> {
  const registers: RegisterValue[] = [];
  for (const register of Object.values(MII).filter((register) => register !== MII.identifier)) {
    const hasGigabit = registers.find(({ name }) => name === MII.status.name)?.fields.extended;
    if (GIGABIT_REGISTERS.includes(register.name) && !hasGigabit) continue;
    const value = await read(register.offset);
    registers.push({ name: register.name, value, fields: register.decode(value) });
  }
  return registers;
}

async function clause45Registers(read: Read): Promise<RegisterValue[]> {
  const registers: RegisterValue[] = [];
  for (const [name, device] of Object.entries(DEVICES)) {
    registers.push({ name: `${name}.control`, value: await read(MII.control.offset, device), fields: {} });
    const value = await read(MII.status.offset, device);
    registers.push({ name: `${name}.status`, value, fields: { link: MII.status.decode(value).link } });
  }
  return registers;
}

async function reportOn({ chip, port, label }: ChosenPort): Promise<PhyReport | undefined> {
  const place = await chip.ask("find-phy", { port });
  if (!place) return undefined;
  const read: Read = (register, device) => chip.ask("read-phy", { port, device, register });
  const [high, low] = await Array.fromAsync(ID_REGISTERS, (n) => read(n, place.clause45 ? DEVICES.pma : undefined));
  const id = (high << 16 | low) >>> 0;
  const where = { tree: chip.tree, switch: chip.index, port, label, ...place };
  if (id === NO_ANSWER) return { ...where, id: null, registers: [] };
  return { ...where, id, registers: await (place.clause45 ? clause45Registers : clause22Registers)(read) };
}

function formatReport({ label, switch: index, port, bus, address, id, registers }: PhyReport): string {
  const heading = `${label ?? `switch ${index} port ${port}`}: address ${address} on ${bus}`;
  return id === null
    ? `${heading}: nothing answers`
    : `${heading}, id ${hex(id, 32)}\n${formatRegisters(registers, "  ")}`;
}

async function show(invocation: Invocation): Promise<void> {
  using access = await openChipAccess(invocation);
  const named = invocation.args.map((name) => findPort(access.chips, name));
  const phys: PhyReport[] = [];
  for (const port of named.length > 0 ? named : allPorts(access.chips)) {
    const report = await reportOn(port);
    if (report) phys.push(report);
    else if (named.length > 0) throw new UdsaError(`Cannot show the PHY of ${port.label ?? port.port}: it has none`);
  }
  if (invocation.flag("json")) printJson({ phys });
  else print(phys.map(formatReport).join("\n") || "No port has a PHY.");
}

async function read(invocation: Invocation): Promise<void> {
  const [name, register] = invocation.args;
  const address = parseRegister(register);
  using access = await openChipAccess(invocation);
  const { chip, port } = findPort(access.chips, name);
  const value = await chip.ask("read-phy", { port, ...address });
  if (invocation.flag("json")) printJson({ value });
  else print(hex(value, 16));
}

async function write(invocation: Invocation): Promise<void> {
  const [name, register, value] = invocation.args;
  const change = { ...parseRegister(register), value: parseNumber(value, "a value", LAST_WORD) };
  using access = await openChipAccess(invocation);
  const { chip, port } = findPort(access.chips, name);
  await chip.ask("write-phy", { port, ...change });
}

/** `udsa phy`. */
export const command: CommandSpec = {
  name: "phy",
  summary: "Read and write the PHYs behind the ports",
  description: "Goes through the daemon if one runs, and otherwise uses the bus itself.",
  examples: ["udsa phy show", "udsa phy read lan0 1"],
  subcommands: [
    {
      name: "show",
      summary: "Show each PHY's id and standard registers",
      arguments: [{ syntax: "[port...]", help: `${PORT.help}; by default all`, offers: ["ports"] }],
      options: [...CHIP_OPTIONS, JSON_OPTION],
      examples: ["udsa phy show", "udsa phy show lan0 --json"],
      run: show,
    },
    {
      name: "read",
      summary: "Read one register",
      arguments: [PORT, REGISTER],
      options: [...CHIP_OPTIONS, JSON_OPTION],
      examples: ["udsa phy read lan0 1", "udsa phy read trx1 1.0x0834"],
      run: read,
    },
    {
      name: "write",
      summary: "Write one register",
      arguments: [PORT, REGISTER, { syntax: "<value>", help: "in decimal, 0x or 0b" }],
      options: CHIP_OPTIONS,
      examples: ["udsa phy write lan0 0 0x1340"],
      run: write,
    },
  ],
};
