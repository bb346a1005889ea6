/**
 * A Marvell Link Street switch as its pins show it.
 *
 * @module
 */

import type { ModelContext } from "../context.ts";
import type { ChipDump, ChipModel, ModelBus, ModelSpec } from "../model.ts";
import { type MdioDevice, NO_ANSWER } from "../parts/mdio.ts";
import { hex } from "../parts/numbers.ts";
import type { EgressQueues } from "../parts/queues.ts";
import type { HostLink } from "../phy/copper.ts";
import { LowVoltagePhy, MarvellPhy } from "../phy/marvell.ts";
import { Boot } from "./boot.ts";
import { type ChipData, CHIPS, defaultMode } from "./chips.ts";
import { Core } from "./core.ts";
import { receive } from "./ingress.ts";
import { type Medium, needsSerdes } from "./mac.ts";
import { Block, Table } from "./registers.ts";
import { Serdes } from "./serdes.ts";
import { defineSmiMaster } from "./smi.ts";

const FIBER_ADDRESS = 0x0f;
/** Chips that pass accesses on to PHYs do so below this address. */
const PHY_ADDRESSES = 0x10;
const MULTI_CHIP_REGISTERS = 2;

/** The PHYs and SerDes, put on the chip's internal bus. */
function buildMedia(context: ModelContext, chip: ChipData): Medium[] {
  const { trace, report } = context;
  const fiberPort = needsSerdes(context.switch.ports.find((port) => port.index === 5)?.phyMode) ? 5 : 4;
  const lanes: Readonly<Record<number, number>> = chip.serdes === "fiber"
    ? { [fiberPort]: FIBER_ADDRESS }
    : chip.serdes;
  const kind = chip.serdes === "fiber" ? "fiber" : chip.management === "port" ? "newer" : "lane";
  const settings = { id: chip.phyId, startsDown: !context.unmanaged, trace, report };
  // A board that runs the chip without software has the erratum in its EEPROM.
  const Phy = chip.lowVoltage && !context.unmanaged ? LowVoltagePhy : MarvellPhy;
  return Array.from({ length: chip.ports }, (_, port) => {
    const phy = chip.phyPorts.includes(port) ? new Phy({ ...settings, address: chip.phyBase + port }) : undefined;
    const serdes = port in lanes ? new Serdes(lanes[port], kind, context) : undefined;
    for (const device of [phy, serdes]) if (device) context.mdio("internal").attach(device);
    return { phy, serdes, cable: false };
  });
}

class Chip implements ChipModel {
  readonly bus: ModelBus;
  readonly #media: readonly Medium[];
  readonly #eeprom: Table;
  readonly #boot: Boot;
  #core: Core;
  #multiChip: Block;

