/**
 * The Global 2 registers.
 *
 * @module
 */

import type { ModelContext } from "../context.ts";
import { Unit } from "../parts/unit.ts";
import { isStatic } from "./address_table.ts";
import type { Atu } from "./atu.ts";
import { allPorts, type ChipData } from "./chips.ts";
import { RateLimiters } from "./rate_limiters.ts";
import { Block, type Register, Table } from "./registers.ts";

/** What Global 2 sees of the rest of the chip. */
export interface Global2Inputs {
  readonly atu: Atu;
  /** The bits of the PHYs and SerDes that have an event waiting. */
  interrupts(): number;
  /** The strap that gives the 88E6352's SerDes to port 5, not port 4. */
  readonly serdesOnPort5: boolean;
}

const Pvt = { none: 0, fill: 1, write: 3, read: 4 } as const;
const PVT_ENTRIES = 512;
const Scratch = { firstFree: 0x00, secondFree: 0x01, misc: 0x02, firstGpio: 0x60, straps: 0x70 } as const;
const GPIO_REGISTERS = 16;
const Strap = { noCpu: 0x04, serdesOnPort5: 0x02 } as const;
const STRAP_REGISTERS = [0, 1, 2, 3].map((index) => Scratch.straps + index);
const SMI_PINS_INVERTED = 0x80;
const WATCHDOG_ENTRIES = [0x00, 0x10, 0x11, 0x12, 0x13];

/** The block, but for the EEPROM, PTP and PHY commands. */
export class Global2 {
  readonly block: Block;
  readonly reserved0x: Register;
  readonly reserved2x: Register;
  readonly management: Register<"floodBroadcast" | "reservedToCpu">;
  /** On the 88E6393X. */
  readonly egressMonitor: Register<"port">;
  readonly deviceMap: Table;
  /** Each entry is the hash bit, 11, and a vector of ports. */
  readonly trunkMask: Table;
  readonly trunkMap: Table;
  readonly pvt: Table;
  readonly switchMac: Table;
  readonly rateLimiters: RateLimiters;
  readonly #interruptMask: Register;
  readonly #misc: Register<"fiveBitPorts">;
  readonly #scratch: Table;

