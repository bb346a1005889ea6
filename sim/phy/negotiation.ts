/**
 * What a PHY and the partner at the end of its cable agree on.
 *
 * @module
 */

import { Ability, MultiGig } from "./ieee.ts";

/** What a link runs at. */
export interface LinkMode {
  readonly speed: number;
  readonly fullDuplex: boolean;
}

/** The link between a PHY or a module and the MAC. */
export interface HostLink extends LinkMode {
  /** Its `phy-mode`, where that follows the cable or the module. Absent: the board's. */
  readonly mode?: string;
}

/** A cable and its far end. Speeds are in Mbit/s, and absent ones have no limit. */
export interface Cable {
  /** The top speed that the link partner offers. */
  readonly speed?: number;
  /** The top speed at which the cable works: 100 with only two pairs. Negotiation knows nothing of this. */
  readonly carries?: number;
}

/** The modes that a PHY has told its partner of, as registers 4, 9, 7.32 and 7.60 have them. */
export interface Offer {
  readonly slow: number;
  readonly gigabit: number;
  readonly multiGig: number;
  readonly eee: number;
}

/** How a negotiation ended. */
export interface Outcome {
  readonly link: LinkMode | undefined;
  /** The best common mode did not train. */
  readonly failed: boolean;
}

/** Acknowledge, both kinds of pause, and both 10 Mbit/s modes. */
const PARTNER_BASE_PAGE = 0x4c61;
const RECEIVERS_FINE = 0x3000;
const PARTNER_GIGABIT = 0x0c00;
const PartnerMultiGig = { full2500: 0x0020, full5000: 0x0040, full10000: 0x0800 } as const;

function bitsUpTo(speed: number, bits: Readonly<Record<keyof typeof MultiGig, number>>): number {
  return (speed >= 2500 ? bits.full2500 : 0) | (speed >= 5000 ? bits.full5000 : 0) |
    (speed >= 10000 ? bits.full10000 : 0);
}

/** The bits of register 7.32 for every speed up to one. */
export function multiGigModes(speed: number): number {
  return bitsUpTo(speed, MultiGig);
}

/** What the partner offers, as registers 5, 10 and 7.33 show it. */
export function partnerOffer({ speed = Infinity }: Cable): Omit<Offer, "eee"> {
  return {
    slow: PARTNER_BASE_PAGE | (speed >= 100 ? Ability.half100 | Ability.full100 : 0),
    gigabit: speed >= 1000 ? RECEIVERS_FINE | PARTNER_GIGABIT : 0,
    multiGig: speed >= 2500 ? RECEIVERS_FINE | bitsUpTo(speed, PartnerMultiGig) : 0,
  };
}

/** Picks the best common mode. If the cable cannot carry that, a PHY that does not downshift tries it for ever. */
export function negotiate(offer: Offer, maxSpeed: number, cable: Cable, downshifts: boolean): Outcome {
  const { slow, gigabit, multiGig } = offer;
  const ranking: [offered: number, speed: number, fullDuplex: boolean][] = [
    [multiGig & MultiGig.full10000, 10000, true],
    [multiGig & MultiGig.full5000, 5000, true],
    [multiGig & MultiGig.full2500, 2500, true],
    [gigabit & Ability.full1000, 1000, true],
    [gigabit & Ability.half1000, 1000, false],
    [slow & Ability.full100, 100, true],
    [slow & Ability.half100, 100, false],
    [slow & Ability.full10, 10, true],
    [slow & Ability.half10, 10, false],
  ];
  const top = Math.min(maxSpeed, cable.speed ?? Infinity);
  const common = ranking.filter(([offered, speed]) => offered !== 0 && speed <= top);
  const working = common.find(([, speed]) => speed <= (cable.carries ?? Infinity));
  const failed = working !== common[0];
  const chosen = failed && !downshifts ? undefined : working;
  return { link: chosen && { speed: chosen[1], fullDuplex: chosen[2] }, failed };
}

/** Whether two links, or the lack of them, are alike. */
export function sameLink(a: HostLink | undefined, b: HostLink | undefined): boolean {
  return a?.speed === b?.speed && a?.fullDuplex === b?.fullDuplex && a?.mode === b?.mode;
}

/** The mode of a PHY whose SerDes follows the cable's speed. `fastest` is the one for 10 Gbit/s. */
export function modeForSpeed(speed: number, fastest = "10gbase-r"): string {
  return speed <= 1000 ? "sgmii" : speed === 2500 ? "2500base-x" : speed === 5000 ? "5gbase-r" : fastest;
}

/** What is wrong with a PHY's RGMII clock delays, which must be those that the `phy-mode` asks of it. */
export function delayFault(phyMode: string | undefined, receive: boolean, transmit: boolean): string | undefined {
  if (!phyMode?.startsWith("rgmii")) return undefined;
  const actual = receive && transmit ? "rgmii-id" : receive ? "rgmii-rxid" : transmit ? "rgmii-txid" : "rgmii";
  return actual === phyMode ? undefined : `its clock delays are those of ${actual}, and the board needs ${phyMode}`;
}
