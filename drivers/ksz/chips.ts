/**
 * The chips of the family. A new one is one more row.
 *
 * @module
 */
import type { ChipInfo } from "../api.ts";

/** What the chips with seven ports, or those with three, have in common. */
interface Size {
  readonly portCount: number;
  /** The first so many ports have a PHY. */
  readonly phys: number;
  readonly tagger: string;
  /** What selects each mode of a MAC port. */
  readonly modes: { readonly mii: number; readonly rmii: number; readonly rgmii: number };
  /** The value of `xmiiMode.speed` for 1000 Mbit/s. */
  readonly gigabit: number;
  /** In RGMII mode, `xmiiMode.role` has the port take its link from the in-band status. */
  readonly inBandRgmii: boolean;
  readonly clockOutput: boolean;
}

/** One chip. */
export interface Model extends Size {
  readonly info: ChipInfo;
  readonly id: number;
  /** What tells it from others with the same `id`. */
  readonly sku?: number;
  readonly ptp?: boolean;
  readonly hsr?: boolean;
  /** Whether its last port is a SerDes. `"variant"`: on the part whose name ends in S. */
  readonly serdes?: true | "variant";
  /** Its PHYs stop at 100 Mbit/s. */
  readonly fastEthernet?: boolean;
}

/** The clock idles high, and data is taken on its rising edge. */
export const SPI_MODE = 3;

const SEVEN_PORTS: Size = {
  portCount: 7,
  phys: 5,
  tagger: "ksz9477",
  modes: { rgmii: 0, rmii: 1, mii: 3 },
  gigabit: 0,
  inBandRgmii: false,
  clockOutput: true,
};

const THREE_PORTS: Size = {
  portCount: 3,
  phys: 2,
  tagger: "ksz9893",
  modes: { mii: 0, rmii: 1, rgmii: 3 },
  gigabit: 1,
  inBandRgmii: true,
  clockOutput: false,
};

function model(name: string, row: Omit<Model, "info">): Model {
  const info: ChipInfo = {
    name,
    portCount: row.portCount,
    bus: "spi",
    otherBuses: ["i2c"],
    spiMode: SPI_MODE,
    taggers: [row.tagger],
    ...row.ptp && { tagVariant: "ptp" },
    compatible: [`microchip,${name}`],
  };
  return { ...row, info };
}

/** The first row that fits an identifier counts. */
export const MODELS: readonly Model[] = [
  model("ksz9477", { ...SEVEN_PORTS, id: 0x9477, ptp: true, hsr: true, serdes: true }),
  model("ksz9897", { ...SEVEN_PORTS, id: 0x9897, serdes: "variant" }),
  model("ksz9567", { ...SEVEN_PORTS, id: 0x9567, ptp: true, serdes: "variant" }),
  model("ksz8563", { ...THREE_PORTS, id: 0x9893, sku: 0x3c, ptp: true, fastEthernet: true }),
  model("ksz9893", { ...THREE_PORTS, id: 0x9893 }),
];

/** Parts that answer in the same way, and that have no row. */
export const RELATIVES: readonly { readonly name: string; readonly id: number; readonly sku?: number }[] = [
  { name: "ksz9563", id: 0x9893, sku: 0x1c },
  { name: "ksz9896", id: 0x9896 },
  { name: "ksz8567", id: 0x8567 },
];
