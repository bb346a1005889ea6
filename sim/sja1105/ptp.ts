/**
 * The PTP clock, which counts ticks of 8 ns, and the egress timestamp registers.
 *
 * @module
 */
import type { ModelContext } from "../context.ts";
import { type Entry, pack, unpack } from "./bits.ts";
import type { Block } from "./block.ts";
import type { Generation } from "./chips.ts";

const REGISTERS = [
  ...["schtm", "schtm_hi", "pinst", "pinst_hi", "pindur", "control", "clkval", "clkval_hi", "clkrate"],
  ...["tsclk", "tsclk_hi", "clkcorp", "syncts", "syncts_hi"],
];
const TICK_NS = 8n;
const TICKS_PER_MS = 125_000;
/** `clkrate` has 31 fractional bits. */
const NOMINAL_RATE = 2 ** 31;
const EGRESS_STAMPS = 0xc0;
const STAMPS_PER_PORT = 2;

/** The clock of one chip. */
export class PtpClock implements Block {
  readonly #stored = new Map<string, number>();
  readonly #egress = new Map<number, Entry>();
  #control: Entry = {};
  #rate = NOMINAL_RATE;
  /** When the free-running clock was zero. */
  #started: number;
  /** The corrected clock's value at a moment. */
  #anchor: { ticks: bigint; at: number };
  /** Reading a low word freezes the high word that goes with it. */
  #latched = 0n;
  #scheduleStart: bigint | undefined;
  #scheduleStopped = false;

  constructor(readonly generation: Generation, readonly context: ModelContext) {
    this.#started = context.now();
    this.#anchor = { ticks: 0n, at: this.#started };
  }

  /** The corrected clock. */
  get nanoseconds(): bigint {
    return this.#corrected() * TICK_NS;
  }

  /** When the schedule starts, in nanoseconds, if it has been told to. */
  get scheduleStart(): bigint | undefined {
    return this.#scheduleStart;
  }

  /** The time that a frame is stamped with now. */
  stamp(): bigint {
    return this.#control.corrclk4ts ? this.#corrected() : this.#freeRunning();
  }

  /** Records that a frame leaves now. */
  stampEgress(port: number, register: number): void {
    this.#egress.set(port * STAMPS_PER_PORT + register, { ticks: Number(BigInt.asUintN(32, this.stamp())), update: 1 });
  }

  /** The settings, without the time. */
  dump(): Record<string, number> {
    return { corrclk4ts: this.#control.corrclk4ts ?? 0, clkrate: this.#rate };
  }

  nameOf(address: number): string | undefined {
    const name = REGISTERS[address - this.generation.ptpAddress];
    if (name) return `ptp.${name}`;
    const slot = this.#egressSlot(address);
    return slot === undefined ? undefined : `port${Math.floor(slot / STAMPS_PER_PORT)}.ptpegr_ts`;
  }

  read(address: number): number {
    const name = REGISTERS[address - this.generation.ptpAddress];
    switch (name) {
      case undefined:
        return this.#readEgress(address);
      case "clkval":
      case "tsclk":
        this.#latched = name === "clkval" ? this.#corrected() : this.#freeRunning();
        return Number(BigInt.asUintN(32, this.#latched));
      case "clkval_hi":
      case "tsclk_hi":
        return Number(this.#latched >> 32n);
      case "clkrate":
        return this.#rate;
      case "control":
        return pack(this.generation.ptpControl, { ...this.#control, ...this.#scheduleStatus() }, 1)[0];
      default:
        return this.#stored.get(name) ?? 0;
    }
  }

  write(address: number, value: number): void {
    const name = REGISTERS[address - this.generation.ptpAddress];
    if (name === "control") this.#command(unpack(this.generation.ptpControl, [value]));
    else if (name === "clkval_hi") {
      const ticks = BigInt(value) << 32n | BigInt(this.#stored.get("clkval") ?? 0);
      this.#set(this.#control.ptpclkadd ? this.#corrected() + ticks : ticks);
    } else if (name === "clkrate") {
      this.#set(this.#corrected());
      this.#rate = value;
    } else if (name === undefined || /^(tsclk|syncts)/.test(name)) {
      this.context.report("violation", `write to ${this.nameOf(address)}, which is read-only`);
    } else this.#stored.set(name, value);
  }

  #command(command: Entry): void {
    if (!command.valid) return;
    this.#control = { corrclk4ts: command.corrclk4ts, ptpclkadd: command.ptpclkadd };
    if (command.ptpstopsch) {
      this.#scheduleStart = undefined;
      this.#scheduleStopped = true;
    } else if (command.ptpstrtsch) {
      const [low, high] = ["schtm", "schtm_hi"].map((name) => BigInt(this.#stored.get(name) ?? 0));
      this.#scheduleStart ??= (high << 32n | low) * TICK_NS;
      this.#scheduleStopped = false;
    }
    if (command.startptpcp) this.context.report("unimplemented", "the PTP_CLK pin");
    if (!command.resptp) return;
    this.#started = this.context.now();
    this.#rate = NOMINAL_RATE;
    this.#set(0n);
  }

  #scheduleStatus(): Entry {
    const running = this.#scheduleStart !== undefined && this.nanoseconds >= this.#scheduleStart;
    return { ptpstrtsch: Number(running), ptpstopsch: Number(this.#scheduleStopped) };
  }

  #set(ticks: bigint): void {
    this.#anchor = { ticks, at: this.context.now() };
  }

  #corrected(): bigint {
    const elapsed = (this.context.now() - this.#anchor.at) * TICKS_PER_MS * this.#rate / NOMINAL_RATE;
    return BigInt.asUintN(64, this.#anchor.ticks + BigInt(Math.floor(elapsed)));
  }

  #freeRunning(): bigint {
    return BigInt(Math.floor((this.context.now() - this.#started) * TICKS_PER_MS));
  }

  #egressSlot(address: number): number | undefined {
    const { egressStamp, ports } = this.generation;
    if (!egressStamp) return undefined;
    const slot = Math.floor((address - EGRESS_STAMPS) / egressStamp.words);
    return slot >= 0 && slot < ports * STAMPS_PER_PORT ? slot : undefined;
  }

  #readEgress(address: number): number {
    const { fields, words } = this.generation.egressStamp!;
    const stamp = this.#egress.get(this.#egressSlot(address)!) ?? {};
    const offset = (address - EGRESS_STAMPS) % words;
    const word = pack(fields, stamp, words)[offset];
    if (offset === 0) stamp.update = 0;
    return word;
  }
}
