/**
 * An SJA1105 or SJA1110 behind its SPI port.
 *
 * A message is one control word and then data words, each sent with its highest byte first.
 *
 * @module
 */
import type { ModelContext } from "../context.ts";
import type { ChipDump, ChipModel, ModelBus, ModelSpec } from "../model.ts";
import { hex } from "../parts/numbers.ts";
import type { EgressQueues } from "../parts/queues.ts";
import type { HostLink, PhyModel } from "../phy/copper.ts";
import { hasPort, pack, unpack } from "./bits.ts";
import type { Block } from "./block.ts";
import { type Chip, CHIPS } from "./chips.ts";
import { Clocks, Mode } from "./clocks.ts";
import { Configuration } from "./config.ts";
import { Counters } from "./counters.ts";
import { WindowBlock } from "./dynamic.ts";
import { Fabric } from "./fabric.ts";
import { Loader, type Refusal } from "./loader.ts";
import { BaseT1Bus, BaseT1Phy, baseTxBlock, BaseTxPhy, type InternalPhy } from "./phys.ts";
import { PtpClock } from "./ptp.ts";
import { Xpcs } from "./xpcs.ts";

const CONTROL_WORD = { write: 31, count: [30, 25], address: [24, 4] } as const;
const MAX_WORDS = 64;
const DEVICE_ID = 0;
const STATUS = 1;
const STATUS_FLAGS = { configs: 31, crcchkl: 30, ids: 29, crcchkg: 28 } as const;
const PRODUCT_ID = { partNumber: [19, 4] } as const;
const CONFIG_START = 0x20000;
const CONFIG_END = 0x100000;
/** The first table's header. */
const DAMAGED_WORD = 1;
/** The 100BASE-T1 PHY of port 5 is at address 1, and so on. */
const BASE_T1_OFFSET = 4;

/** The `xmii_mode` that a `phy-mode` needs. */
function modeOf(phyMode: string): number {
  if (phyMode.startsWith("rgmii")) return Mode.rgmii;
  if (phyMode.endsWith("rmii")) return Mode.rmii;
  return phyMode === "sgmii" || phyMode === "2500base-x" ? Mode.sgmii : Mode.mii;
}

