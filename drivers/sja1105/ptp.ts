/**
 * PTP. The clock counts 8 ns in 64 bits, and every upload resets it. An SJA1105 gives the low bits of a receive time in
 * a meta frame and of a transmit time in a register; an SJA1110 gives both whole, in band.
 *
 * @module
 */
import type { TaggerLink } from "../../core/driver/driver.ts";
import { latestWith, type PtpEvent, ptpEventIn, type Timestamper } from "../../core/driver/ptp.ts";
import type { ChipSettings, SettingGroup } from "../../core/driver/settings.ts";
import type { Sja1105Handlers } from "../../taggers/formats/sja1105.ts";
import { requestSja1110Timestamp, type Sja1110Handlers } from "../../taggers/formats/sja1110.ts";
import { type ClockHardware, KeptClock } from "../kept_clock.ts";
import { Register } from "../register.ts";
import type { Chip } from "./chip.ts";
import type { ManagementRoute } from "./management.ts";

const LAYOUTS = {
  first: {
    start: 0x12,
    correction: 0x1d,
    control: 0x17,
    value: 0x18,
    rate: 0x1a,
    tunedStamps: 1,
    stampBits: 24,
    stampWords: 1,
  },
  second: {
    start: 0x13,
    correction: 0x1e,
    control: 0x18,
    value: 0x19,
    rate: 0x1b,
    tunedStamps: 2,
    stampBits: 32,
    stampWords: 2,
  },
  third: {
    start: 0x15,
    correction: 0x20,
    control: 0x1a,
    value: 0x1b,
    rate: 0x1d,
    tunedStamps: 2,
    stampBits: 32,
    stampWords: 2,
  },
} as const;
/** Each port has two transmit stamps there. The lowest bit says that one is new, and the time fills the top. */
const TRANSMIT_STAMPS = 0xc0;
const TICK_NS = 8n;
const NOMINAL_RATE = 2 ** 31;
const REPORT_IDS = 256;

function joined(low: number, high: number): bigint {
  return BigInt(high) << 32n | BigInt(low);
}

/** The clock and timestamps of one chip. */
export class Ptp implements ClockHardware, Timestamper, SettingGroup {
  readonly keys = ["timestamps"] as const;
  readonly maxPpb = 32_000_000;
  readonly clock: KeptClock;
  readonly received?: Timestamper["received"];
  readonly #chip: Chip;
  readonly #route: ManagementRoute;
  readonly #layout: typeof LAYOUTS[keyof typeof LAYOUTS];
  readonly #control: Register<"valid" | "startSchedule" | "stopSchedule" | "tunedStamps" | "add">;
  #link?: TaggerLink;
  #settings: ChipSettings = new Map();
  #running = false;
  /** The transmit stamp that an SJA1110 was last asked for. */
  #awaited: { readonly id: number; ns?: bigint } = { id: 0 };

