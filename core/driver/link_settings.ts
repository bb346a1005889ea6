/**
 * What `udsa port` sets and shows of a port's PHY.
 *
 * @module
 */
import { UdsaError } from "../errors.ts";
import { isMac } from "../mac.ts";
import type { ModuleReport } from "./module.ts";
import { readBoolean, readChoice, readList, type SettingReaders } from "./setting_values.ts";

/** Speeds in Mbit/s with a duplex, the slowest first. */
export const LINK_MODES = [
  "10half",
  "10full",
  "100half",
  "100full",
  "1000full",
  "2500full",
  "5000full",
  "10000full",
] as const;

/** A speed and a duplex. */
export type LinkMode = typeof LINK_MODES[number];

/** Faster links over twisted pair cannot come up without negotiation. */
const FORCEABLE: readonly LinkMode[] = ["10half", "10full", "100half", "100full"];

/** The settings that `udsa port set` makes. */
export interface LinkSettings {
  /** Turns negotiation off. */
  readonly speed?: LinkMode;
  /** The only modes to offer. */
  readonly advertise?: readonly LinkMode[];
  /** Whether to offer Energy-Efficient Ethernet. */
  readonly eee?: boolean;
  /** The address whose magic packet raises the PHY's interrupt pin. */
  readonly wake?: string;
}

/** A PHY as its registers show it. */
export interface PhyReport {
  readonly negotiates: boolean;
  /** What both the PHY and the MAC can do. */
  readonly supported: readonly LinkMode[];
  readonly advertised: readonly LinkMode[];
  readonly partner: readonly LinkMode[];
  /** Absent if the port lacks it. `agreed`: both ends offer it for some speed. */
  readonly eee?: { readonly offered: boolean; readonly agreed: boolean };
  /** Absent if the port lacks it. */
  readonly wake?: { readonly armed: boolean };
  /** Its 32-bit identifier. */
  readonly id?: number;
  /** The name of its row in the table of PHYs. Absent if it gets only generic handling. */
  readonly driver?: string;
}

/** A port's PHY, for `udsa port`. */
export interface PhyControl {
  /** Undefined if the port has none. */
  report(): PhyReport | undefined;
  /** The errors that it has counted on the cable. */
  counters?(): Record<string, number>;
  /** The port's SFP cage; undefined if it has none. */
  module?(): ModuleReport | undefined;
  /** Turns what the port sends back into it, and cuts the cable off meanwhile. Throws if that cannot be done. */
  setLoopback(on: boolean): void;
}

/** How each of the settings is read. */
export const LINK_READERS: SettingReaders<LinkSettings> = {
  speed: (value, name) => readChoice(value, name, FORCEABLE),
  advertise(value, name): LinkMode[] {
    const modes = readList(value, name, 1, LINK_MODES.length)
      .map((mode) => readChoice(mode, `each mode to ${name}`, LINK_MODES));
    return LINK_MODES.filter((mode) => modes.includes(mode));
  },
  eee: readBoolean,
  wake(value, name): string {
    if (typeof value === "string" && isMac(value)) return value.toLowerCase();
    throw new UdsaError(`${name} must be an address, such as 02:00:00:00:00:01`);
  },
};
