/**
 * The Lynx PCS in front of each SerDes lane of the VSC9959 and VSC9953.
 *
 * @module
 */

import type { PortWiring } from "../../core/types/topology.ts";
import type { ModelContext } from "../context.ts";
import { type MdioDevice, NO_ANSWER } from "../parts/mdio.ts";
import { hex } from "../parts/numbers.ts";
import type { LinkMode } from "../phy/copper.ts";

const Reg = { control: 0, status: 1, id1: 2, id2: 3, advertise: 4, partner: 5, timerLow: 18, timerHigh: 19, mode: 20 };
const NAMES = new Map(Object.entries(Reg).map(([name, number]) => [number, name]));
const DEFAULTS = new Map([[Reg.control, 0x1140], [Reg.id1, 0x0083], [Reg.id2, 0xe400], [Reg.advertise, 0x01a0]]);
const Control = { reset: 0x8000, negotiate: 0x1000, powerDown: 0x0800, restart: 0x0200 } as const;
const Status = { abilities: 0x0009, negotiated: 0x0020, link: 0x0004 } as const;
const Mode = { sgmii: 0x01, inBand: 0x02, speedShift: 2, speed: 0x0c } as const;
const Word = { link: 0x8000, acknowledge: 0x4000, fullDuplex: 0x1000, sgmii: 0x0001, baseXFull: 0x0020 } as const;
/** In the order of their codes. SGMII has the first three. */
const SPEEDS = [10, 100, 1000, 10000, 2500, 5000];
/** The USXGMII replicator has the same first registers, in this clause 45 device. */
const REPLICATOR = 31;

/** One PCS. */
export class Pcs implements MdioDevice {
  #registers = new Map(DEFAULTS);
  #partner: LinkMode | undefined;
  #dropped = false;

  constructor(
    private readonly address: number,
    private readonly wiring: Pick<PortWiring, "phyMode">,
    private readonly context: ModelContext,
  ) {}

  get powered(): boolean {
    return !(this.#get(Reg.control) & Control.powerDown);
  }

  /** Whether it is set up for what is at the other end of the lane. */
  get passesFrames(): boolean {
    if (this.#partner === undefined || !this.powered) return false;
    const mode = this.#get(Reg.mode);
    if (!this.#isSgmii) return this.wiring.phyMode !== "1000base-x" || !(mode & Mode.sgmii);
    if (!(mode & Mode.sgmii)) return false;
    if (mode & Mode.inBand) return this.#negotiated;
    return SPEEDS[(mode & Mode.speed) >> Mode.speedShift] === this.#partner.speed;
  }

  reset(): void {
    this.#registers = new Map(DEFAULTS);
  }

  setPartner(partner: LinkMode | undefined): void {
    this.#dropped ||= this.#partner !== undefined && partner === undefined;
    this.#partner = partner;
  }

  dump(): Record<string, number> {
    return { control: this.#get(Reg.control), advertise: this.#get(Reg.advertise), mode: this.#get(Reg.mode) };
  }

  answers(address: number): boolean {
    return address === this.address;
  }

  read(_address: number, register: number): number {
    const value = register === Reg.status
      ? this.#readStatus()
      : register === Reg.partner
      ? this.#partnerWord()
      : this.#get(register);
    this.#note("read ", register, value);
    return value;
  }

  write(_address: number, register: number, value: number): void {
    this.#note("write", register, value);
    this.#registers.set(register, register === Reg.control ? value & ~(Control.reset | Control.restart) : value);
  }

  read45(address: number, device: number, register: number): number {
    return device === REPLICATOR ? this.read(address, register) : NO_ANSWER;
  }

  write45(address: number, device: number, register: number, value: number): void {
    if (device === REPLICATOR) this.write(address, register, value);
    else this.context.report("unimplemented", `PCS ${address}: clause 45 device ${device}`);
  }

  get #isSgmii(): boolean {
    return this.wiring.phyMode === "sgmii" || this.wiring.phyMode === "qsgmii";
  }

  get #negotiated(): boolean {
    return this.#partner !== undefined && this.powered && (this.#get(Reg.control) & Control.negotiate) !== 0;
  }

  #get(register: number): number {
    return this.#registers.get(register) ?? 0;
  }

  #note(verb: string, register: number, value: number): void {
    if (!NAMES.has(register)) this.context.report("unimplemented", `PCS ${this.address}: register ${register}`);
    this.context.trace?.(`${verb} pcs${this.address}.${NAMES.get(register) ?? register} = ${hex(value, 4)}`);
  }

  #readStatus(): number {
    const link = this.#partner !== undefined && this.powered && !this.#dropped;
    this.#dropped = false;
    return Status.abilities | (link ? Status.link : 0) | (this.#negotiated ? Status.negotiated : 0);
  }

  #partnerWord(): number {
    if (this.#partner === undefined || !this.#negotiated) return 0;
    if (!this.#isSgmii && this.wiring.phyMode !== "usxgmii") return Word.acknowledge | Word.baseXFull;
    const speed = SPEEDS.indexOf(this.#partner.speed) << (this.#isSgmii ? 10 : 9);
    return Word.link | Word.acknowledge | (this.#partner.fullDuplex ? Word.fullDuplex : 0) | speed | Word.sgmii;
  }
}