  constructor(private readonly context: ModelContext, private readonly chip: ChipData) {
    this.#media = buildMedia(context, chip);
    this.#eeprom = new Table(() => 2 ** (chip.eeprom ?? 0) - 1);
    this.#boot = new Boot(context, chip.eeprom !== undefined);
    this.#core = this.#buildCore();
    this.#multiChip = this.#buildMultiChip();
    const { bus } = context.switch;
    const address = bus?.kind === "mdio" ? bus.address : 0;
    this.bus = { kind: "mdio", device: address === 0 ? this.#wholeBus() : this.#oneAddress(address) };
  }

  get queues(): EgressQueues {
    return this.#core.queues;
  }

  reset(): void {
    for (const { phy, serdes } of this.#media) {
      phy?.reset();
      serdes?.reset();
    }
    this.#core = this.#buildCore();
    this.#multiChip = this.#buildMultiChip();
  }

  resetLineMoved(held: boolean): void {
    this.#boot.lineMoved(held);
  }

  get silent(): boolean {
    return this.#boot.silent;
  }

  leaveUnbound(): void {
    const { ports } = this.context.switch;
    const shared = ports.reduce((vector, { index, role }) => role === "user" ? vector : vector | 1 << index, 0);
    for (const { index, role } of ports) this.#core.ports[index].leaveUnbound(role, shared);
  }

  receive(port: number, frame: Uint8Array): void {
    receive(this.#core, this.#core.ports[port], frame);
  }

  setCable(port: number, live: boolean, externalPhy?: HostLink): void {
    this.#media[port].externalLink = externalPhy;
    this.#media[port].cable = live;
    this.#core.ports[port].mac.connect();
  }

  powered(port: number): boolean {
    return this.#core.ports[port].mac.powered;
  }

  loopsBack(port: number): boolean {
    return this.#core.ports[port].mac.loopsBack;
  }

  phyOf(port: number): MarvellPhy | undefined {
    return this.#core.ports[port]?.mac.phy;
  }

  idles(port: number): boolean {
    return this.#core.ports[port].mac.idles;
  }

  dump(): ChipDump {
    const dump = this.#core.dump();
    const vendorRegisters: ChipDump["registers"] = {};
    this.#media.forEach(({ phy, serdes }, port) => {
      if (phy) dump.registers[`phy${port}`] = phy.dump();
      if (serdes) dump.registers[`serdes${port}`] = serdes.dump();
      if (phy) vendorRegisters[`phy${port}`] = phy.dumpVendor();
      if (serdes) vendorRegisters[`serdes${port}`] = serdes.dumpVendor();
    });
    if (this.chip.eeprom) dump.tables.eeprom = this.#eeprom.rows();
    return { ...dump, vendorRegisters };
  }

  #buildCore(): Core {
    return new Core(this.context, this.chip, this.#media, this.#eeprom, () => this.#boot.loading);
  }

  /** Single-chip addressing: each block has an address of its own. */
  #wholeBus(): MdioDevice {
    const { chip, context } = this;
    const passesOn = (address: number): boolean => chip.phyAccess !== "global2" && address < PHY_ADDRESSES;
    const phys = (address: number): MdioDevice | undefined => {
      if (!passesOn(address)) return undefined;
      if (chip.phyAccess === "both" || !this.#core.global1.pollsPhys) return context.mdio("internal").at(address);
      context.report("violation", `PHY ${hex(address)} was accessed while the PHY polling unit ran`);
      return undefined;
    };
    return {
      answers: (address) =>
        this.#core.block(address) !== undefined || (passesOn(address) && !!context.mdio("internal").at(address)),
      read: (address, register) =>
        this.#core.block(address)?.read(register) ?? phys(address)?.read(address, register) ?? NO_ANSWER,
      write: (address, register, value) => {
        const block = this.#core.block(address);
        if (this.#boot.loading) {
          context.trace?.(`lost a write to ${hex(address)}.${hex(register)}: the EEPROM loader runs`);
        } else if (block) block.write(register, value);
        else phys(address)?.write(address, register, value);
      },
      read45: () => NO_ANSWER,
      write45: () => {},
    };
  }

  #buildMultiChip(): Block {
    const block = new Block("smi", this.context);
    const inner = this.#wholeBus();
    defineSmiMaster(block, 0x00, "multi_chip", () => inner);
    return block;
  }

  /** Multi-chip addressing. Drivers tell it from the other kind by reading further registers, which give zero. */
  #oneAddress(own: number): MdioDevice {
    return {
      answers: (address) => address === own,
      read: (_address, register) => register < MULTI_CHIP_REGISTERS ? this.#multiChip.read(register) : 0,
      write: (_address, register, value) => this.#multiChip.write(register, value),
      read45: () => NO_ANSWER,
      write45: () => {},
    };
  }
}

/** The family's models. */
export const MV88E6XXX_MODELS: readonly ModelSpec[] = CHIPS.map((chip) => ({
  chip: chip.chip,
  bus: "mdio",
  hasPhy: (port) => chip.phyPorts.includes(port),
  defaultMode: (port) => defaultMode(chip, port),
  phyBus: chip.externalBus ? "external" : "internal",
  create: (context) => new Chip(context, chip),
}));
