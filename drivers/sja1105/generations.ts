/**
 * What the three generations differ in, as data. Addresses count 32-bit words.
 *
 * @module
 */
import { type Fields, Layout } from "./layout.ts";
import { FIRST_LAYOUTS, type Layouts, SECOND_LAYOUTS, THIRD_LAYOUTS } from "./tables.ts";

/** The registers through which a table changes while the chip runs: an entry, and then a command. */
export interface Window {
  readonly address: number;
  readonly layout: Layout;
}

/** The tables that the driver changes without an upload. */
export type LiveTable = "l2-lookup" | "vlan-lookup" | "l2-forwarding" | "mac-config" | "cbs";

/** One generation. */
export interface Generation {
  readonly tagger: "sja1105" | "sja1110";
  readonly portCount: number;
  readonly layouts: Layouts;
  readonly windows: Readonly<Record<LiveTable, Window>>;
  readonly partNumber: number;
  readonly portControl: number;
  readonly reset: { readonly address: number; readonly bit: number };
  /** The 128-byte blocks of frame memory. */
  readonly frameMemory: number;
  /** Policers for each port: one a priority, one for broadcast, and perhaps one for multicast. */
  readonly policers: number;
  /** How many credit-based shapers it has. */
  readonly shapers: number;
  /** The MAC's code for each speed in Mbit/s. Code 0 stops it. */
  readonly speeds: Readonly<Record<number, number>>;
  /** The address table is searched in order and has masks. Otherwise it is hashed, and nothing else can be read back. */
  readonly tcam: boolean;
  /** Clock sinks for each port; absent where the chip sets its clocks by itself. */
  readonly clockSinks?: 6 | 7;
  readonly delayLines?: "sja1105" | "sja1110";
  /** It counts frames by size. */
  readonly etherStats: boolean;
}

function window(address: number, entry: Layout, command: Fields, gap = 0): Window {
  return { address, layout: entry.followedBy(command, gap) };
}

const COMMAND = { valid: 31, write: 30, errors: 29 };
/** Some of the SJA1105's windows have these two the other way round. */
const SWAPPED_COMMAND = { valid: 31, errors: 30, write: 29 };
const HASH_COMMAND = { ...COMMAND, lockeds: 28, valident: 27, mgmtroute: 26 };
const TCAM_COMMAND: Fields = { ...HASH_COMMAND, hostcmd: [25, 23] };
const VLAN_COMMAND = { valid: 31, write: 30, valident: 27 };

const FIRST_MAC_WINDOW = new Layout(1, { tp_delin: [31, 16], tp_delout: [15, 0] });

/** A credit-based shaper whose lowest field starts at bit `low`. */
function shaperFields(low: number): Fields {
  const names = ["idle_slope", "send_slope", "credit_hi", "credit_lo"];
  return Object.fromEntries(names.map((name, index) => [name, [low + 32 * index + 31, low + 32 * index]]));
}

/** The E and T. */
export const FIRST: Generation = {
  tagger: "sja1105",
  portCount: 5,
  layouts: FIRST_LAYOUTS,
  windows: {
    "l2-lookup": window(0x20, FIRST_LAYOUTS["l2-lookup"], HASH_COMMAND),
    "l2-forwarding": window(0x24, FIRST_LAYOUTS["l2-forwarding"], { ...SWAPPED_COMMAND, port: [4, 0] }),
    "vlan-lookup": window(0x27, FIRST_LAYOUTS["vlan-lookup"], VLAN_COMMAND, 1),
    "cbs": window(0x2c, new Layout(4, shaperFields(0)), { valid: 31, index: [19, 16], port: [5, 3], prio: [2, 0] }),
    "mac-config": window(0x36, FIRST_MAC_WINDOW, {
      valid: 31,
      speed: [30, 29],
      port: [26, 24],
      drpdtag: 23,
      drpuntag: 22,
      retag: 21,
      dyn_learn: 20,
      egress: 19,
      ingress: 18,
      ing_mirr: 17,
      egr_mirr: 16,
      vlanprio: [14, 12],
      vlanid: [11, 0],
    }),
  },
  partNumber: 0x100bc3,
  portControl: 0x11,
  reset: { address: 0x100440, bit: 3 },
  frameMemory: 929,
  policers: 9,
  shapers: 10,
  speeds: { 10: 3, 100: 2, 1000: 1 },
  tcam: false,
  clockSinks: 7,
  etherStats: false,
};

/** The P, Q, R and S. */
export const SECOND: Generation = {
  ...FIRST,
  layouts: SECOND_LAYOUTS,
  windows: {
    "l2-lookup": window(0x24, SECOND_LAYOUTS["l2-lookup"], TCAM_COMMAND),
    "l2-forwarding": { ...FIRST.windows["l2-forwarding"], address: 0x2a },
    "vlan-lookup": { ...FIRST.windows["vlan-lookup"], address: 0x2d },
    "cbs": window(0x32, new Layout(5, { port: [159, 157], prio: [156, 154], ...shaperFields(26) }), {
      ...COMMAND,
      index: [3, 0],
    }),
    "mac-config": window(0x4b, SECOND_LAYOUTS["mac-config"], { ...SWAPPED_COMMAND, port: [2, 0] }),
  },
  portControl: 0x12,
  shapers: 16,
  reset: { address: 0x100440, bit: 2 },
  tcam: true,
  clockSinks: 6,
  delayLines: "sja1105",
  etherStats: true,
};

/** The SJA1110. */
export const THIRD: Generation = {
  tagger: "sja1110",
  portCount: 11,
  layouts: THIRD_LAYOUTS,
  windows: {
    "l2-lookup": window(0x23, THIRD_LAYOUTS["l2-lookup"], TCAM_COMMAND),
    "l2-forwarding": window(0x2a, THIRD_LAYOUTS["l2-forwarding"], { ...COMMAND, port: [4, 0] }),
    "vlan-lookup": window(0x2d, THIRD_LAYOUTS["vlan-lookup"], COMMAND),
    "cbs": window(0x31, new Layout(5, { type: 159, ...shaperFields(24) }), { ...COMMAND, index: [7, 0] }),
    "mac-config": window(0x4d, THIRD_LAYOUTS["mac-config"], { ...COMMAND, port: [3, 0] }),
  },
  partNumber: 0x1c47c0,
  portControl: 0x14,
  // The switch core alone. A cold reset would start the microcontroller again.
  reset: { address: 0x1c6040, bit: 20 },
  frameMemory: 1820,
  policers: 10,
  shapers: 80,
  speeds: { 10: 4, 100: 3, 1000: 2, 2500: 1 },
  tcam: true,
  delayLines: "sja1110",
  etherStats: true,
};
