/**
 * Everything in a chip that a hardware reset clears.
 *
 * @module
 */

import type { ModelContext } from "../context.ts";
import type { ChipDump } from "../model.ts";
import { Drops } from "../parts/drops.ts";
import { portsOf } from "../parts/numbers.ts";
import { EgressQueues } from "../parts/queues.ts";
import type { ChipData } from "./chips.ts";
import { defineEeprom } from "./eeprom.ts";
import { Global1, Management } from "./global1.ts";
import { Global2 } from "./global2.ts";
import { Hidden } from "./hidden.ts";
import type { Medium } from "./mac.ts";
import { Port, PortManagement } from "./port.ts";
import { Ptp } from "./ptp.ts";
import type { Block, Table } from "./registers.ts";
import { defineSmiMaster } from "./smi.ts";

/** A port that the chip sends certain frames to. */
export type Destination = "cpu" | "mirror" | "ingressMonitor" | "egressMonitor";

const GLOBAL1_ADDRESS = 0x1b;
const GLOBAL2_ADDRESS = 0x1c;
const FIBER_INTERRUPT = 11;
const PORT_FIELD = 0x1f;
const CASCADE_BY_TABLE = 0xf;
const PhyFunction = { internal: 0, external: 1 } as const;
/** The frame on the second bus, and a little more. */
const PHY_ACCESS_MS = 0.03;
const RESERVED_BASE = 0x0180c2000000;
const RESERVED_2X = 0x20;
const RESERVED_BLOCK = 16;

/** The registers and tables. */
export class Core {
  readonly ports: readonly Port[];
  readonly global1: Global1;
  readonly global2: Global2;
  readonly ptp: Ptp | undefined;
  readonly queues: EgressQueues;
  readonly #hidden = new Hidden();
  readonly #blocks = new Map<number, Block>();
  readonly #drops: Drops;

  constructor(
    readonly context: ModelContext,
    readonly chip: ChipData,
    private readonly media: readonly Medium[],
    eeprom: Table,
    loading: () => boolean,
  ) {
    this.#drops = new Drops(context);
    this.queues = new EgressQueues(context);
    const modeUnlocked = (): boolean => chip.wide || this.#hidden.modeForced;
    this.ports = media.map((medium, index) => new Port(context, chip, index, medium, modeUnlocked));
    if (chip.hidden) this.#hidden.attach(this.ports[4].block, this.ports[5].block);
    this.global1 = new Global1(context, chip, () => this.global2.interrupting, loading);
    this.global2 = new Global2(context, chip, {
      atu: this.global1.atu,
      interrupts: () => this.#interrupts(),
      serdesOnPort5: chip.serdes === "fiber" && media[5].serdes !== undefined,
    });
    const { block } = this.global2;
    if (chip.eeprom) defineEeprom(block, chip.eeprom, eeprom, loading);
    this.ptp = chip.ptp && new Ptp(block, chip.ptp, chip.ports);
    if (chip.phyAccess !== "paused") {
      defineSmiMaster(block, 0x18, "phy", (selector) => {
        if (selector === PhyFunction.internal || !chip.externalBus) return context.mdio("internal");
        if (selector !== PhyFunction.external) block.unimplemented(`phy_command function ${selector}`);
        else if (this.global2.externalBusEnabled) return context.mdio("external");
        return undefined;
      }, PHY_ACCESS_MS);
    }
    for (const port of this.ports) this.#blocks.set(chip.portBase + port.index, port.block);
    this.#blocks.set(GLOBAL1_ADDRESS, this.global1.block).set(GLOBAL2_ADDRESS, block);
  }

  /** This chip's number in DSA tags. */
  get device(): number {
    return this.global1.control2.get("device");
  }

  /** The registers at one of the chip's own SMI addresses. */
  block(address: number): Block | undefined {
    return this.#blocks.get(address);
  }

  /** The longest frame that a port takes, FCS included. */
  frameLimit(port: Port): number {
    return port.jumboLimit ?? this.global1.frameLimit;
  }

  /** Where such frames go when they came in by `from`. Nowhere if the registers name no port of the chip. */
  destination(kind: Destination, from: Port): Port | undefined {
    if (kind === "cpu" && this.chip.early) return this.ports[from.control2.get("cpuPort")];
    switch (this.chip.management) {
      case "registers":
        return this.ports[this.global1.monitor.get(kind)];
      case "table":
        return this.ports[this.global1.management.at(Management[kind]) & PORT_FIELD];
      case "port":
        if (kind === "egressMonitor") return this.ports[this.global2.egressMonitor.get("port")];
        return this.ports[from.management.at(PortManagement[kind]) & PORT_FIELD];
    }
  }

  /** The port that leads to another chip. */
  towards(device: number): Port | undefined {
    const cascadePort = this.chip.early ? this.global1.control2.get("cascadePort") : CASCADE_BY_TABLE;
    return this.ports[cascadePort === CASCADE_BY_TABLE ? this.global2.deviceMap.at(device) : cascadePort];
  }

  /** Whether a destination is one of 01:80:c2:00:00:0x and :2x that software has claimed for the CPU. */
  isReserved(mac: number, from: Port): boolean {
    const offset = mac - RESERVED_BASE;
    const group = offset >= RESERVED_2X ? "reserved2x" : "reserved0x";
    const bit = offset >= RESERVED_2X ? offset - RESERVED_2X : offset;
    if (bit < 0 || bit >= RESERVED_BLOCK) return false;
    if (this.chip.management === "registers") {
      return this.global2.management.is("reservedToCpu") && (this.global2[group].value >> bit & 1) === 1;
    }
    const [table, entries] = this.chip.management === "port"
      ? [from.management, PortManagement]
      : [this.global1.management, Management];
    return (table.at(entries[group] + (bit >> 3)) >> bit % 8 & 1) === 1;
  }

  /** Records why a frame went no further. */
  drop(port: Port, reason: string): void {
    this.#drops.add(port.index, reason);
  }

  dump(): ChipDump {
    const { atu, vtu, stats } = this.global1;
    const dump: ChipDump = { registers: {}, tables: { atu: atu.rows(), vtu: vtu.vlanRows() } };
    if (!this.chip.early) {
      dump.tables.stu = vtu.treeRows();
      dump.tables.pvt = this.global2.pvt.rows()
        .map(({ index, value }) => ({ device: index >> 4, port: index & 0xf, ports: portsOf(value) }));
    }
    for (const block of this.#blocks.values()) block.dumpInto(dump);
    for (const port of this.ports) {
      if (this.chip.management === "port") dump.registers[port.block.name].ether_type = port.etherType.value;
    }
    if (this.chip.hidden) dump.tables.hidden = this.#hidden.values.rows();
    if (this.ptp) dump.tables.ptp = this.ptp.values.rows();
    if (this.chip.dscpTable) dump.tables["global1.dscp_map"] = this.global1.dscpMap.rows();
    if (this.chip.rateLimiters) dump.tables.rate_limiters = this.global2.rateLimiters.rows();
    dump.tables.counters = stats.rows();
    dump.tables.drops = this.#drops.rows();
    return dump;
  }

  #interrupts(): number {
    let pending = 0;
    this.media.forEach(({ phy, serdes }, port) => {
      if (phy?.interrupting) pending |= 1 << port;
      if (serdes?.interrupting) pending |= 1 << (this.chip.serdes === "fiber" ? FIBER_INTERRUPT : port);
    });
    return pending;
  }
}
