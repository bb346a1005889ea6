/**
 * A port's quality of service. A frame's *priority*, from 0 to 7, picks its egress queue; the highest is served first.
 *
 * @module
 */
import { UdsaError } from "../errors.ts";
import { same } from "../same.ts";
import { readBoolean, readInteger, readList, readObject, type SettingReaders } from "./setting_values.ts";

/** How many priorities there are, and how many values of PCP. */
export const PRIORITIES = 8;
/** How many values of DSCP there are. */
export const DSCP_VALUES = 64;

const MAX_KBIT = 10_000_000;
const MAX_CREDIT = 2 ** 31 - 1;
const MAX_GATE_ENTRIES = 1024;
const MAX_INTERVAL_NS = 1_000_000_000;

/** A credit-based shaper (802.1Qav), in the units of tc-cbs(8): kbit/s and bytes. */
export interface CreditShaper {
  readonly idleSlope: number;
  /** Negative: `idleSlope` less the speed of the link. */
  readonly sendSlope: number;
  readonly hiCredit: number;
  /** Negative or 0. */
  readonly loCredit: number;
}

/** A time-aware shaper's cycle (802.1Qbv). */
export interface Schedule {
  /** When any one cycle starts by the switch's clock: nanoseconds, in decimal. */
  readonly baseTime: string;
  /** `gates` has a bit for each priority that may send. */
  readonly entries: readonly { readonly gates: number; readonly nanoseconds: number }[];
}

/** A field of a frame that its priority can come from. */
export type PrioritySource = "dscp" | "pcp";
/** The order of trust of a port that has no other. */
export const USUAL_TRUST: readonly PrioritySource[] = ["dscp", "pcp"];

/** The settings that `udsa qos` makes. */
export interface QosSettings {
  /** The priority of arriving frames that no map covers. */
  readonly priority?: number;
  /** The priority for each PCP. */
  readonly pcpMap?: readonly number[];
  /** The priority for some values of DSCP. */
  readonly dscpMap?: Readonly<Record<number, number>>;
  /** The fields that count, the most trusted first. Without it, DSCP comes before PCP. */
  readonly trust?: readonly PrioritySource[];
  /** Whether pause frames are sent and obeyed, whatever the link negotiates. */
  readonly pause?: boolean;
  /** By priority. */
  readonly shapers?: Readonly<Record<number, CreditShaper>>;
  readonly schedule?: Schedule;
}

/** The length of a schedule's cycle in nanoseconds. */
export function cycleOf({ entries }: Schedule): number {
  return entries.reduce((sum, { nanoseconds }) => sum + nanoseconds, 0);
}

/** The first start of a cycle that is not before `earliest`. */
export function nextCycle(schedule: Schedule, earliest: bigint): bigint {
  const [base, cycle] = [BigInt(schedule.baseTime), BigInt(cycleOf(schedule))];
  return earliest + ((base - earliest) % cycle + cycle) % cycle;
}

/** For a chip with one DSCP map: why its ports cannot have these. */
export function dscpMapConflict(ports: Iterable<QosSettings>): string | undefined {
  const [first, ...others] = [...ports].flatMap(({ dscpMap }) => dscpMap ? [dscpMap] : []);
  return others.every((map) => same(map, first)) ? undefined : "the chip has one DSCP map, and another port's differs";
}

/** A map as a chip holds it whose DSCPs are in groups of `size`: each group has the highest priority given within it. */
export function inDscpGroups(map: NonNullable<QosSettings["dscpMap"]>, size: number): Record<number, number> {
  const grouped: Record<number, number> = {};
  for (const [dscp, priority] of Object.entries(map)) {
    const first = Number(dscp) - Number(dscp) % size;
    for (let other = first; other < first + size; other++) grouped[other] = Math.max(grouped[other] ?? 0, priority);
  }
  return grouped;
}

function readPriority(value: unknown, name: string): number {
  return readInteger(value, name, 0, PRIORITIES - 1);
}

/** `keyName` is what a key is, such as "DSCP". `read` gets the words for one, such as "DSCP 46". */
function readTable<T>(
  value: unknown,
  name: string,
  keyName: string,
  size: number,
  read: (value: unknown, name: string) => T,
): Record<number, T> {
  const entries = Object.entries(readObject(value, name)).map(([key, entry]) => [
    readInteger(/^\d+$/.test(key) ? Number(key) : undefined, `each ${keyName} of ${name}`, 0, size - 1),
    read(entry, `${keyName} ${key}`),
  ]);
  return Object.fromEntries(entries);
}

function readTrust(value: unknown, name: string): PrioritySource[] {
  const given = readList(value, name, 0, USUAL_TRUST.length);
  const sources = given.flatMap((entry) => USUAL_TRUST.filter((source) => source === entry));
  if (new Set(sources).size === given.length) return sources;
  throw new UdsaError(`${name} can list dscp and pcp, each once`);
}

function readShaper(value: unknown, name: string): CreditShaper {
  const { idleSlope, sendSlope, hiCredit, loCredit } = readObject(value, name);
  return {
    idleSlope: readInteger(idleSlope, `the idleslope of ${name}`, 1, MAX_KBIT),
    sendSlope: readInteger(sendSlope, `the sendslope of ${name}`, -MAX_KBIT, -1),
    hiCredit: readInteger(hiCredit, `the hicredit of ${name}`, 0, MAX_CREDIT),
    loCredit: readInteger(loCredit, `the locredit of ${name}`, -MAX_CREDIT, 0),
  };
}

function readSchedule(value: unknown, name: string): Schedule {
  const { baseTime, entries } = readObject(value, name);
  if (typeof baseTime !== "string" || !/^\d{1,19}$/.test(baseTime)) {
    throw new UdsaError(`the base time of ${name} must be nanoseconds, in up to 19 digits`);
  }
  return {
    baseTime,
    entries: readList(entries, name, 1, MAX_GATE_ENTRIES).map((entry, index) => {
      const { gates, nanoseconds } = readObject(entry, `entry ${index + 1} of ${name}`);
      return {
        gates: readInteger(gates, `the gates of entry ${index + 1}`, 0, 2 ** PRIORITIES - 1),
        nanoseconds: readInteger(nanoseconds, `the nanoseconds of entry ${index + 1}`, 1, MAX_INTERVAL_NS),
      };
    }),
  };
}

/** How each of the settings is read. */
export const QOS_READERS: SettingReaders<QosSettings> = {
  priority: readPriority,
  pcpMap: (value, name) =>
    readList(value, name, PRIORITIES, PRIORITIES).map((entry, pcp) =>
      readPriority(entry, `the priority of PCP ${pcp}`)
    ),
  dscpMap: (value, name) =>
    readTable(value, name, "DSCP", DSCP_VALUES, (entry, dscp) => readPriority(entry, `the priority of ${dscp}`)),
  trust: readTrust,
  pause: readBoolean,
  shapers: (value, name) => readTable(value, name, "priority", PRIORITIES, readShaper),
  schedule: readSchedule,
};
