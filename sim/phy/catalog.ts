/**
 * Every PHY that a board can be given. A new one is one row here.
 *
 * @module
 */

import type { MdioDevice } from "../parts/mdio.ts";
import { speedOfMode } from "../parts/phy_mode.ts";
import { ALASKA_ID, AlaskaPhy } from "./alaska.ts";
import { AQUANTIA_PARTS, AquantiaPhy } from "./aquantia.ts";
import { PhyModel, type PhyOptions } from "./copper.ts";
import { X3310_ID, X3310Phy } from "./marvell10g.ts";
import { Ar803xPhy, Qca8081Phy, QualcommId } from "./qualcomm.ts";
import { TJA_MODES, TjaId, TjaPhy } from "./tja11xx.ts";
import { VSC8514_ID, VSC8514_PORTS, Vsc8514Package, Vsc8514Phy } from "./vsc8514.ts";

/** A PHY as it sits on its bus. */
export interface PhyDevices {
  readonly phy: PhyModel;
  /** A part of it that has the next address. */
  readonly next?: MdioDevice;
}

/** One kind of part. */
export interface PhySpec {
  readonly name: string;
  readonly id?: number;
  /** The one kind of frame by which software can find it, if it does not answer both. */
  readonly clause?: 22 | 45;
  /** The `phy-mode`s that it can be wired for. Absent: any. */
  readonly modes?: readonly string[];
  /** How many PHYs a part has, from an address that is a multiple of this. 1 by default. */
  readonly ports?: number;
  /** Makes one part, as a function that makes each of its PHYs. */
  part(): (options: PhyOptions) => PhyDevices;
}

const RGMII = ["rgmii", "rgmii-id", "rgmii-rxid", "rgmii-txid"];
const MULTI_GIG = ["sgmii", "2500base-x", "10gbase-r", "usxgmii"];
const REVISION = 0xf;

function plain(create: (options: PhyOptions) => PhyModel): PhySpec["part"] {
  return () => (options) => ({ phy: create(options) });
}

/** A PHY with only the standard registers, as fast as its port. */
export const GENERIC_PHY: PhySpec = {
  name: "generic",
  part: plain((options) => new PhyModel({ ...options, maxSpeed: speedOfMode(options.phyMode) })),
};

/** The parts. Of two with one identifier, the first that suits a board is taken for it. */
export const PHYS: readonly PhySpec[] = [
  GENERIC_PHY,
  {
    name: "88e1512",
    id: ALASKA_ID,
    clause: 22,
    modes: [...RGMII, "sgmii"],
    part: plain((options) => new AlaskaPhy(options, true)),
  },
  { name: "88e1510", id: ALASKA_ID, clause: 22, part: plain((options) => new AlaskaPhy(options, false)) },
  {
    name: "88x3310",
    id: X3310_ID,
    clause: 45,
    modes: [...MULTI_GIG, "5gbase-r", "xaui", "rxaui"],
    part: plain((options) => new X3310Phy(options)),
  },
  ...(["aqr107", "aqr112", "aqr113c"] as const).map((name): PhySpec => ({
    name,
    id: AQUANTIA_PARTS[name].id,
    clause: 45,
    modes: MULTI_GIG,
    part: plain((options) => new AquantiaPhy(options, name)),
  })),
  ...(["ar8031", "ar8035"] as const).map((name): PhySpec => ({
    name,
    id: QualcommId[name],
    clause: 22,
    modes: name === "ar8031" ? [...RGMII, "sgmii"] : RGMII,
    part: plain((options) => new Ar803xPhy(options, name)),
  })),
  {
    name: "qca8081",
    id: QualcommId.qca8081,
    modes: ["sgmii", "2500base-x"],
    part: () => (options) => {
      const phy = new Qca8081Phy(options);
      return { phy, next: phy.serdes };
    },
  },
  ...(["tja1100", "tja1101", "tja1102"] as const).map((name): PhySpec => ({
    name,
    id: TjaId[name],
    clause: 22,
    modes: TJA_MODES,
    ports: name === "tja1102" ? 2 : 1,
    part: plain((options) => new TjaPhy(options, name)),
  })),
  {
    name: "vsc8514",
    id: VSC8514_ID,
    clause: 22,
    modes: ["qsgmii"],
    ports: VSC8514_PORTS,
    part(): (options: PhyOptions) => PhyDevices {
      const shared = new Vsc8514Package();
      return (options) => ({ phy: new Vsc8514Phy(options, shared) });
    },
  },
];

/** Why a part cannot be where a board has a PHY, if it cannot. */
export function misfit({ clause, modes }: PhySpec, phyMode: string, clause45: boolean): string | undefined {
  if (clause === (clause45 ? 22 : 45)) return `the board has a clause ${clause45 ? 45 : 22} PHY there`;
  return modes && !modes.includes(phyMode) ? `the board has ${phyMode} there, not ${modes.join(" or ")}` : undefined;
}

/** The part that a board means by an identifier, or the generic PHY. */
export function phyWithId(id: number | undefined, phyMode: string, clause45: boolean): PhySpec {
  const matches = (spec: PhySpec): boolean => spec.id !== undefined && ((spec.id ^ id!) & ~REVISION) === 0;
  const known = id === undefined ? [] : PHYS.filter((spec) => matches(spec) && !misfit(spec, phyMode, clause45));
  return known.find((spec) => spec.id === id) ?? known[0] ?? GENERIC_PHY;
}
