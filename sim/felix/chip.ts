/**
 * A switch of the Ocelot family as its bus and pins show it.
 *
 * @module
 */

import type { ModelContext } from "../context.ts";
import type { ChipDump, ChipModel, ModelBus, ModelSpec } from "../model.ts";
import type { EgressQueues } from "../parts/queues.ts";
import { Unit } from "../parts/unit.ts";
import type { HostLink, PhyModel } from "../phy/copper.ts";
import { type ChipData, CHIPS, defaultMode } from "./chips.ts";
import { Core } from "./core.ts";
import { inject, receive } from "./datapath.ts";
import { GCB, HSIO, PCS_WINDOW, QSYS, REGISTER_MAP, SYS } from "./map.ts";
import { attachEnetcMdio, attachMiim } from "./mdio_masters.ts";
import { Ports } from "./ports.ts";
import { type Register, RegisterFile } from "./registers.ts";
import { serialInterface } from "./spi.ts";

/** The low bits of a JTAG id: Microsemi's number, and a one. */
const MANUFACTURER = 0x0e9;
/** The blocks that a reset of the switch core spares. */
const OUTSIDE_CORE = ["org", "gcb", "imdio", "hsio"];
const PCS_BAR = 0;
const RESET_MS = 0.2;
/** Linux's driver says that the memories take about this long. */
const MEMORY_MS = 0.04;

class Chip implements ChipModel {
  readonly bus: ModelBus;
  readonly #file: RegisterFile;
  readonly #ports: Ports;
  #core: Core;
  #memoryReady = false;

  constructor(context: ModelContext, private readonly chip: ChipData) {
    const file = this.#file = new RegisterFile(context, chip, REGISTER_MAP);
    this.#ports = new Ports(file);
    this.#core = this.#newCore();
    this.#attachResets();
    file.on(GCB.chip_id, { read: () => context.faults.chipId ?? chip.part << 12 | MANUFACTURER });
    file.on(QSYS.sw_status, { read: () => Number(context.faults.stuckQueues) });
    for (const register of [HSIO.mcb_s1g_addr_cfg, HSIO.mcb_s6g_addr_cfg]) {
      file.on(register, { write: () => void file.set(register, { write: false, read: false }) });
    }
    attachMiim(file, (chip.pcsPorts > 0 ? ["pcs"] : ["internal", "external"]).map((name) => context.mdio(name)));
    attachEnetcMdio(file, context.mdio("pcs"));
    this.bus = chip.chip === "vsc7512" ? { kind: "spi", transfer: serialInterface(file) } : {
      kind: "mmio",
      read32: (window, offset) => file.read(this.#addressOf(window, offset)),
      write32: (window, offset, value) => file.write(this.#addressOf(window, offset), value),
    };
  }

  get queues(): EgressQueues {
    return this.#core.queues;
  }

  reset(): void {
    this.#file.reset();
    this.#ports.reset();
    this.#core = this.#newCore();
  }

  receive(port: number, frame: Uint8Array): void {
    receive(this.#core, port, frame);
  }

  setCable(port: number, live: boolean, externalPhy?: HostLink): void {
    this.#ports.setCable(port, live, externalPhy);
  }

  powered(port: number): boolean {
    return this.#ports.powered(port);
  }

  loopsBack(port: number): boolean {
    return this.#ports.loopsBack(port);
  }

  phyOf(port: number): PhyModel | undefined {
    return this.#ports.phyOf(port);
  }

  /** The core still runs, with every MAC off. */
  leaveUnbound(): void {
    this.#memoryReady = true;
    this.#file.set(SYS.reset_cfg, { core: true });
    this.#ports.leaveUnbound();
  }

  dump(): ChipDump {
    return this.#core.dump();
  }

  /** Windows that the chip does not have are put where there are no registers. */
  #addressOf(window: number, offset: number): number {
    const base = window === this.chip.window ? 0 : window === PCS_BAR ? PCS_WINDOW : (window + 1) * PCS_WINDOW;
    return base + offset;
  }

  #newCore(): Core {
    this.#memoryReady = false;
    return new Core(this.#file, this.#ports, (group, bytes) => inject(this.#core, group, bytes));
  }

  #attachResets(): void {
    const file = this.#file;
    const { faults } = file.context;
    const [resetting, clearing] = [new Unit(file.context), new Unit(file.context)];
    /** A command's bits read as they were written for as long as it runs. */
    const whileRunning = (unit: Unit, register: Register, bits: () => number) => (): number =>
      file.word(register) | (unit.polled() ? bits() : 0);
    let [resetBits, clearBits] = [0, 0];
    const clearMemories = (bits: number): void => {
      if (resetting.running) file.violation("the memories were initialised before the reset had ended");
      this.#memoryReady = true;
      clearBits = bits;
      clearing.start(MEMORY_MS);
    };
    file.on(GCB.soft_rst, {
      read: whileRunning(resetting, GCB.soft_rst, () => resetBits),
      write: () => {
        const whole = this.chip.chip === "vsc7512" && file.is(GCB.soft_rst, "chip");
        if (faults.stuckBusy || !(whole || file.is(GCB.soft_rst, "switchCore"))) return;
        resetBits = file.word(GCB.soft_rst);
        resetting.start(RESET_MS);
        if (whole) return this.reset();
        file.put(GCB.soft_rst, 0);
        file.reset((block) => OUTSIDE_CORE.includes(block));
        this.#core = this.#newCore();
      },
    });
    file.on(SYS.ram_init, {
      read: whileRunning(clearing, SYS.ram_init, () => clearBits),
      write: () => {
        if (faults.stuckBusy) return;
        if (file.is(SYS.ram_init, "init")) clearMemories(file.word(SYS.ram_init));
        file.put(SYS.ram_init, 0);
      },
    });
    const byResetCfg = this.chip.chip !== "vsc9959";
    file.on(SYS.reset_cfg, {
      read: byResetCfg ? whileRunning(clearing, SYS.reset_cfg, () => clearBits) : undefined,
      write: () => {
        if (faults.stuckBusy) return;
        if (byResetCfg && file.is(SYS.reset_cfg, "init") && file.is(SYS.reset_cfg, "memory")) {
          clearMemories(file.word(SYS.reset_cfg));
          file.set(SYS.reset_cfg, { init: false });
        }
        if (file.is(SYS.reset_cfg, "core") && (!this.#memoryReady || clearing.running)) {
          file.violation("the switch core was enabled before its memories were initialised");
        }
      },
    });
  }
}

/** The family's models. */
export const FELIX_MODELS: readonly ModelSpec[] = CHIPS.map((chip) => ({
  chip: chip.chip,
  bus: chip.chip === "vsc7512" ? "spi" : "mmio",
  hasPhy: (port) => chip.phyPorts.includes(port),
  defaultMode: (port) => defaultMode(chip, port),
  phyBus: chip.chip === "vsc7512" ? "external" : undefined,
  create: (context) => new Chip(context, chip),
}));
