/**
 * VSC9959: the time-aware shaper.
 *
 * The chip does not look at a frame's length before it sends it. It keeps a guard band before each gate closes instead,
 * as long as the longest frame. A queue whose gate never stays open for that long would send nothing and fill up, so
 * its band is shortened, and it drops the frames that do not fit.
 *
 * @module
 */
import { cycleOf, nextCycle, PRIORITIES, type Schedule } from "../../core/driver/qos.ts";
import type { ChipSettings, SettingGroup } from "../../core/driver/settings.ts";
import type { KeptClock } from "../kept_clock.ts";
import type { Chip } from "./chip.ts";
import { gateRegisters, SCHEDULE } from "./traffic_registers.ts";

const MAX_ENTRIES = 63;
const NS_PER_SECOND = 1_000_000_000;
const ALL_QUEUES = 2 ** PRIORITIES - 1;
/** Time enough to write a schedule before it is to start. */
const LEAD_NS = 10_000_000n;
/** What the chip needs of each opening, besides the guard band. */
const GATE_LATENCY_NS = 35;
const TWO_VLAN_HEADERS = 8;
/** The preamble and the gap between frames. */
const LINE_OVERHEAD = 20;
const FCS_LENGTH = 4;
const SPEED_CODES: Readonly<Record<number, number>> = { 2500: 0, 1000: 1, 100: 2, 10: 3 };

/** The shortest time for which a queue's gate stays open; 0 if it never opens. */
function shortestOpening({ entries }: Schedule, queue: number): number {
  const isOpen = ({ gates }: { gates: number }): boolean => (gates >> queue & 1) === 1;
  const closed = entries.findIndex((entry) => !isOpen(entry));
  if (closed < 0) return Infinity;
  const openings = [0];
  for (const entry of [...entries.slice(closed), ...entries.slice(0, closed)]) {
    if (isOpen(entry)) openings[openings.length - 1] += entry.nanoseconds;
    else openings.push(0);
  }
  return openings.some(Boolean) ? Math.min(...openings.filter(Boolean)) : 0;
}

/** The schedules of one chip. */
export class Gates implements SettingGroup {
  readonly keys = ["schedule"] as const;
  readonly #chip: Chip;
  readonly #clock: KeptClock;
  /** By port, the speed of its last link. */
  readonly #speeds = new Map<number, number>();
  #settings: ChipSettings = new Map();

  constructor(chip: Chip, clock: KeptClock) {
    this.#chip = chip;
    this.#clock = clock;
    clock.onJump = () => this.#restart();
  }

  refusal(settings: ChipSettings): string | undefined {
    const fits = (schedule: Schedule): boolean =>
      schedule.entries.length <= MAX_ENTRIES && cycleOf(schedule) <= NS_PER_SECOND;
    if (settings.values().every(({ schedule }) => !schedule || fits(schedule))) return undefined;
    return `the chip's schedules have up to ${MAX_ENTRIES} entries, and a cycle of up to a second`;
  }

  /** A schedule that is written again takes over from itself at the start of a cycle. */
  apply(settings: ChipSettings): void {
    const { block } = this.#chip;
    this.#settings = settings;
    for (const [port, { schedule }] of settings) {
      if (schedule) this.#load(port, schedule);
      else if (!block.holds(gateRegisters(port).config, { enable: false })) this.#stop(port);
    }
  }

  /** Forgets the settings. */
  reset(): void {
    this.#settings = new Map();
  }

  /** Starts every schedule afresh, after the clock has jumped. */
  #restart(): void {
    for (const [port, { schedule }] of this.#settings) {
      if (!schedule) continue;
      this.#chip.block.modify(gateRegisters(port).config, { enable: false });
      this.#load(port, schedule);
    }
  }

  /** Keeps a port's guard bands in step with its MTU and its link, whose speed is 0 while it is down. */
  follow(port: number, speed: number): void {
    if (speed in SPEED_CODES) this.#speeds.set(port, speed);
    const schedule = this.#settings.get(port)?.schedule;
    if (schedule) this.#setGuardBands(port, schedule);
  }

  #stop(port: number): void {
    const regs = gateRegisters(port);
    for (const register of regs.queueLongest) this.#chip.set(register, { value: 0 });
    this.#chip.block.modify(regs.config, { enable: false });
  }

  #load(port: number, schedule: Schedule): void {
    const { block } = this.#chip;
    const { config } = gateRegisters(port);
    block.wait(SCHEDULE.control, { change: false });
    block.modify(SCHEDULE.control, { port, guardBand: true });
    // A schedule that has yet to start cannot be replaced, only dropped together with the running one.
    if (block.holds(SCHEDULE.status, { pending: true })) block.modify(config, { enable: false });
    this.#setGuardBands(port, schedule);
    block.modify(config, { enable: true, initial: ALL_QUEUES, scheduled: ALL_QUEUES });
    schedule.entries.forEach(({ gates, nanoseconds }, index) => {
      block.write(SCHEDULE.entry, { index, gates });
      block.write(SCHEDULE.interval, { value: nanoseconds });
    });
    block.write(SCHEDULE.cycle, { value: cycleOf(schedule) });
    block.write(SCHEDULE.extension, { value: 0 });
    const start = nextCycle(schedule, this.#clock.time() + LEAD_NS);
    const seconds = start / BigInt(NS_PER_SECOND);
    block.write(SCHEDULE.nanoseconds, { value: Number(start % BigInt(NS_PER_SECOND)) });
    block.write(SCHEDULE.secondsLow, { value: Number(BigInt.asUintN(32, seconds)) });
    block.write(SCHEDULE.list, { length: schedule.entries.length, secondsHigh: Number(seconds >> 32n) });
    block.modify(SCHEDULE.control, { change: true });
    block.wait(SCHEDULE.control, { change: false });
  }

  #setGuardBands(port: number, schedule: Schedule): void {
    const chip = this.#chip;
    const regs = gateRegisters(port);
    const speed = this.#speeds.get(port) ?? 1000;
    const longest = chip.block.read(chip.ports[port].regs.maxLength).bytes + TWO_VLAN_HEADERS;
    chip.block.modify(regs.config, { speed: SPEED_CODES[speed] });
    regs.queueLongest.forEach((register, queue) => {
      const bytes = Math.floor((shortestOpening(schedule, queue) - GATE_LATENCY_NS) * speed / 8000);
      const allFit = bytes > longest + LINE_OVERHEAD + FCS_LENGTH;
      chip.set(register, { value: allFit ? 0 : Math.max(1, bytes - LINE_OVERHEAD) });
    });
    chip.set(regs.longest, { value: longest });
  }
}
