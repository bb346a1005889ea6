/**
 * PTP. The clock counts seconds and nanoseconds. The extraction header has the low bits of a receive time, and transmit
 * times wait in a queue. With `ocelot-8021q` no header crosses the conduit, so messages are sent through the registers
 * of the CPU port module, and the module gets a copy of each that comes in.
 *
 * @module
 */
import type { TaggerLink } from "../../core/driver/driver.ts";
import { latestWith, type PtpEvent, ptpEventIn, SECOND, type Timestamper } from "../../core/driver/ptp.ts";
import type { ChipSettings, SettingGroup } from "../../core/driver/settings.ts";
import { UdsaError } from "../../core/errors.ts";
import type { Ports } from "../../core/types/chip_state.ts";
import { setOcelotRewrite, stampingRewrite } from "../../taggers/formats/ocelot.ts";
import { type ClockHardware, KeptClock } from "../kept_clock.ts";
import { defineRegisters, RegisterBlock } from "../register.ts";
import { shifted } from "./bus.ts";
import type { Chip } from "./chip.ts";
import { pick, VLAN_TAGGER } from "./chips.ts";
import { type Extracted, inject } from "./cpu_module.ts";
import { Target, WORD } from "./registers.ts";

/** The first four are those of the fifth pin, which exists only to reach the time. */
const CLOCK = defineRegisters({
  pin: { offset: 0x80, fields: { action: [5, 3] } },
  secondsHigh: { offset: 0x84, fields: { value: [15, 0] } },
  secondsLow: { offset: 0x88, fields: WORD },
  nanoseconds: { offset: 0x8c, fields: WORD },
  control: { offset: 0xa0, fields: { enable: 2 } },
  adjust: { offset: 0xa4, fields: { slower: 1, enable: 0 } },
  adjustEvery: { offset: 0xa8, fields: { inNanoseconds: 30, interval: [29, 0] } },
});
const QUEUE = defineRegisters({
  status: { offset: 0x0, fields: { valid: 27, id: [26, 21], port: [20, 16], sequence: [15, 0] } },
  stamp: { offset: 0x4, fields: { oddSecond: 31, nanoseconds: [29, 0] } },
  next: { offset: 0x8, fields: { pop: 0 } },
  config: { offset: 0xc, fields: { stampBits: [7, 2] } },
});
const Action = { idle: 0, load: 1, save: 2, add: 4 } as const;
const NANOSECOND_BITS = 30;
const MAX_INTERVAL = 2 ** 30 - 1;
const QUEUE_DEPTH = 128;
const STAMP_IDS = 63;
const ALL_IDS = 0xffffffff;
const RECEIVE_STAMP_BITS = 32;

/** What timestamps need of the rest of the driver. */
export interface PtpHelp {
  /** Traps the PTP messages of these ports, and of no others. */
  trap(ports: Ports): void;
  /** Takes what waits in the CPU port module, and passes the copies of messages to `takeCopy`. */
  drain(): void;
}

/** The clock and timestamps of a VSC7512 or VSC9959. */
export class Ptp implements ClockHardware, Timestamper, SettingGroup {
  readonly keys = ["timestamps"] as const;
  readonly maxPpb = 1_000_000;
  readonly udp = true;
  readonly clock: KeptClock;
  link?: TaggerLink;
  readonly #chip: Chip;
  readonly #block: RegisterBlock;
  readonly #queue: RegisterBlock;
  readonly #help: PtpHelp;
  #lastId = 0;
  #stamping: Ports = [];

  constructor(chip: Chip, help: PtpHelp) {
    const { bus, model } = chip;
    this.#chip = chip;
    this.#help = help;
    this.#block = new RegisterBlock("ptp", CLOCK, shifted(bus, pick(model, 0xe0000, 0x90000, 0)));
    this.#queue = new RegisterBlock("stamps", QUEUE, shifted(bus, Target.sys + pick(model, 0x6b8, 0xf14, 0)));
    this.clock = new KeptClock(this, bus.clock);
  }

  running(): boolean {
    return this.#block.holds(CLOCK.control, { enable: true });
  }

  start(): void {
    const { bus, model } = this.#chip;
    const freeIds = pick(model, 0x888b54, 0x287f44, 0);
    this.#queue.write(QUEUE.config, { stampBits: NANOSECOND_BITS });
    for (const offset of [freeIds, freeIds + 4]) bus.write(offset, ALL_IDS);
    this.#block.write(CLOCK.control, { enable: true });
  }

