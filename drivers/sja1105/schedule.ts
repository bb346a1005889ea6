/**
 * The ports' time-aware shapers as the chip's one schedule, with a subschedule for each port. Pure.
 *
 * @module
 */
import { cycleOf, type Schedule } from "../../core/driver/qos.ts";
import type { ChipSettings } from "../../core/driver/settings.ts";
import { portMask } from "../../core/types/chip_state.ts";
import { type Entry, members } from "./layout.ts";
import { PRIORITIES } from "./tables.ts";

/** The schedule's unit of time. The chip takes one to get from the start to its first entry. */
export const STEP_NS = 200;

const MAX_STEPS = 2 ** 18 - 1;
const MAX_ENTRIES = 1024;
const SUBSCHEDULES = 8;
const MAX_CYCLE_NS = 1_000_000_000;
/** Bounds the search for two entries that start together. */
const MAX_EVENTS = 100_000;
const BY_PTP_CLOCK = 3;
const ALL_GATES = 2 ** PRIORITIES - 1;

/** The four tables of a schedule. */
export type ScheduleTables = Readonly<
  Record<"schedule" | "schedule-entry-points" | "schedule-params" | "schedule-entry-points-params", readonly Entry[]>
>;

/** One port's schedule, and how long after the leading one's a cycle of it starts. */
interface Subschedule {
  readonly port: number;
  readonly schedule: Schedule;
  readonly offsetNs: number;
}

/** The schedule with the longest cycle, by which the chip starts them all. */
export function leadingSchedule(settings: ChipSettings): Schedule | undefined {
  return [...settings.values()].flatMap(({ schedule }) => schedule ?? []).sort((a, b) => cycleOf(b) - cycleOf(a))[0];
}

function subschedulesOf(settings: ChipSettings): Subschedule[] {
  const leader = leadingSchedule(settings);
  return [...settings].flatMap(([port, { schedule }]) => {
    if (!schedule) return [];
    const [lead, cycle] = [BigInt(schedule.baseTime) - BigInt(leader!.baseTime), BigInt(cycleOf(schedule))];
    return [{ port, schedule, offsetNs: Number((lead % cycle + cycle) % cycle) }];
  });
}

/** Whether two entries ever start together, which the chip cannot do. */
function collide(all: readonly Subschedule[], periodNs: number): boolean {
  const starts = new Set<number>();
  for (const { schedule, offsetNs } of all) {
    for (let time = 0; time < periodNs;) {
      for (const { nanoseconds } of schedule.entries) {
        const start = (offsetNs + time) % periodNs;
        if (starts.has(start)) return true;
        starts.add(start);
        time += nanoseconds;
      }
    }
  }
  return false;
}

/** Why a chip cannot run these schedules together. */
export function scheduleRefusal(settings: ChipSettings): string | undefined {
  const all = subschedulesOf(settings);
  if (all.length === 0) return undefined;
  const periodNs = cycleOf(leadingSchedule(settings)!);
  const entries = all.flatMap(({ schedule }) => schedule.entries);
  const fits = (ns: number): boolean => ns % STEP_NS === 0 && ns / STEP_NS < MAX_STEPS;
  if (all.length > SUBSCHEDULES || entries.length > MAX_ENTRIES || periodNs > MAX_CYCLE_NS) {
    return `the chip schedules up to ${SUBSCHEDULES} ports, with ${MAX_ENTRIES} entries in all and cycles of up to a second`;
  }
  if (!entries.every(({ nanoseconds }) => fits(nanoseconds)) || !all.every(({ offsetNs }) => fits(offsetNs))) {
    return `intervals, and the time between two ports' cycles, must be multiples of ${STEP_NS} ns below ${
      MAX_STEPS * STEP_NS
    } ns`;
  }
  const repeats = all.map(({ schedule }) => periodNs / cycleOf(schedule));
  if (!repeats.every(Number.isInteger)) return "the chip's longest cycle must be a multiple of each other port's";
  const events = all.reduce((sum, { schedule }, index) => sum + schedule.entries.length * repeats[index], 0);
  if (events > MAX_EVENTS) return `the chip's longest cycle may hold up to ${MAX_EVENTS} changes of gates`;
  return collide(all, periodNs)
    ? "two ports of the chip cannot change gates at one time; move a base time by 200 ns"
    : undefined;
}

/** The tables; undefined if no port has a schedule. */
export function scheduleTables(settings: ChipSettings): ScheduleTables | undefined {
  const all = subschedulesOf(settings);
  if (all.length === 0) return undefined;
  const entriesBefore = (count: number): number =>
    all.slice(0, count).reduce((sum, { schedule }) => sum + schedule.entries.length, 0);
  return {
    "schedule": all.flatMap(({ port, schedule }) =>
      schedule.entries.map(({ gates, nanoseconds }) => (
        { delta: nanoseconds / STEP_NS, destports: portMask([port]), resmedia_en: 1, resmedia: ALL_GATES & ~gates }
      ))
    ),
    "schedule-entry-points": all.map(({ offsetNs }, index) => (
      { subschindx: index, delta: offsetNs / STEP_NS + 1, address: entriesBefore(index) }
    )),
    "schedule-params": [members("subscheind", SUBSCHEDULES, (index) => entriesBefore(index + 1) - 1)],
    "schedule-entry-points-params": [{ clksrc: BY_PTP_CLOCK, actsubsch: all.length - 1 }],
  };
}
