/**
 * Keeps a port's MAC and PCS in step with its link.
 *
 * @module
 */
import { macLink } from "./host_side.ts";
import { type LinkStatus, type MacAbilities, NO_LINK, type Pcs } from "./link.ts";

/** A driver's side of a link. */
export interface Mac extends MacAbilities {
  /** Runs the MAC at a link's speed, or stops it. If it already runs so, traffic must not notice. */
  set(link: LinkStatus): void;
  /** Whether it is running, by its registers. Asked only where a port has neither a PHY nor a PCS. */
  running(): boolean;
}

function sameLink(a: LinkStatus, b: LinkStatus): boolean {
  return a.up === b.up && a.speed === b.speed && a.fullDuplex === b.fullDuplex && a.pause === b.pause &&
    a.looped === b.looped;
}

/** One port's MAC and PCS. */
export class MacSide {
  readonly #mac: Mac;
  readonly #pcs: Pcs | undefined;
  #inBand: boolean;
  /** What the MAC was last told; undefined if that is not known. */
  #applied: LinkStatus | undefined;

  constructor(mac: Mac, pcs: Pcs | undefined, inBand: boolean) {
    this.#mac = mac;
    this.#pcs = pcs;
    this.#inBand = inBand;
  }

  /** Whether the MAC is known to run. */
  get up(): boolean {
    return this.#applied?.up ?? false;
  }

  /** Whether a PHY's link gets through. A PCS that negotiates in band must have a link too. */
  passes(): boolean {
    return !this.#inBand || (this.#pcs?.status().up ?? true);
  }

  /** Forgets what the MAC was told. */
  forget(): void {
    this.#applied = undefined;
  }

  /** Changes the port's mode, if it can and must. The MAC stops for that. */
  select(mode: string, inBand: boolean): void {
    const selector = this.#pcs?.selector;
    if (!selector) return;
    this.#inBand = inBand;
    if (selector.holds(mode, inBand)) return;
    this.apply(NO_LINK);
    selector.select(mode, inBand);
  }

  /** Sets the MAC. `told`: the link is a PHY's or the board's, and so news to the PCS too. */
  apply(link: LinkStatus, told = false): void {
    if (this.#applied && sameLink(this.#applied, link)) return;
    if (link.up && told && !this.#inBand) this.#pcs?.follow?.(macLink(link));
    this.#mac.set(macLink(link));
    this.#applied = link;
  }
}
