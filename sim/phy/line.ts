/**
 * The cable side of a copper PHY: clause 22's standard registers, and the link that they lead to. Negotiation takes no
 * time.
 *
 * @module
 */

import { Ability, Control, Eee, Reg, Status } from "./ieee.ts";
import { Mmd, PARTNER_AN_ABLE, StandardMmd } from "./mmd.ts";
import {
  type Cable,
  type LinkMode,
  negotiate,
  type Offer,
  type Outcome,
  partnerOffer,
  sameLink,
} from "./negotiation.ts";

/** What the standard leaves open. */
export interface LineOptions {
  /** Registers 2 and 3. The default is no vendor's, so generic drivers take it. */
  readonly id?: number;
  /** In Mbit/s; 1000 by default. Speeds above that are advertised through clause 45 registers. */
  readonly maxSpeed?: number;
  /** Clause 45 devices beyond the PMA, the PCS and auto-negotiation. */
  readonly moreDevices?: readonly number[];
  /** Does not offer 1000BASE-T until told to. */
  readonly withoutGigabit?: boolean;
  /** Register 0 after a reset, where it does not negotiate. */
  readonly forced?: number;
  /** Comes out of a hardware reset powered down. */
  readonly startsDown?: boolean;
  /** A software reset applies the settings, as on Marvell's PHYs, instead of restoring the defaults. */
  readonly resetKeepsSettings?: boolean;
  /** How long the link bit stays low after a change of speed or duplex. */
  readonly retrainingMs?: number;
  /** The clock, for a PHY that takes time over something. */
  readonly now?: () => number;
}

/** What the vendor's part of a PHY has to say. */
export interface LineHooks {
  awake(): boolean;
  downshifts(): boolean;
  offer(standard: Offer): Offer;
  controlWritten(value: number, previous: number): void;
  linkChanged(before: LinkMode | undefined): void;
}

const DEFAULT_ADVERTISE = 0x01e1;
const MAX_IDLE_ERRORS = 0xff;
const EXTENDED_1000BASE_T = 0x3000;
const GENERIC_ID = 0x75647360;
const NO_LINK: Outcome = { link: undefined, failed: false };

/** One PHY's. */
export class Line {
  readonly mmd: StandardMmd;
  /** A live link partner is at the other end. */
  live = false;
  cable: Cable = {};
  readonly #registers = new Uint16Array(Reg.firstVendor);
  readonly #maxSpeed: number;
  #outcome = NO_LINK;
  /** The link bit latches low, so that a drop between two reads is seen. */
  #dropped = false;
  #droppedUntil = -Infinity;
  /** The modes that the partner was told of. A change reaches it only with the next negotiation. */
  #offered: Offer | undefined;
  #idleErrors = 0;

  constructor(private readonly options: LineOptions, private readonly hooks: LineHooks) {
    this.#maxSpeed = options.maxSpeed ?? 1000;
    this.mmd = new StandardMmd({
      maxSpeed: this.#maxSpeed,
      moreDevices: options.moreDevices ?? [],
      read: (register) => this.read(register),
      write: (register, value) => this.write(register, value),
      partner: () => this.partner,
    });
    this.loadDefaults();
  }

  get powered(): boolean {
    return !this.has(Control.powerDown) && this.hooks.awake();
  }

  get link(): LinkMode | undefined {
    return this.#outcome.link;
  }

  /** Whether the cable cannot carry the best mode that both ends offer. With a link, the PHY has downshifted. */
  get failedToTrain(): boolean {
    return this.#outcome.failed;
  }

  /** The partner's offer, once negotiation has ended in a link. */
  get partner(): Omit<Offer, "eee"> | undefined {
    return this.#negotiated ? partnerOffer(this.cable) : undefined;
  }

  /** Whether negotiation has allowed the partner to send pause frames. */
  get mayBePaused(): boolean {
    return this.#negotiated && (this.#registers[Reg.advertise] & Ability.pause) !== 0;
  }

  /** Whether both ends have agreed that the link may rest in low-power idle. */
  get mayIdle(): boolean {
    const { link } = this;
    return this.#negotiated && link?.fullDuplex === true && ((this.#offered?.eee ?? 0) & (Eee[link.speed] ?? 0)) !== 0;
  }

