/**
 * The dynamic reconfiguration interface as data. A window is an entry's words followed by one command word.
 *
 * @module
 */
import type { Layout } from "./bits.ts";
import type { TableName } from "./tables.ts";

/** One table's window. */
export interface Window {
  readonly table: TableName;
  readonly address: number;
  /** With the command word. */
  readonly words: number;
  /** The command word, apart from `valid` in bit 31. Without `rdwrset`, every command is a write. */
  readonly command: Layout;
  /** Where only some fields can change: their places in the whole window. */
  readonly fields?: Layout;
  /** The entry cannot be read back, although the command has `rdwrset`. */
  readonly writeOnly?: boolean;
  /** The fields of a management route, which shares the address table's window. */
  readonly route?: Layout;
}

const ADDRESS_COMMAND = { rdwrset: 30, errors: 29, lockeds: 28, valident: 27, mgmtroute: 26 };
const TCAM_COMMAND: Layout = { ...ADDRESS_COMMAND, hostcmd: [25, 23] };
const VLAN_COMMAND = { rdwrset: 30, valident: 27 };
const RETAGGING_COMMAND: Layout = { errors: 30, valident: 29, rdwrset: 28, index: [5, 0] };
const ERRORS_FIRST = { errors: 30, rdwrset: 29 };
const DIRECTION_FIRST = { rdwrset: 30, errors: 29 };

/** SJA1105 E and T. */
export const FIRST_WINDOWS: readonly Window[] = [
  {
    table: "l2_lookup",
    address: 0x20,
    words: 4,
    command: ADDRESS_COMMAND,
    route: { tsreg: 85, takets: 84, macaddr: [83, 36], destports: [35, 31], enfport: 30, index: [29, 20] },
  },
  { table: "l2_forwarding", address: 0x24, words: 3, command: { ...ERRORS_FIRST, index: [4, 0] }, writeOnly: true },
  { table: "vlan_lookup", address: 0x27, words: 4, command: VLAN_COMMAND, writeOnly: true },
  {
    table: "cbs",
    address: 0x2c,
    words: 5,
    command: { index: [19, 16] },
    fields: {
      ...{ port: [133, 131], prio: [130, 128] },
      ...{ credit_lo: [127, 96], credit_hi: [95, 64], send_slope: [63, 32], idle_slope: [31, 0] },
    },
  },
  { table: "retagging", address: 0x31, words: 3, command: RETAGGING_COMMAND, writeOnly: true },
  { table: "general_params", address: 0x34, words: 1, command: { errors: 30 }, fields: { mirr_port: [2, 0] } },
  {
    table: "mac_config",
    address: 0x36,
    words: 2,
    command: { index: [26, 24] },
    fields: {
      ...{ speed: [62, 61], drpdtag: 55, drpuntag: 54, retag: 53, dyn_learn: 52, egress: 51, ingress: 50 },
      ...{ ing_mirr: 49, egr_mirr: 48, vlanprio: [46, 44], vlanid: [43, 32], tp_delin: [31, 16], tp_delout: [15, 0] },
    },
  },
  { table: "l2_lookup_params", address: 0x38, words: 1, command: {}, fields: { poly: [7, 0] } },
];

/** SJA1105 P, Q, R and S. */
export const SECOND_WINDOWS: readonly Window[] = [
  {
    table: "l2_lookup",
    address: 0x24,
    words: 6,
    command: TCAM_COMMAND,
    route: { tsreg: 71, takets: 70, macaddr: [69, 22], destports: [21, 17], enfport: 16, index: [15, 6] },
  },
  { table: "l2_forwarding", address: 0x2a, words: 3, command: { ...ERRORS_FIRST, index: [4, 0] }, writeOnly: true },
  { table: "vlan_lookup", address: 0x2d, words: 4, command: VLAN_COMMAND },
  { table: "cbs", address: 0x32, words: 6, command: { ...DIRECTION_FIRST, index: [3, 0] }, writeOnly: true },
  { table: "retagging", address: 0x38, words: 3, command: RETAGGING_COMMAND },
  { table: "general_params", address: 0x3b, words: 12, command: { errors: 30, rdwrset: 28 } },
  { table: "vl_lookup", address: 0x47, words: 4, command: { ...ERRORS_FIRST, index: [9, 0] } },
  { table: "mac_config", address: 0x4b, words: 9, command: { ...ERRORS_FIRST, index: [2, 0] } },
  { table: "l2_lookup_params", address: 0x54, words: 5, command: { rdwrset: 30 } },
  { table: "avb_params", address: 0x8003, words: 5, command: ERRORS_FIRST },
];

/** SJA1110. */
export const THIRD_WINDOWS: readonly Window[] = [
  { table: "l2_lookup", address: 0x23, words: 7, command: TCAM_COMMAND },
  { table: "l2_forwarding", address: 0x2a, words: 3, command: { ...DIRECTION_FIRST, index: [4, 0] } },
  { table: "vlan_lookup", address: 0x2d, words: 4, command: DIRECTION_FIRST },
  { table: "cbs", address: 0x31, words: 6, command: { ...DIRECTION_FIRST, index: [7, 0] } },
  { table: "retagging", address: 0x37, words: 3, command: { ...DIRECTION_FIRST, valident: 28, index: [4, 0] } },
  { table: "general_params", address: 0x3a, words: 15, command: DIRECTION_FIRST },
  { table: "mac_config", address: 0x4d, words: 9, command: { ...DIRECTION_FIRST, index: [3, 0] } },
  { table: "l2_lookup_params", address: 0x56, words: 8, command: DIRECTION_FIRST },
  { table: "l2_policing", address: 0xbf, words: 3, command: { ...DIRECTION_FIRST, index: [6, 0] } },
  { table: "avb_params", address: 0x8003, words: 5, command: ERRORS_FIRST },
];
