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
import type { LinkMode } from "../phy/copper.ts";
import { type ChipData, CHIPS, defaultMode } from "./chips.ts";
import { CopperPhy } from "./copper_phy.ts";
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
  const settings = { id: chip.phyId, startsDown: !context.unmanaged, resetKeepsSettings: true, trace, report };
  return Array.from({ length: chip.ports }, (_, port) => {
    const phy = chip.phyPorts.includes(port) ? new CopperPhy({ ...settings, address: chip.phyBase + port }) : undefined;
    const serdes = port in lanes ? new Serdes(lanes[port], kind, context) : undefined;
    for (const device of [phy, serdes]) if (device) context.mdio("internal").attach(device);
    return { phy, serdes, cable: false };
  });
}

class Chip implements ChipModel {
  readonly bus: ModelBus;
  readonly #media: readonly Medium[];
  readonly #eeprom: Table;
  #core: Core;
  #multiChip: Block;

  constructor(private readonly context: ModelContext, private readonly chip: ChipData) {
    this.#media = buildMedia(context, chip);
    this.#eeprom = new Table(() => 2 ** (chip.eeprom ?? 0) - 1);
    this.#core = new Core(context, chip, this.#media, this.#eeprom);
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
    this.#core = new Core(this.context, this.chip, this.#media, this.#eeprom);
    this.#multiChip = this.#buildMultiChip();
  }

  receive(port: number, frame: Uint8Array): void {
    receive(this.#core, this.#core.ports[port], frame);
  }

  setCable(port: number, live: boolean, externalPhy?: LinkMode): void {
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

  phyOf(port: number): CopperPhy | undefined {
    return this.#media[port]?.phy;
  }

  idles(port: number): boolean {
    return this.#core.ports[port].mac.idles;
  }

  dump(): ChipDump {
    const dump = this.#core.dump();
    this.#media.forEach(({ phy, serdes }, port) => {
      if (phy) dump.registers[`phy${port}`] = phy.dump();
      if (serdes) dump.registers[`serdes${port}`] = serdes.dump();
    });
    if (this.chip.eeprom) dump.tables.eeprom = this.#eeprom.rows();
    return dump;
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
        if (block) block.write(register, value);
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
