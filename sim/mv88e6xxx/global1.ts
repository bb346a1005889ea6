/**
 * The Global 1 registers.
 *
 * @module
 */

import type { ModelContext } from "../context.ts";
import { Unit } from "../parts/unit.ts";
import { Atu } from "./atu.ts";
import type { ChipData } from "./chips.ts";
import { DscpMap } from "./dscp_map.ts";
import { Block, type Register, type Table } from "./registers.ts";
import { Stats } from "./stats.ts";
import { Vtu } from "./vtu.ts";

/** The entries of the monitor and management table. The reserved addresses take two each, low half first. */
export const Management = {
  reserved0x: 0x00,
  reserved2x: 0x02,
  ingressMonitor: 0x20,
  egressMonitor: 0x21,
  mirror: 0x22,
  cpu: 0x30,
  ptpCpu: 0x32,
} as const;

const SOFTWARE_RESET_MS = 2;
const Ppu = { starting: 1, stopped: 2, polling: 3 } as const;
const NO_PORT = 0x1f;
const WIDE_RMU_OFF = 7;
/** The port that each remote management mode listens to, in the 88E6352's encoding and the 88E6390's. */
const RMU_PORTS = [undefined, 4, 5, 6];
const WIDE_RMU_PORTS = [0, 1, 9, 10];
const FRAME_LIMIT = 1522;
const LONG_FRAME_LIMIT = 1632;

/** The block and its units. */
export class Global1 {
  readonly block: Block;
  readonly atu: Atu;
  readonly vtu: Vtu;
  readonly stats: Stats;
  readonly dscpMap: DscpMap;
  readonly monitor: Register<"ingressMonitor" | "egressMonitor" | "cpu" | "mirror">;
  readonly management: Table;
  readonly control2: Register<"cascadePort" | "rmu" | "histogram" | "device">;
  readonly #control: Register<"ppuEnable" | "longFrames">;
  readonly #ieeePriorities: Register;

  /** `deviceInterrupt` tells whether Global 2 has an enabled interrupt waiting, and `loading` whether the EEPROM loader runs. */
  constructor(
    context: ModelContext,
    private readonly chip: ChipData,
    deviceInterrupt: () => boolean,
    loading: () => boolean,
  ) {
    const block = this.block = new Block("global1", context);
    this.atu = new Atu(block, chip);
    this.vtu = new Vtu(block, chip);
    this.stats = new Stats(block, chip, () => this.control2.get("histogram"));
    const resetting = new Unit(context);
    let eepromDone = true;
    block.define(0x00, "status", {
      fields: { ppu: [15, 14], ready: 11, device: 7, vtuProblem: 5, atuProblem: 3, eepromDone: 0 },
      transient: true,
      refresh: (status) => {
        status.value = 0;
        const ready = !resetting.running && !loading();
        status.set("ppu", !ready ? Ppu.starting : this.pollsPhys ? Ppu.polling : Ppu.stopped);
        status.set("ready", ready);
        status.set("device", deviceInterrupt());
        status.set("vtuProblem", this.vtu.interrupting);
        status.set("atuProblem", this.atu.interrupting);
        status.set("eepromDone", eepromDone && !loading());
      },
      afterRead: () => {
        resetting.polled();
        eepromDone &&= loading();
      },
    });
    for (const [word, bytes] of ["01", "23", "45"].entries()) {
      block.define(chip.early && 1 + word, `switch_mac${bytes}`);
    }
    this.#control = block.define(0x04, "control", {
      fields: { softwareReset: 15, ppuEnable: 14, longFrames: 10, interruptEnable: [8, 0] },
      reset: 0x4001,
      // A software reset restarts the queues and MACs. It leaves registers, tables and PHYs as they are.
      afterWrite: (control) => {
        if (control.is("softwareReset")) resetting.start(SOFTWARE_RESET_MS);
        control.set("softwareReset", false);
      },
    });
    this.dscpMap = new DscpMap(block, chip);
    this.#ieeePriorities = block.define(!chip.wide && 0x18, "ieee_priority", { reset: 0xfa41 });
    this.monitor = block.define(chip.management === "registers" && 0x1a, "monitor", {
      fields: { ingressMonitor: [15, 12], egressMonitor: [11, 8], cpu: [7, 4], mirror: [3, 0] },
      reset: 0xffff,
    });
    this.management = block.table(chip.management !== "registers" && 0x1a, "management", {
      pointer: [13, 8],
      data: [7, 0],
      entries: [...Object.values(Management), Management.reserved0x + 1, Management.reserved2x + 1],
      reset: (pointer) => pointer >= Management.ingressMonitor ? NO_PORT : 0,
    });
    const banked = chip.stats === "banked";
    this.control2 = block.define(0x1c, "control2", {
      fields: { cascadePort: [15, 12], rmu: banked ? [10, 8] : [13, 12], histogram: [7, 6], device: [4, 0] },
      reset: banked ? 0x07c0 : 0,
      afterWrite: (control) => {
        const enabled = !chip.early && control.get("rmu") !== (banked ? WIDE_RMU_OFF : 0);
        if (enabled && this.remotePort === undefined) block.unimplemented("remote management in this mode");
      },
    });
  }

  /** The port on which remote management listens, on the chips for which Linux knows the modes. */
  get remotePort(): number | undefined {
    const ports = this.chip.stats === "banked" ? WIDE_RMU_PORTS : this.chip.serdes === "fiber" ? RMU_PORTS : [];
    return ports[this.control2.get("rmu")];
  }

  /** Whether the PHY polling unit runs. Only the oldest chips can stop it. */
  get pollsPhys(): boolean {
    return !this.chip.early || this.#control.is("ppuEnable");
  }

  /** The longest frame, FCS included, on chips with one limit for all ports. */
  get frameLimit(): number {
    return this.#control.is("longFrames") ? LONG_FRAME_LIMIT : FRAME_LIMIT;
  }

  /** The two-bit queue priority of a frame's priority. */
  queueOfPriority(priority: number): number {
    return this.#ieeePriorities.value >> priority * 2 & 0b11;
  }
}