  /** Whether a bit of register 0 is set. */
  has(bit: number): boolean {
    return (this.#registers[Reg.control] & bit) !== 0;
  }

  loadDefaults(): void {
    const { forced, startsDown, withoutGigabit } = this.options;
    const gigabit = this.#maxSpeed >= 1000;
    const usual = Control.negotiate | Control.fullDuplex | (gigabit ? Control.speed1000 : Control.speed100);
    this.#registers.fill(0);
    this.#registers[Reg.control] = (forced ?? usual) | (startsDown ? Control.powerDown : 0);
    this.#registers[Reg.advertise] = DEFAULT_ADVERTISE;
    if (gigabit && !withoutGigabit) this.#registers[Reg.gigabitControl] = Ability.full1000 | Ability.half1000;
    this.mmd.reset();
    this.#idleErrors = 0;
    this.restart();
  }

  /** Has the next `settle` tell the partner of the present settings. */
  restart(): void {
    this.#offered = undefined;
  }

  countErrors(count: number): void {
    this.#idleErrors = Math.min(this.#idleErrors + count, MAX_IDLE_ERRORS);
  }

  /** Lets the link follow the registers and the cable. */
  settle(): void {
    const before = this.link;
    if (before === undefined || this.#offered === undefined) this.#offered = this.#offer();
    const looped = this.has(Control.loopback);
    this.#outcome = (this.live || looped) && this.powered
      ? this.#train(this.#offered, looped ? {} : this.cable)
      : NO_LINK;
    if (sameLink(before, this.link)) return;
    this.#dropped ||= before !== undefined;
    if (before && this.link && !looped) this.#droppedUntil = this.#now + (this.options.retrainingMs ?? 0);
    this.hooks.linkChanged(before);
  }

  read(register: number): number {
    const id = this.options.id ?? GENERIC_ID;
    const gigabit = this.#maxSpeed >= 1000;
    switch (register) {
      case Reg.status:
        return Status.abilities | (gigabit ? Status.extended : 0) | this.#readLinkBits();
      case Reg.id1:
        return id >>> 16;
      case Reg.id2:
        return id & 0xffff;
      case Reg.partner:
        return this.partner?.slow ?? 0;
      case Reg.expansion:
        return this.#negotiated ? PARTNER_AN_ABLE : 0;
      case Reg.gigabitStatus: {
        const errors = this.#idleErrors;
        this.#idleErrors = 0;
        return (gigabit ? this.partner?.gigabit ?? 0 : 0) | errors;
      }
      case Reg.extendedStatus:
        return gigabit ? EXTENDED_1000BASE_T : 0;
      default:
        return this.#registers[register];
    }
  }

  write(register: number, value: number): void {
    if (register !== Reg.control) return void (this.#registers[register] = value);
    const previous = this.#registers[Reg.control];
    if (value & ~previous & Control.negotiate || value & (Control.reset | Control.restart)) this.restart();
    if (value & Control.reset && !this.options.resetKeepsSettings) this.loadDefaults();
    else this.#registers[Reg.control] = value & ~(Control.reset | Control.restart);
    this.hooks.controlWritten(value, previous);
  }

  get #now(): number {
    return this.options.now?.() ?? 0;
  }

  get #negotiated(): boolean {
    return this.link !== undefined && this.has(Control.negotiate);
  }

  #offer(): Offer {
    return this.hooks.offer({
      slow: this.#registers[Reg.advertise],
      gigabit: this.#registers[Reg.gigabitControl],
      multiGig: this.mmd.setting(Mmd.multiGigControl),
      eee: this.#maxSpeed >= 1000 ? this.mmd.setting(Mmd.eeeAdvertise) : 0,
    });
  }

  #train(offer: Offer, cable: Cable): Outcome {
    if (this.has(Control.negotiate)) return negotiate(offer, this.#maxSpeed, cable, this.hooks.downshifts());
    const speed = this.has(Control.speed1000) ? 1000 : this.has(Control.speed100) ? 100 : 10;
    if (speed > Math.min(this.#maxSpeed, cable.speed ?? Infinity, cable.carries ?? Infinity)) return NO_LINK;
    return { link: { speed, fullDuplex: this.has(Control.fullDuplex) }, failed: false };
  }

  #readLinkBits(): number {
    const link = this.link !== undefined && !this.#dropped && this.#now >= this.#droppedUntil;
    this.#dropped = false;
    return (link ? Status.link : 0) | (this.#negotiated ? Status.negotiated : 0);
  }
}
