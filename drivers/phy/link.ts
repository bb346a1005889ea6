/**
 * The words that PHYs, PCSs and MACs share.
 *
 * @module
 */
import type { MdioBus } from "../../core/driver/bus.ts";
import { LINK_DOWN, type LinkState } from "../../core/driver/driver.ts";
import { LINK_MODES, type LinkMode, type LinkSettings, type PhyReport } from "../../core/driver/link_settings.ts";
import type { QosSettings } from "../../core/driver/qos.ts";

/** The settings that reach a PHY. With `pause` off it does not offer pause frames either. */
export type PhySettings = LinkSettings & Pick<QosSettings, "pause">;

/** A link with its flow control. */
export interface LinkStatus extends LinkState {
  /** Both ends agreed to send and obey pause frames. */
  readonly pause: boolean;
  /** The PHY is in loopback, and may itself report no link. */
  readonly looped?: boolean;
}

/** No link. */
export const NO_LINK: LinkStatus = { ...LINK_DOWN, pause: false };

/** Where a PHY is. */
export interface PhyLocation {
  readonly mdio: MdioBus;
  readonly address: number;
  readonly clause45: boolean;
}

/** What a MAC can do, and so what its PHY may advertise. */
export interface MacAbilities {
  /** Mbit/s. */
  readonly maxSpeed: number;
  /** Half duplex at 10 and 100 Mbit/s. */
  readonly halfDuplex: boolean;
  readonly pause: boolean;
}

/** A PHY or a PCS: a stage between MAC and cable that has power and a link. */
export interface Transceiver {
  /** Whether it is running, by its registers. */
  powered(): boolean;
  /** Sets it up and starts it. If it already runs as it should, its link must not notice. */
  powerUp(): void;
  powerDown(): void;
  /** Its link. A loss since the last call is reported as down, even if the link is back. */
  status(): LinkStatus;
}

/** A PHY. */
export interface Phy extends Transceiver {
  /** Whether anything answers at its address. */
  present(): boolean;
  /** A software reset, which on many PHYs also undoes what a boot loader set. */
  reset(): void;
  /** Offers what PHY, MAC and settings all allow, or forces a speed. The link notices only if that is news. */
  advertise(settings: PhySettings): void;
  /** Negotiates anew, if it negotiates at all. */
  restart(): void;
  modes(): Omit<PhyReport, "eee" | "wake">;
  /** Returns what the MAC sends at 100 Mbit/s, until the next `advertise` and `powerUp`. */
  loop?(): void;
}

/** The coding layer of a SerDes port. */
export interface Pcs extends Transceiver {
  /** Takes the speed from a PHY or a fixed link, where no in-band signalling tells it. */
  follow?(link: LinkStatus): void;
}

const MODE_SPEEDS: Readonly<Record<string, number>> = {
  "mii": 100,
  "rev-mii": 100,
  "rmii": 100,
  "rev-rmii": 100,
  "100base-x": 100,
  "2500base-x": 2500,
  "5gbase-r": 5000,
  "10gbase-r": 10000,
  "usxgmii": 10000,
  "xaui": 10000,
  "rxaui": 10000,
};

/** The top speed of a `phy-mode`, in Mbit/s. */
export function modeSpeed(mode: string | undefined): number {
  return MODE_SPEEDS[mode ?? ""] ?? 1000;
}

/** A link that is up at full duplex, without flow control. */
export function fullDuplexLink(speed: number): LinkStatus {
  return { up: true, speed, fullDuplex: true, pause: false };
}

/** The modes whose flags are set. */
export function modesWith(flags: Partial<Record<LinkMode, number | boolean>>): LinkMode[] {
  return LINK_MODES.filter((mode) => flags[mode]);
}

/** The modes that a MAC can run at. */
export function withinMac({ maxSpeed, halfDuplex }: MacAbilities, modes: readonly LinkMode[]): LinkMode[] {
  return modes.filter((mode) => parseInt(mode) <= maxSpeed && (halfDuplex || mode.endsWith("full")));
}
