/**
 * What lies between a PHY or a module and the MAC: which modes that can run in, and so which speeds a cable may have.
 *
 * @module
 */
import type { LinkMode } from "../../core/driver/link_settings.ts";
import { type LinkStatus, type MacAbilities, type ModeSelector, modeSpeed } from "./link.ts";

/** The modes that run at one speed only. A PHY on a slower cable makes up the difference with pause frames. */
const ONE_SPEED = ["1000base-x", "2500base-x", "5gbase-r", "10gbase-r", "xaui", "rxaui"];
/** The modes that a PHY's registers can name. Boards have other names too, which nothing can be held against. */
const NAMED = [...ONE_SPEED, "sgmii", "usxgmii"];

/** A port's side towards its PHY or its cage. */
export class HostSide {
  /** The board's mode, if it is known. */
  readonly mode: string | undefined;
  /** Every mode that the port can run in. */
  readonly modes: readonly string[];
  readonly #mac: MacAbilities;

  constructor(mac: MacAbilities, mode: string | undefined, selector: ModeSelector | undefined) {
    this.#mac = mac;
    this.mode = mode ?? selector?.initial;
    this.modes = selector?.modes ?? (mode === undefined ? [] : [mode]);
  }

  get pause(): boolean {
    return this.#mac.pause;
  }

  /** Whether it makes sense to ask a PHY for its mode. */
  get serial(): boolean {
    return NAMED.includes(this.mode ?? "");
  }

  /** Whether the port can carry a cable's mode, for which the PHY would use `hostMode` if that is known. */
  carries(link: LinkMode, hostMode: string | undefined): boolean {
    const [speed, mode] = [parseInt(link), hostMode ?? this.mode];
    if (hostMode !== undefined && !this.modes.includes(hostMode)) return false;
    if (link.endsWith("half") && (!this.#mac.halfDuplex || ONE_SPEED.includes(hostMode ?? ""))) return false;
    return speed <= (mode === this.mode ? this.#mac.maxSpeed : modeSpeed(mode));
  }
}

/** A link as the MAC must run it. */
export function macLink(link: LinkStatus): LinkStatus {
  if (!ONE_SPEED.includes(link.mode ?? "") || link.speed === modeSpeed(link.mode)) return link;
  return { ...link, speed: modeSpeed(link.mode), fullDuplex: true, pause: true };
}
