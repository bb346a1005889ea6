/**
 * Port settings that no Linux command can make on a TAP or veth, and that `udsa` commands make instead. They are part of
 * the wanted state and of the saved state.
 *
 * To add one: give it a key in `PortSettings`, a reader in `READERS`, its words in `WORDS`, and a `SettingGroup` in
 * each driver that has it.
 *
 * @module
 */
import { UdsaError } from "../errors.ts";
import type { PortRef } from "../types/topology.ts";
import { BUFFER_READERS, type BufferSettings } from "./buffers.ts";
import { LINK_READERS, type LinkSettings } from "./link_settings.ts";
import { PTP_READERS, type PtpSettings } from "./ptp.ts";
import { QOS_READERS, type QosSettings } from "./qos.ts";
import { readObject, type SettingReaders } from "./setting_values.ts";

/** One user port's settings, as plain JSON. One that is absent is as after a reset. */
export type PortSettings = QosSettings & LinkSettings & PtpSettings & BufferSettings;

/** The name of a setting. */
export type SettingKey = keyof PortSettings;

/** New values for some settings; null takes one back. */
export type SettingChanges = { readonly [Key in SettingKey]?: PortSettings[Key] | null };

/** A chip's settings, with an entry for each of its user ports. */
export type ChipSettings = ReadonlyMap<number, PortSettings>;

/** Some settings that a driver handles together. It sees no others. */
export interface SettingGroup {
  readonly keys: readonly SettingKey[];
  /** Why the chip cannot have these. Pure. */
  refusal?(settings: ChipSettings): string | undefined;
  /** Called when any of them changes, and after `adopt`. If the chip already has them, traffic must not notice. */
  apply(settings: ChipSettings): void;
}

const READERS: SettingReaders<PortSettings> = { ...QOS_READERS, ...LINK_READERS, ...PTP_READERS, ...BUFFER_READERS };

/** What messages call each setting, since users know the commands and not the keys. */
const WORDS: Readonly<Record<SettingKey, string>> = {
  priority: "the priority",
  pcpMap: "the PCP map",
  dscpMap: "the DSCP map",
  trust: "trust",
  pause: "pause",
  shapers: "the shapers",
  schedule: "the schedule",
  speed: "the speed",
  advertise: "advertise",
  eee: "EEE",
  wake: "Wake-on-LAN",
  timestamps: "timestamps",
  reservations: "the reservations",
};

/** Settings with changes, which may be anything, worked in. Throws a `UdsaError` that says what is wrong with them. */
export function changeSettings(settings: PortSettings, changes: unknown): PortSettings {
  const result: Record<string, unknown> = { ...settings };
  for (const [key, value] of Object.entries(readObject(changes, "the settings"))) {
    if (!Object.hasOwn(READERS, key)) throw new UdsaError(`there is no setting ${JSON.stringify(key)}`);
    if (value === null || value === undefined) delete result[key];
    else result[key] = READERS[key as SettingKey](value, WORDS[key as SettingKey]);
  }
  return result;
}

/** The part of a chip's settings that is a group's. */
export function settingsFor({ keys }: SettingGroup, settings: ChipSettings): ChipSettings {
  const own = (all: PortSettings): PortSettings =>
    Object.fromEntries(keys.filter((key) => all[key] !== undefined).map((key) => [key, all[key]]));
  return new Map(settings.entries().map(([port, all]) => [port, own(all)]));
}

/** Why a chip with these groups cannot have these settings. */
export function settingsRefusal(groups: readonly SettingGroup[], settings: ChipSettings): string | undefined {
  const known: readonly string[] = groups.flatMap(({ keys }) => keys);
  const unknown = settings.values().flatMap(Object.keys).find((key) => !known.includes(key));
  if (unknown !== undefined) return `its chip has no setting for ${WORDS[unknown as SettingKey]}`;
  return groups.values().map((group) => group.refusal?.(settingsFor(group, settings))).find(Boolean);
}

/** One switch's share of a tree's settings, which are by slot. */
export function settingsOfSwitch(users: readonly PortRef[], sw: number, all: readonly PortSettings[]): ChipSettings {
  return new Map(users.flatMap((user, slot) => user.switch === sw ? [[user.port, all[slot] ?? {}] as const] : []));
}