  time(): bigint {
    const block = this.#block;
    block.write(CLOCK.pin, { action: Action.save });
    const seconds = BigInt(block.read(CLOCK.secondsHigh).value) << 32n | BigInt(block.read(CLOCK.secondsLow).value);
    const nanoseconds = BigInt(block.read(CLOCK.nanoseconds).value);
    // Just after an adjustment, the nanoseconds may be a little below zero.
    return seconds * SECOND + (nanoseconds < SECOND ? nanoseconds : BigInt.asIntN(NANOSECOND_BITS, nanoseconds));
  }

  set(ns: bigint): void {
    this.#run(Action.load, ns / SECOND, ns % SECOND);
  }

  /** The chip adds less than half a second by itself. A longer step loses the time that the bus takes. */
  step(ns: bigint): void {
    if (ns > -SECOND / 2n && ns < SECOND / 2n) this.#run(Action.add, 0n, BigInt.asUintN(32, ns));
    else this.set(this.time() + ns);
  }

  /** The chip gains or loses a nanosecond at intervals. */
  tune(ppb: number): void {
    if (ppb !== 0) {
      const picoseconds = 1e12 / Math.abs(ppb);
      const inNanoseconds = picoseconds > MAX_INTERVAL;
      const interval = Math.floor(inNanoseconds ? picoseconds / 1000 : picoseconds);
      this.#block.write(CLOCK.adjustEvery, { inNanoseconds, interval });
    }
    this.#block.write(CLOCK.adjust, { enable: ppb !== 0, slower: ppb < 0 });
  }

  /** Once the clock runs, the chip stamps every frame for the host. */
  apply(settings: ChipSettings): void {
    this.#stamping = [...settings.keys()].filter((port) => settings.get(port)!.timestamps);
    if (this.#stamping.length > 0) this.clock.time();
    this.#help.trap(this.#stamping);
  }

  received(_port: number, _event: PtpEvent, { timestamp }: Readonly<Record<string, number>>): bigint | undefined {
    if (timestamp !== undefined) return this.#complete(timestamp);
    this.#help.drain();
    return undefined;
  }

  /** Reports the time of a message that the CPU port module has a copy of. */
  takeCopy({ port, timestamp, frame }: Extracted): void {
    const event = this.#stamping.includes(port) ? ptpEventIn(frame) : undefined;
    if (event) this.link?.stamped?.(port, event, this.#complete(timestamp));
  }

  send(port: number, event: PtpEvent, wire: Uint8Array, frame: Uint8Array): () => bigint | undefined {
    const link = this.link!;
    const id = this.#lastId = (this.#lastId + 1) % STAMP_IDS;
    if (link.tagger !== VLAN_TAGGER) {
      setOcelotRewrite(wire, stampingRewrite(id));
      link.send(port, wire);
    } else if (!inject(this.#chip, port, frame, stampingRewrite(id))) {
      throw new UdsaError(`Cannot send a message from port ${port}: ${this.#chip.bus.owner} has no room`);
    }
    return () => this.#findStamp(port, id, event.sequence);
  }

  #complete(low: number): bigint {
    return latestWith(low, RECEIVE_STAMP_BITS, this.clock.time());
  }

  /** One message is under way at a time, so any other stamp came too late and is dropped. */
  #findStamp(port: number, id: number, sequence: number): bigint | undefined {
    for (let count = 0; count < QUEUE_DEPTH; count++) {
      const head = this.#queue.read(QUEUE.status);
      if (!head.valid) break;
      const { oddSecond, nanoseconds } = this.#queue.read(QUEUE.stamp);
      this.#queue.write(QUEUE.next, { pop: true });
      if (head.port !== port || head.id !== id || head.sequence !== sequence) continue;
      return latestWith(oddSecond, 1, this.clock.time() / SECOND) * SECOND + BigInt(nanoseconds);
    }
    return undefined;
  }

  #run(action: number, seconds: bigint, nanoseconds: bigint): void {
    const block = this.#block;
    block.write(CLOCK.pin, { action: Action.idle });
    block.write(CLOCK.secondsLow, { value: Number(BigInt.asUintN(32, seconds)) });
    block.write(CLOCK.secondsHigh, { value: Number(seconds >> 32n) });
    block.write(CLOCK.nanoseconds, { value: Number(nanoseconds) });
    block.write(CLOCK.pin, { action });
  }
}
