/**
 * What tells the three chips of the Ocelot family apart, beyond where their registers are.
 *
 * @module
 */

/** The chips. */
export type ChipName = "vsc7512" | "vsc9959" | "vsc9953";

/** One chip. */
export interface ChipData {
  readonly chip: ChipName;
  readonly part: number;
  /** Front ports. The CPU port module has the next number. */
  readonly ports: number;
  /** Ports with a copper PHY in the chip, at their own number on the internal bus. */
  readonly phyPorts: readonly number[];
  /** The ports from 0 up to this have a PCS on a bus of its own, at `pcsBase` plus their number. */
  readonly pcsPorts: number;
  readonly pcsBase: number;
  /** The window that holds the switch's registers. */
  readonly window: number;
  readonly macRows: number;
  /** The second half of the short prefix. */
  readonly prefix: number;
  /** The lowest bit of the injection header's destination field. */
  readonly destinationBit: number;
  /** Where the counters of sent and dropped frames start, in words. */
  readonly counterBases: { readonly tx: number; readonly drop: number };
  /** The packet buffer, in units of 240 bytes, and how many frames it can hold. */
  readonly buffer: { readonly words: number; readonly references: number };
  readonly vcap: {
    readonly is2Rows: number;
    /** The width of a port number in an ES0 key. */
    readonly es0PortBits: number;
    /** Reserved bits after the policy group in an IS1 action. */
    readonly is1ActionGap: number;
    /** Where an IS2 action's port mask is. */
    readonly is2MaskBit: number;
    readonly actionBits: { readonly es0: number; readonly is1: number; readonly is2: number };
  };
}

/** Every modelled chip. */
export const CHIPS: readonly ChipData[] = [
  {
    chip: "vsc7512",
    part: 0x7512,
    ports: 11,
    phyPorts: [0, 1, 2, 3],
    pcsPorts: 0,
    pcsBase: 0,
    window: 0,
    macRows: 1024,
    prefix: 0x000a,
    destinationBit: 56,
    counterBases: { tx: 0x40, drop: 0x80 },
    buffer: { words: 931, references: 1911 },
    vcap: {
      is2Rows: 64,
      es0PortBits: 4,
      is1ActionGap: 9,
      is2MaskBit: 20,
      actionBits: { es0: 73, is1: 78, is2: 49 },
    },
  },
  {
    chip: "vsc9959",
    part: 0x9959,
    ports: 6,
    phyPorts: [],
    pcsPorts: 4,
    pcsBase: 0,
    window: 4,
    macRows: 2048,
    prefix: 0x000a,
    destinationBit: 56,
    counterBases: { tx: 0x80, drop: 0x100 },
    buffer: { words: 541, references: 1097 },
    vcap: {
      is2Rows: 1024,
      es0PortBits: 3,
      is1ActionGap: 9,
      is2MaskBit: 20,
      actionBits: { es0: 72, is1: 78, is2: 44 },
    },
  },
  {
    chip: "vsc9953",
    part: 0x9953,
    ports: 10,
    phyPorts: [],
    pcsPorts: 8,
    pcsBase: 4,
    window: 0,
    macRows: 2048,
    prefix: 0x0005,
    destinationBit: 57,
    counterBases: { tx: 0x40, drop: 0x80 },
    buffer: { words: 1075, references: 2048 },
    vcap: {
      is2Rows: 1024,
      es0PortBits: 4,
      is1ActionGap: 11,
      is2MaskBit: 22,
      actionBits: { es0: 73, is1: 80, is2: 50 },
    },
  },
];

/** A vector of all front ports. */
export function frontPorts(chip: ChipData): number {
  return (1 << chip.ports) - 1;
}

/** A port's `phy-mode` where the board names none. */
export function defaultMode(chip: ChipData, port: number): string {
  const hasSerdes = chip.pcsPorts > 0 ? port < chip.pcsPorts : !chip.phyPorts.includes(port);
  return hasSerdes ? "sgmii" : "internal";
}
