/**
 * The credit-based shapers, and the start of the schedule. An upload undoes both.
 *
 * @module
 */
import { type CreditShaper, cycleOf, nextCycle } from "../../core/driver/qos.ts";
import type { ChipSettings } from "../../core/driver/settings.ts";
import { UdsaError } from "../../core/errors.ts";
import { same } from "../../core/same.ts";
import type { Chip } from "./chip.ts";
import type { Entry } from "./layout.ts";
import type { Ptp } from "./ptp.ts";
import { leadingSchedule, scheduleRefusal, STEP_NS } from "./schedule.ts";
import { PRIORITIES } from "./tables.ts";

/** A slope is this times its share of the link. */
const FULL_SLOPE = 125;
/** On an SJA1110, a shaper is otherwise a leaky bucket. */
const CREDIT_BASED = 1;
/** Time enough to tell the chip when to start, even for a process that loses its turn now and then. */
const LEAD_NS = 100_000_000n;
const START_ATTEMPTS = 3;

function entryOf({ idleSlope, sendSlope, hiCredit, loCredit }: CreditShaper): Entry {
  const slope = (kbit: number): number => Math.floor(kbit * FULL_SLOPE / (idleSlope - sendSlope));
  return {
    idle_slope: slope(idleSlope),
    send_slope: slope(-sendSlope),
    credit_hi: hiCredit,
    credit_lo: Math.abs(loCredit),
  };
}

/** The shapers of one chip. */
export class Shapers {
  readonly #chip: Chip;
  readonly #ptp: Ptp;
  /** What the chip's shapers hold, by index; undefined if that is not known. */
  #held?: ReadonlyMap<number, Entry>;

  constructor(chip: Chip, ptp: Ptp) {
    this.#chip = chip;
    this.#ptp = ptp;
  }

  /** Why the chip cannot have these shapers. */
  refusal(settings: ChipSettings): string | undefined {
    const { shapers: count } = this.#chip.generation;
    const entries = [...this.#entries(settings)];
    if (entries.some(([index]) => index < 0)) return "port 0 of the chip has no shapers";
    if (entries.some(([index]) => index >= count)) return `the chip has ${count} shapers`;
    if (entries.some(([, entry]) => entry.idle_slope === 0 || entry.send_slope === 0)) {
      return `the chip shapes in steps of 1/${FULL_SLOPE} of the link's speed`;
    }
    return scheduleRefusal(settings);
  }

  /** Notes that the chip has no shapers, as after an upload, or that it may have any. */
  forget(empty: boolean): void {
    this.#held = empty ? new Map() : undefined;
  }

  /** Writes the shapers that differ, and starts the schedule unless it runs. */
  sync(settings: ChipSettings): void {
    const [wanted, held] = [this.#entries(settings), this.#held];
    this.#held = undefined;
    for (let index = 0; index < this.#chip.generation.shapers; index++) {
      if (held && same(wanted.get(index), held.get(index))) continue;
      this.#chip.command("cbs", { ...wanted.get(index), index, type: CREDIT_BASED, write: 1 });
    }
    this.#held = wanted;
    if (leadingSchedule(settings) && !this.#ptp.scheduleRuns()) this.restart(settings);
  }

  /** Starts the schedule afresh, as after the clock has jumped. Until it does, every gate is open. */
  restart(settings: ChipSettings): void {
    const leader = leadingSchedule(settings);
    if (!leader) return;
    const { clock } = this.#ptp;
    for (let attempt = 0; attempt < START_ATTEMPTS; attempt++) {
      const start = nextCycle(leader, clock.time() + LEAD_NS) - BigInt(STEP_NS);
      this.#ptp.startSchedule(start, cycleOf(leader));
      if (clock.time() < start) return;
    }
    throw new UdsaError(
      `Cannot start the schedule of ${this.#chip.bus.owner}: its start passed while it was being set`,
    );
  }

  /** An SJA1110 has a shaper for each queue from port 1 on. The others have a pool. */
  #entries(settings: ChipSettings): Map<number, Entry> {
    const fixed = this.#chip.generation.tagger === "sja1110";
    const entries = new Map<number, Entry>();
    for (const [port, { shapers }] of settings) {
      for (const [queue, shaper] of Object.entries(shapers ?? {})) {
        const prio = Number(queue);
        entries.set(fixed ? (port - 1) * PRIORITIES + prio : entries.size, { ...entryOf(shaper), port, prio });
      }
    }
    return entries;
  }
}
