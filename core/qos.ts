/**
 * A port's quality of service. A frame's *priority*, from 0 to 7, picks its egress queue; the highest is served first.
 *
 * @module
 */
import { readBoolean, readInteger, readList, readObject, type SettingReaders } from "./setting_values.ts";

/** How many priorities there are, and how many values of PCP. */
export const PRIORITIES = 8;
/** How many values of DSCP there are. */
export const DSCP_VALUES = 64;

/** The settings that `udsa qos` makes. */
export interface QosSettings {
  /** The priority of arriving frames that no map covers. */
  readonly priority?: number;
  /** The priority for each PCP. */
  readonly pcpMap?: readonly number[];
  /** The priority for some values of DSCP. It comes before `pcpMap`. */
  readonly dscpMap?: Readonly<Record<number, number>>;
  /** Whether pause frames are sent and obeyed, whatever the link negotiates. */
  readonly pause?: boolean;
}

function readPriority(value: unknown, name: string): number {
  return readInteger(value, name, 0, PRIORITIES - 1);
}

function readDscpMap(value: unknown, name: string): Record<number, number> {
  const entries = Object.entries(readObject(value, name)).map(([key, priority]) => [
    readInteger(/^\d+$/.test(key) ? Number(key) : undefined, `each key of ${name}`, 0, DSCP_VALUES - 1),
    readPriority(priority, `${name}[${key}]`),
  ]);
  return Object.fromEntries(entries);
}

/** How each of the settings is read. */
export const QOS_READERS: SettingReaders<QosSettings> = {
  priority: readPriority,
  pcpMap: (value, name) =>
    readList(value, name, PRIORITIES, PRIORITIES).map((entry, pcp) => readPriority(entry, `${name}[${pcp}]`)),
  dscpMap: readDscpMap,
  pause: readBoolean,
};