class Sja1105Model implements ChipModel {
  readonly bus: ModelBus = { kind: "spi", transfer: (message) => this.#transfer(message) };
  readonly #externalLinks = new Map<number, HostLink | undefined>();
  readonly #cables = new Set<number>();
  /** By port. They have a reset of their own, so links outlive an upload. */
  readonly #phys = new Map<number, InternalPhy>();
  readonly #phyBlocks: Block[] = [];
  #clocks: Clocks;

  // The switch core, which `#resetCore` makes anew.
  #blocks!: Block[];
  #counters!: Counters;
  #clock!: PtpClock;
  #serdes!: Map<number, Xpcs>;
  #inhibited = 0;
  #loader?: Loader;
  #refusal?: Refusal;
  #fabric?: Fabric;
  /** What `#obstacle` found for each port since the last write or change of a cable. */
  readonly #obstacles = new Map<number, string | undefined>();

  constructor(readonly chip: Chip, readonly context: ModelContext) {
    for (const port of chip.baseTx) {
      const phy = new BaseTxPhy(context);
      context.mdio("base-tx").attach(phy);
      this.#phys.set(port, phy);
      this.#phyBlocks.push(baseTxBlock(phy));
    }
    for (const port of chip.baseT1) {
      const phy = new BaseT1Phy(port - BASE_T1_OFFSET, context);
      context.mdio("base-t1").attach(phy);
      this.#phys.set(port, phy);
    }
    if (chip.baseT1.length > 0) this.#phyBlocks.push(new BaseT1Bus(context.mdio("base-t1")));
    this.#clocks = new Clocks(chip.generation);
    this.#resetCore();
  }

  get queues(): EgressQueues | undefined {
    return this.#fabric?.queues;
  }

  reset(): void {
    for (const phy of this.#phys.values()) phy.reset();
    this.#clocks = new Clocks(this.chip.generation);
    this.#resetCore();
  }

  receive(port: number, frame: Uint8Array): void {
    if (!this.#runs(port)) return;
    this.#counters.frame(port, "rx", frame);
    this.#fabric!.receive(port, frame);
  }

  setCable(port: number, live: boolean, externalPhy?: HostLink): void {
    this.#externalLinks.set(port, externalPhy);
    if (live) this.#cables.add(port);
    else this.#cables.delete(port);
    this.#phyInUse(port)?.setCable(live);
    this.#obstacles.clear();
  }

  powered(port: number): boolean {
    // The SerDes is left out: every upload resets it, and the other end would see its link drop each time.
    return this.#phyInUse(port)?.powered ?? true;
  }

  loopsBack(port: number): boolean {
    const phy = this.#phys.get(port);
    return phy instanceof BaseTxPhy && phy.loopsBack && phy === this.#phyInUse(port);
  }

  phyOf(port: number): PhyModel | undefined {
    const phy = this.#phyInUse(port);
    return phy instanceof BaseTxPhy ? phy : undefined;
  }

  /** Linux also leaves its configuration in force, which the model does not have. */
  leaveUnbound(): void {
    for (const { index, role } of this.context.switch.ports) if (role === "user") this.#phyInUse(index)?.leaveUnbound();
  }

  dump(): ChipDump {
    const registers: ChipDump["registers"] = {
      general: { status: this.#status(), inhibit_tx: this.#inhibited },
      ptp: this.#clock.dump(),
    };
    for (const [name, value] of [...this.#clocks.written].sort()) {
      const [block, register] = name.split(".");
      (registers[block] ??= {})[register] = value;
    }
    for (const [port, pcs] of this.#serdes) registers[`pcs${port}`] = { ...pcs.registers };
    for (const [port, phy] of this.#phys) registers[`phy${port}`] = phy.dump();
    const stopped = this.context.switch.ports.flatMap(({ index }) => {
      const reason = this.#obstacle(index);
      return reason ? [{ port: index, reason }] : [];
    });
    return { registers, tables: { ...this.#fabric?.config.dump(), stopped_ports: stopped } };
  }

  #resetCore(): void {
    const { chip, context } = this;
    const { generation } = chip;
    this.#fabric = this.#loader = this.#refusal = undefined;
    this.#inhibited = 0;
    this.#obstacles.clear();
    this.#counters = new Counters(generation.number, generation.ports);
    this.#clock = new PtpClock(generation, context);
    const banked = generation.number === 3;
    this.#serdes = new Map(
      chip.serdes.map((port) => [port, new Xpcs(port, banked, context, () => this.#cables.has(port))]),
    );
    this.#blocks = [
      ...generation.windows.map((spec) => new WindowBlock(spec, generation, context, () => this.#fabric?.config)),
      register(DEVICE_ID, "device_id", () => context.faults.chipId ?? chip.deviceId),
      register(STATUS, "status", () => this.#status()),
      register(generation.productAddress, "prod_id", () => pack(PRODUCT_ID, { partNumber: chip.partNumber }, 1)[0]),
      register(generation.inhibitAddress, "inhibit_tx", () => this.#inhibited, (value) => this.#inhibited = value),
      register(generation.resetAddress, "reset_ctrl", () => 0, (value) => this.#requestReset(value)),
      this.#clock,
      this.#counters,
      this.#clocks,
      ...this.#serdes.values(),
      ...this.#phyBlocks,
    ];
  }

  #requestReset(value: number): void {
    const { resetBits } = this.chip.generation;
    const request = unpack(resetBits, [value]);
    if (pack(resetBits, request, 1)[0] !== value) this.context.report("unimplemented", `reset ${hex(value)}`);
    if (request.cold) this.reset();
    else if (request.core) this.#resetCore();
  }

  #status(): number {
    const flag = this.#fabric ? "configs" : this.#refusal?.flag;
    return pack(STATUS_FLAGS, flag ? { [flag]: 1 } : {}, 1)[0];
  }

  #transfer(message: Uint8Array): Uint8Array {
    const reply = new Uint8Array(message.length);
    const words = message.length / 4 - 1;
    if (!Number.isInteger(words) || words < 1 || words > MAX_WORDS) {
      this.context.report("violation", `an SPI message must be a control word and 1 to ${MAX_WORDS} whole words`);
      return reply;
    }
    const sent = new DataView(message.buffer, message.byteOffset, message.length);
    const received = new DataView(reply.buffer);
    const { write, count, address } = unpack(CONTROL_WORD, [sent.getUint32(0)]);
    if (!write && (count || MAX_WORDS) !== words) {
      this.context.report("violation", "an SPI read is not as long as its control word says");
      return reply;
    }
    const uploading = write === 1 && address >= CONFIG_START && address < CONFIG_END;
    if (uploading) this.context.trace?.(`write config[${address - CONFIG_START}], ${words} words`);
    if (write) this.#obstacles.clear();
    for (let index = 0; index < words; index++) {
      const offset = 4 * (index + 1);
      if (uploading) this.#upload(address + index - CONFIG_START, sent.getUint32(offset));
      else if (write) this.#write(address + index, sent.getUint32(offset));
      else received.setUint32(offset, this.#read(address + index));
    }
    return reply;
  }

  #blockAt(address: number, access: string): Block | undefined {
    const block = this.#blocks.find((block) => block.nameOf(address) !== undefined);
    if (!block) this.context.report("unimplemented", `${access} register ${hex(address)}`);
    return block;
  }

  #read(address: number): number {
    const block = this.#blockAt(address, "read of");
    const value = block?.read(address) ?? 0;
    this.context.trace?.(`read  ${block?.nameOf(address) ?? hex(address)} = ${hex(value)}`);
    return value;
  }

  #write(address: number, value: number): void {
    const block = this.#blockAt(address, "write to");
    this.context.trace?.(`write ${block?.nameOf(address) ?? hex(address)} = ${hex(value)}`);
    if (block?.write) block.write(address, value);
    else if (block) this.context.report("violation", `write to ${block.nameOf(address)}, which is read-only`);
  }

  #upload(position: number, word: number): void {
    if (this.#fabric) return this.context.report("violation", "configuration written without a reset first");
    if (position === 0) {
      this.#loader = new Loader(this.chip);
      this.#refusal = undefined;
    }
    if (this.#refusal) return;
    if (position === DAMAGED_WORD && this.context.faults.badUploads > 0) {
      this.context.faults.badUploads--;
      return void (this.#refusal = { flag: "crcchkl", reason: "it was damaged on its way" });
    }
    const outcome = position === this.#loader?.length
      ? this.#loader.push(word)
      : { reason: "its words were not written in order" };
    if (!outcome) return;
    if ("reason" in outcome) {
      this.#refusal = outcome;
      return this.context.report("violation", `configuration refused: ${outcome.reason}`);
    }
    const config = new Configuration(this.chip.generation, outcome, this.context);
    this.#fabric = new Fabric(config, this.#counters, this.#clock, (port, frame) => this.#transmit(port, frame));
  }

  #transmit(port: number, frame: Uint8Array): boolean {
    if (hasPort(this.#inhibited, port) || !this.#runs(port)) return false;
    this.#counters.frame(port, "tx", frame);
    this.context.transmit(port, frame);
    return true;
  }

  /** The port's own PHY, unless the board wires the MAC to something else. */
  #phyInUse(port: number): InternalPhy | undefined {
    const wiring = this.context.switch.ports.find(({ index }) => index === port);
    const elsewhere = wiring?.fixedLink || (wiring?.phy && wiring.phy.mdio.kind !== "switch");
    return wiring?.phyMode === "internal" && !elsewhere ? this.#phys.get(port) : undefined;
  }

  #runs(port: number): boolean {
    if (!this.#obstacles.has(port)) this.#obstacles.set(port, this.#obstacle(port));
    return this.#obstacles.get(port) === undefined;
  }

  /** Why no frame can cross a port's pins, if none can. */
  #obstacle(port: number): string | undefined {
    const wiring = this.context.switch.ports.find(({ index }) => index === port);
    if (!wiring) return "it is not wired";
    if (!this.#fabric) return "there is no valid configuration";
    const { mac_config, xmii_params: [xmii] } = this.#fabric.config.tables;
    const speed = this.chip.generation.speeds[mac_config[port].speed];
    const mode = xmii[`xmii_mode[${port}]`];
    if (!speed) return "its MAC has no speed";
    if (wiring.phyMode && modeOf(wiring.phyMode) !== mode) return `xmii_mode does not suit ${wiring.phyMode}`;
    if (!this.#clocks.suit(port, mode, xmii[`phy_mac[${port}]`] === 1, speed)) return "its clocks are not set up";

    const phy = this.#phyInUse(port);
    if ((mode === Mode.sgmii || phy instanceof BaseTxPhy) && xmii[`special[${port}]`] === 0) return "special is clear";
    if (phy && !phy.passesFrames) return "its PHY has no link";
    const wireSpeed = (phy?.link ?? this.#externalLinks.get(port) ?? wiring.fixedLink)?.speed ?? speed;
    if (wireSpeed !== speed) return `its MAC runs at ${speed} Mbit/s and its link at ${wireSpeed}`;
    if (mode !== Mode.sgmii) return undefined;
    const spoken = this.#externalLinks.get(port)?.mode;
    if (spoken !== undefined && modeOf(spoken) !== Mode.sgmii) return `its PCS does not speak ${spoken}`;
    const pcs = this.#serdes.get(port);
    const suits = pcs?.speed === speed || (pcs?.speed === 1000 && pcs.negotiates && speed < 1000);
    return suits ? undefined : "its PCS is not set up for its speed";
  }
}

/** A block of one register. */
function register(at: number, name: string, read: () => number, write?: (value: number) => void): Block {
  return {
    nameOf: (address) => address === at ? name : undefined,
    read,
    write: write && ((_address, value) => write(value)),
  };
}

function defaultMode(chip: Chip, port: number): string {
  if (chip.baseTx.includes(port) || chip.baseT1.includes(port)) return "internal";
  if (chip.parallel.includes(port)) return "rgmii";
  return chip.serdes.includes(port) ? "sgmii" : "mii";
}

/** The SJA1105 and SJA1110 models. */
export const SJA1105_MODELS: readonly ModelSpec[] = CHIPS.map((chip) => ({
  chip: chip.name,
  bus: "spi",
  hasPhy: (port) => defaultMode(chip, port) === "internal",
  phySpeed: 100,
  defaultMode: (port) => defaultMode(chip, port),
  create: (context) => new Sja1105Model(chip, context),
}));