  constructor(chip: Chip, route: ManagementRoute) {
    const { tagger, tcam } = chip.generation;
    this.#chip = chip;
    this.#route = route;
    this.#layout = tagger === "sja1110" ? LAYOUTS.third : tcam ? LAYOUTS.second : LAYOUTS.first;
    const { control: offset, tunedStamps } = this.#layout;
    this.#control = new Register("ptpControl", {
      offset,
      fields: { valid: 31, startSchedule: 30, stopSchedule: 29, tunedStamps, add: 0 },
    });
    this.clock = new KeptClock(this, chip.bus.clock);
    if (tagger !== "sja1110") return;
    this.received = (_port, _event, { timestampLow, timestampHigh }) =>
      timestampLow === undefined ? undefined : joined(timestampLow, timestampHigh) * TICK_NS;
  }

  /** Carries the clock over an upload. */
  across(upload: () => void): void {
    this.clock.beforeReset(() => this.#started());
    this.#running = false;
    upload();
    this.clock.afterReset();
  }

  /** Takes the clock over as it is. */
  adopt(): void {
    this.#running = this.#started();
  }

  /** Hangs the handlers on the tagger. */
  connect(link: TaggerLink): void {
    this.#link = link;
    if (link.tagger === "sja1110") {
      (link.storage as Sja1110Handlers).timestamp = ({ id, received, ticks }) => {
        if (!received && id === this.#awaited.id) this.#awaited.ns = ticks * TICK_NS;
      };
      return;
    }
    (link.storage as Sja1105Handlers).receiveTimestamp = (port, frame, low) => {
      const event = this.#settings.get(port)?.timestamps ? ptpEventIn(frame) : undefined;
      if (event) link.stamped?.(port, event, this.#complete(low));
    };
  }

  running(): boolean {
    return this.#running;
  }

  start(): void {
    this.#setMode(false);
    this.tune(0);
    this.#running = true;
  }

  time(): bigint {
    const [low, high] = this.#chip.bus.read(this.#layout.value, 2);
    return joined(low, high) * TICK_NS;
  }

  set(ns: bigint): void {
    this.#load(false, ns);
  }

  step(ns: bigint): void {
    this.#load(true, ns);
  }

  tune(ppb: number): void {
    this.#chip.bus.write(this.#layout.rate, [Math.round(NOMINAL_RATE * (1 + ppb / 1e9))]);
  }

  /** Whether the chip's schedule has started. */
  scheduleRuns(): boolean {
    return this.#control.decode(this.#chip.bus.read(this.#control.offset)[0]).startSchedule === 1;
  }

  /** Stops the schedule, and has it start at a time. Once in each `cycleNs` it is brought in step with the clock. */
  startSchedule(ns: bigint, cycleNs: number): void {
    const { bus } = this.#chip;
    const ticks = ns / TICK_NS;
    const command = { valid: true, tunedStamps: true };
    bus.write(this.#control.offset, [this.#control.encode({ ...command, stopSchedule: true })]);
    bus.write(this.#layout.correction, [cycleNs / Number(TICK_NS)]);
    bus.write(this.#layout.start, [Number(BigInt.asUintN(32, ticks)), Number(ticks >> 32n)]);
    bus.write(this.#control.offset, [this.#control.encode({ ...command, startSchedule: true })]);
  }

  /** The chip stamps every frame that it traps, asked or not. */
  apply(settings: ChipSettings): void {
    this.#settings = settings;
    if (settings.values().some(({ timestamps }) => timestamps)) this.clock.time();
  }

  send(port: number, _event: PtpEvent, wire: Uint8Array): () => bigint | undefined {
    const link = this.#link!;
    if (link.tagger === "sja1110") {
      this.#awaited = { id: (this.#awaited.id + 1) % REPORT_IDS };
      requestSja1110Timestamp(wire, this.#awaited.id);
      link.send(port, wire);
      return () => this.#awaited.ns;
    }
    // Reading drops a stamp that came too late for the last message.
    this.#transmitStamp(port);
    this.#route.prepare(port, wire, true);
    link.send(port, wire);
    return () => this.#transmitStamp(port);
  }

  #started(): boolean {
    return this.#control.decode(this.#chip.bus.read(this.#control.offset)[0]).tunedStamps === 1;
  }

  #transmitStamp(port: number): bigint | undefined {
    const { stampWords, stampBits } = this.#layout;
    const words = this.#chip.bus.read(TRANSMIT_STAMPS + 2 * stampWords * port, stampWords);
    return words[0] % 2 === 1 ? this.#complete(words.at(-1)! >>> 32 - stampBits) : undefined;
  }

  #complete(low: number): bigint {
    return latestWith(low, this.#layout.stampBits, this.clock.time() / TICK_NS) * TICK_NS;
  }

  #load(add: boolean, ns: bigint): void {
    const ticks = BigInt.asUintN(64, ns / TICK_NS);
    this.#setMode(add);
    this.#chip.bus.write(this.#layout.value, [Number(BigInt.asUintN(32, ticks)), Number(ticks >> 32n)]);
  }

  #setMode(add: boolean): void {
    this.#chip.bus.write(this.#control.offset, [this.#control.encode({ valid: true, tunedStamps: true, add })]);
  }
}
