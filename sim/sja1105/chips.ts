/**
 * The ten chips, as three generations and what each part has fitted. Addresses count 32-bit words, as on the bus.
 *
 * @module
 */
import type { Layout } from "./bits.ts";
import { FIRST_FORMATS, type Formats, SECOND_FORMATS, THIRD_FORMATS } from "./tables.ts";
import { FIRST_WINDOWS, SECOND_WINDOWS, THIRD_WINDOWS, type Window } from "./windows.ts";

/** What the chips of a generation share. */
export interface Generation {
  readonly number: 1 | 2 | 3;
  readonly ports: number;
  readonly formats: Formats;
  readonly windows: readonly Window[];
  /** Frame memory, in blocks of 128 bytes. */
  readonly memoryBlocks: number;
  readonly shapers: number;
  /** Mbit/s for each value of a MAC's `speed`. */
  readonly speeds: readonly number[];
  readonly productAddress: number;
  readonly inhibitAddress: number;
  readonly resetAddress: number;
  /** `cold` resets the whole chip, `core` the switch alone. */
  readonly resetBits: Layout;
  /** Where the clock's registers begin; they follow in the same order on every generation. */
  readonly ptpAddress: number;
  readonly ptpControl: Layout;
  /** The size of one egress timestamp register, and its fields. The SJA1110 sends these in frames instead. */
  readonly egressStamp?: { readonly words: number; readonly fields: Layout };
}

/** One part. */
export interface Chip {
  readonly name: string;
  readonly generation: Generation;
  readonly deviceId: number;
  readonly partNumber: number;
  readonly timeTriggered: boolean;
  /** The ports that have RGMII pins. */
  readonly parallel: readonly number[];
  /** The ports that have a SerDes. */
  readonly serdes: readonly number[];
  /** The ports that have a 100BASE-TX PHY. */
  readonly baseTx: readonly number[];
  /** The ports that have a 100BASE-T1 PHY. */
  readonly baseT1: readonly number[];
}

const PTP_COMMANDS = { valid: 31, ptpstrtsch: 30, ptpstopsch: 29, startptpcp: 28, stopptpcp: 27, ptpclkadd: 0 };

const FIRST: Generation = {
  number: 1,
  ports: 5,
  formats: FIRST_FORMATS,
  windows: FIRST_WINDOWS,
  memoryBlocks: 929,
  shapers: 10,
  speeds: [0, 1000, 100, 10],
  productAddress: 0x100bc3,
  inhibitAddress: 0x11,
  resetAddress: 0x100440,
  resetBits: { cold: 3 },
  ptpAddress: 0x12,
  ptpControl: { ...PTP_COMMANDS, resptp: 2, corrclk4ts: 1 },
  egressStamp: { words: 1, fields: { ticks: [31, 8], update: 0 } },
};

const SECOND: Generation = {
  ...FIRST,
  number: 2,
  formats: SECOND_FORMATS,
  windows: SECOND_WINDOWS,
  shapers: 16,
  inhibitAddress: 0x12,
  resetBits: { cold: 2 },
  ptpAddress: 0x13,
  ptpControl: { ...PTP_COMMANDS, resptp: 3, corrclk4ts: 2 },
  egressStamp: { words: 2, fields: { ticks: [63, 32], update: 0 } },
};

const THIRD: Generation = {
  number: 3,
  ports: 11,
  formats: THIRD_FORMATS,
  windows: THIRD_WINDOWS,
  memoryBlocks: 1820,
  shapers: 80,
  speeds: [0, 2500, 1000, 100, 10],
  productAddress: 0x1c47c0,
  inhibitAddress: 0x14,
  resetAddress: 0x1c6040,
  resetBits: { core: 20 },
  ptpAddress: 0x15,
  ptpControl: SECOND.ptpControl,
};

const SJA1105 = { timeTriggered: false, parallel: [0, 1, 2, 3, 4], serdes: [], baseTx: [], baseT1: [] };
const SJA1105ET = { ...SJA1105, generation: FIRST, partNumber: 0x9a83 };
const SJA1105PR = { ...SJA1105, generation: SECOND, deviceId: 0xaf00030e };
const SJA1105QS = { ...SJA1105, generation: SECOND, deviceId: 0xae00030e, timeTriggered: true };
const SJA1110 = { generation: THIRD, deviceId: 0xb700030f, timeTriggered: true, parallel: [2, 3], baseTx: [1] };
const WITH_SGMII = { parallel: [0, 1, 2, 3], serdes: [4] };

/** Every modelled part. */
export const CHIPS: readonly Chip[] = [
  { ...SJA1105ET, name: "sja1105e", deviceId: 0x9c00000c },
  { ...SJA1105ET, name: "sja1105t", deviceId: 0x9e00030e, timeTriggered: true },
  { ...SJA1105PR, name: "sja1105p", partNumber: 0x9a84 },
  { ...SJA1105QS, name: "sja1105q", partNumber: 0x9a85 },
  { ...SJA1105PR, ...WITH_SGMII, name: "sja1105r", partNumber: 0x9a86 },
  { ...SJA1105QS, ...WITH_SGMII, name: "sja1105s", partNumber: 0x9a87 },
  { ...SJA1110, name: "sja1110a", partNumber: 0x1110, serdes: [1, 2, 3, 4], baseT1: [5, 6, 7, 8, 9, 10] },
  { ...SJA1110, name: "sja1110b", partNumber: 0x1111, serdes: [3, 4], baseT1: [5, 6, 7, 8, 9] },
  { ...SJA1110, name: "sja1110c", partNumber: 0x1112, serdes: [4], baseT1: [5, 6, 7] },
  {
    ...SJA1110,
    name: "sja1110d",
    partNumber: 0x1113,
    serdes: [1, 2, 3, 4],
    baseT1: [5, 6, 7],
    baseTx: [],
    parallel: [2],
  },
];
