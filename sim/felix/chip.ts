/**
 * A switch of the Ocelot family as its bus and pins show it.
 *
 * @module
 */

import type { ModelContext } from "../context.ts";
import type { ChipDump, ChipModel, ModelBus, ModelSpec } from "../model.ts";
import type { EgressQueues } from "../parts/queues.ts";
import type { LinkMode } from "../phy/copper.ts";
import { type ChipData, CHIPS, defaultMode } from "./chips.ts";
import { Core } from "./core.ts";
import { inject, receive } from "./datapath.ts";
import { GCB, HSIO, PCS_WINDOW, REGISTER_MAP, SYS } from "./map.ts";
import { attachEnetcMdio, attachMiim } from "./mdio_masters.ts";
import { Ports } from "./ports.ts";
import { RegisterFile } from "./registers.ts";
import { serialInterface } from "./spi.ts";

/** The low bits of a JTAG id: Microsemi's number, and a one. */
const MANUFACTURER = 0x0e9;
/** The blocks that a reset of the switch core spares. */
const OUTSIDE_CORE = ["org", "gcb", "imdio", "hsio"];
const PCS_BAR = 0;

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

  setCable(port: number, live: boolean, externalPhy?: LinkMode): void {
    this.#ports.setCable(port, live, externalPhy);
  }

  powered(port: number): boolean {
    return this.#ports.powered(port);
  }

  loopsBack(port: number): boolean {
    return this.#ports.loopsBack(port);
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
    file.on(GCB.soft_rst, {
      write: () => {
        if (faults.stuckBusy) return;
        if (this.chip.chip === "vsc7512" && file.is(GCB.soft_rst, "chip")) return this.reset();
        if (!file.is(GCB.soft_rst, "switchCore")) return;
        file.put(GCB.soft_rst, 0);
        file.reset((block) => OUTSIDE_CORE.includes(block));
        this.#core = this.#newCore();
      },
    });
    file.on(SYS.ram_init, {
      write: () => {
        if (faults.stuckBusy) return;
        this.#memoryReady ||= file.is(SYS.ram_init, "init");
        file.put(SYS.ram_init, 0);
      },
    });
    file.on(SYS.reset_cfg, {
      write: () => {
        if (faults.stuckBusy) return;
        if (this.chip.chip !== "vsc9959" && file.is(SYS.reset_cfg, "init") && file.is(SYS.reset_cfg, "memory")) {
          this.#memoryReady = true;
          file.set(SYS.reset_cfg, { init: false });
        }
        if (file.is(SYS.reset_cfg, "core") && !this.#memoryReady) {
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