  constructor(context: ModelContext, private readonly chip: ChipData, private readonly inputs: Global2Inputs) {
    const block = this.block = new Block("global2", context);
    const later = !chip.early;
    const inRegisters = chip.management === "registers";
    const noPort = chip.wide ? 0x1f : 0xf;
    block.define(later && 0x00, "interrupt_source", {
      transient: true,
      refresh: (source) => source.value = inputs.interrupts(),
    });
    this.#interruptMask = block.define(later && 0x01, "interrupt_mask");
    this.reserved2x = block.define(later && inRegisters && 0x02, "management_enable_2x");
    this.reserved0x = block.define(inRegisters && 0x03, "management_enable_0x", { reset: 0xffff });
    const banked = chip.stats === "banked";
    block.define(0x04, "flow_control_delay", { reset: banked ? 0x0258 : 0 });
    block.define(banked && 0x13, "processor_debug", { transient: true, reset: 0x0300 });
    this.management = block.define(chip.management !== "port" && 0x05, "switch_management", {
      fields: { floodBroadcast: 12, reservedToCpu: 3, priority: [2, 0] },
      reset: 0x0007,
    });
    this.egressMonitor = block.define(chip.management === "port" && 0x05, "egress_monitor", {
      fields: { port: [4, 0] },
      reset: noPort,
    });
    this.deviceMap = block.table(0x06, "device_map", {
      pointer: [12, 8],
      data: [chip.wide ? 4 : 3, 0],
      reset: () => noPort,
    });
    this.trunkMask = block.table(0x07, "trunk_mask", { pointer: [14, 12], data: [11, 0], reset: () => allPorts(chip) });
    this.trunkMap = block.table(0x08, "trunk_map", { pointer: [14, 11], data: [chip.ports - 1, 0] });
    this.pvt = new Table(() => allPorts(chip));
    this.rateLimiters = new RateLimiters(block, chip);
    if (later) {
      this.#definePvt();
      this.#defineOccupancy();
      this.#defineWatchdog();
    }
    this.switchMac = block.table(later && 0x0d, "switch_mac", {
      pointer: [12, 8],
      data: [7, 0],
      entries: [0, 1, 2, 3, 4, 5],
    });
    block.table(later && 0x0f, "priority_override", { pointer: [12, 8], data: [7, 0] });
    const gpio = Array.from({ length: GPIO_REGISTERS }, (_, index) => Scratch.firstGpio + index);
    const straps = [0, context.unmanaged ? Strap.noCpu : 0, 0, inputs.serdesOnPort5 ? Strap.serdesOnPort5 : 0];
    this.#scratch = block.table(chip.eeprom !== undefined && 0x1a, "scratch", {
      pointer: [14, 8],
      data: [7, 0],
      entries: [Scratch.firstFree, Scratch.secondFree, Scratch.misc, ...gpio, ...STRAP_REGISTERS],
      readOnly: STRAP_REGISTERS,
      reset: (pointer) => straps[pointer - Scratch.straps] ?? 0,
    });
    this.#misc = block.define(later && 0x1d, "misc", { fields: { fiveBitPorts: 14 }, reset: chip.wide ? 0x4000 : 0 });
  }

  /** Whether an enabled interrupt waits for software. */
  get interrupting(): boolean {
    return (this.inputs.interrupts() & this.#interruptMask.value) !== 0;
  }

  /** Whether the pins of the second MDIO master are given to it, not to GPIO. The NO_CPU strap inverts the bit. */
  get externalBusEnabled(): boolean {
    const set = (this.#scratch.at(Scratch.misc) & SMI_PINS_INVERTED) !== 0;
    return this.chip.management === "port" ? !set : set === this.block.context.unmanaged;
  }

  /** The local ports that frames from another chip's port may leave by. */
  crossChipPorts(device: number, port: number): number {
    const portBits = this.#misc.is("fiveBitPorts") ? 5 : 4;
    return this.pvt.at((device << portBits | port & (1 << portBits) - 1) % PVT_ENTRIES);
  }

  #definePvt(): void {
    const unit = new Unit(this.block.context);
    const data = this.block.define(0x0c, "pvt_data", { unit, transient: true });
    this.block.command(0x0b, "pvt_command", { unit, fields: { op: [14, 12], entry: [8, 0] } }, (command) => {
      const op = command.get("op");
      if (op === Pvt.write) this.pvt.put(command.get("entry"), data.value & allPorts(this.chip));
      else if (op === Pvt.read) data.value = this.pvt.at(command.get("entry"));
      else if (op === Pvt.fill) this.pvt.clear();
      else if (op !== Pvt.none) this.block.unimplemented(`PVT operation ${op}`);
    });
  }

  #defineOccupancy(): void {
    const { atu } = this.inputs;
    this.block.define(0x0e, "atu_occupancy", {
      fields: { way: [15, 14], oneDatabase: 13, learnedOnly: 12, count: [11, 0] },
      transient: true,
      refresh: (register) => {
        const counted = atu.table.inWay(register.get("way"))
          .filter((entry) => !register.is("oneDatabase") || entry.fid === atu.selectedFid)
          .filter((entry) => !register.is("learnedOnly") || !isStatic(entry));
        register.set("count", counted.length);
      },
    });
  }

  /** The model never hangs, so its watchdog only holds settings. */
  #defineWatchdog(): void {
    if (this.chip.management === "registers") this.block.define(0x1b, "watchdog");
    else this.block.table(0x1b, "watchdog", { pointer: [14, 8], data: [7, 0], entries: WATCHDOG_ENTRIES });
  }
}
