/**
 * The three chips. They are one switch core with different port counts, register addresses and surroundings.
 *
 * @module
 */
import type { ChipInfo } from "../../core/driver/driver.ts";

/** The tagger that does without the NPI port, by TCAM rules. */
export const VLAN_TAGGER = "ocelot-8021q";

/** One chip. */
export interface Model extends ChipInfo {
  readonly name: "vsc7512" | "vsc9959" | "vsc9953";
  readonly taggers: readonly string[];
  /** The chip's CPU port module is numbered after these. */
  readonly portCount: number;
  /** The `phy-mode`s of each port, the default first. */
  readonly modes: readonly (readonly string[])[];
  /** Its PCSs are NXP's, on an MDIO bus at this address plus the port's number. They also adapt the rate. */
  readonly lynxAddress?: number;
  /** How many priorities have flood settings of their own. */
  readonly floodClasses: number;
  /** The bit of a watermark that makes the rest count sixteenfold. */
  readonly watermarkBit: number;
  /** The lowest bit of the port mask in an injection header. */
  readonly injectionShift: number;
}

function times(count: number, ...modes: string[]): string[][] {
  return Array.from({ length: count }, () => modes);
}

/** Every chip of the family. */
export const MODELS: readonly Model[] = [
  {
    name: "vsc7512",
    portCount: 11,
    bus: "spi",
    taggers: ["ocelot", VLAN_TAGGER],
    compatible: ["mscc,vsc7512", "mscc,vsc7512-switch"],
    modes: [...times(4, "internal"), ...times(4, "qsgmii", "sgmii"), ...times(3, "sgmii")],
    floodClasses: 1,
    watermarkBit: 8,
    injectionShift: 56,
  },
  {
    name: "vsc9959",
    portCount: 6,
    bus: "mmio",
    taggers: ["ocelot", VLAN_TAGGER],
    compatible: ["pci1957,eef0"],
    modes: [...times(4, "sgmii", "qsgmii", "1000base-x", "2500base-x", "usxgmii"), ...times(2, "internal")],
    lynxAddress: 0,
    floodClasses: 8,
    watermarkBit: 8,
    injectionShift: 56,
  },
  {
    name: "vsc9953",
    portCount: 10,
    bus: "mmio",
    taggers: ["seville", VLAN_TAGGER],
    compatible: ["mscc,vsc9953-switch"],
    modes: [...times(8, "sgmii", "qsgmii", "1000base-x"), ...times(2, "internal")],
    lynxAddress: 4,
    floodClasses: 1,
    watermarkBit: 9,
    injectionShift: 57,
  },
];

/** The one of three values that holds for a chip. Register tables use it for their columns. */
export function pick<T>({ name }: Model, vsc7512: T, vsc9959: T, vsc9953: T): T {
  return { vsc7512, vsc9959, vsc9953 }[name];
}
