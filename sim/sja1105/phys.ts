/**
 * The PHYs inside an SJA1110, and the two MDIO buses that SPI addresses lead to.
 *
 * @module
 */
import type { ModelContext } from "../context.ts";
import type { MdioDevice, MdioWire } from "../parts/mdio.ts";
import { hex } from "../parts/numbers.ts";
import { type LinkMode, PhyModel } from "../phy/copper.ts";
import { zeroed } from "../phy/vendor_registers.ts";
import { unpack } from "./bits.ts";
import type { Block } from "./block.ts";

/** What the switch needs of either kind of PHY. */
export interface InternalPhy {
  readonly powered: boolean;
  readonly passesFrames: boolean;
  readonly link: LinkMode | undefined;
  setCable(live: boolean): void;
  reset(): void;
  leaveUnbound(): void;
  dump(): Record<string, number>;
}

const BASE_TX_ID = 0x001bb020;
/** Mode control, power-down control, receive errors, interrupt status and interrupt mask. */
const BASE_TX_VENDOR = [0x11, 0x18, 0x1a, 0x1d, 0x1e];

/** The 100BASE-TX PHY. */
export class BaseTxPhy extends PhyModel {
  constructor(context: ModelContext) {
    super({ address: 1, id: BASE_TX_ID, maxSpeed: 100, report: context.report }, { page0: zeroed(...BASE_TX_VENDOR) });
  }

  /** The bus has no address lines, so the PHY is at every address. */
  override answers(): boolean {
    return true;
  }
}

const BASE_T1_ID = 0x001bb010;
const Device = { pma: 1, pcs: 3, negotiation: 7, vendor: 30 } as const;
const at = (device: number, register: number): number => device << 16 | register;
const PMA_CONTROL = at(Device.pma, 0);
const DEVICE_CONTROL = at(Device.vendor, 0x0040);
const PHY_CONTROL = at(Device.vendor, 0x8100);
const Bit = { reset: 0x8000, enable: 0x4000, lowPower: 0x0800, start: 0x0001, link: 0x0004 } as const;
const STATUS = 1;

/** Registers that every device of the package has. */
const T1_COMMON = new Map([
  [2, BASE_T1_ID >>> 16],
  [3, BASE_T1_ID & 0xffff],
  [5, 1 << Device.pma | 1 << Device.pcs],
  [6, 1 << Device.vendor - 16],
  [8, 0x8200],
]);
/** Abilities: 100BASE-T1 alone, with no negotiation, timestamping or MACsec. */
const T1_FIXED = new Map([
  [at(Device.pma, 11), 0x0800],
  [at(Device.pma, 18), 0x0001],
  [at(Device.vendor, 0x8046), 0],
  [at(Device.vendor, 0xafc4), 0],
]);
/** Writable registers and their values after a reset. The unnamed ones enable interrupts, counters and sub-blocks. */
const T1_WRITABLE: readonly (readonly [number, number])[] = [
  [PMA_CONTROL, 0x2000],
  [at(Device.pma, 7), 0x003d],
  [at(Device.pma, 2100), 0x8000],
  [at(Device.pcs, 0), 0],
  [DEVICE_CONTROL, 0],
  [PHY_CONTROL, Bit.start],
  ...[0x01f8, 0x01f9, 0x1104, 0x1115, 0x801f, 0x8040, 0x8048, 0x807a, 0x80a1, 0x8108, 0x8352, 0x9000, 0xac00]
    .map((register) => [at(Device.vendor, register), 0] as const),
];

/**
 * A 100BASE-T1 PHY, strapped to start by itself. Linux 6.12 could not run one that waits for software: its driver for
 * this PHY matches by the clause 22 identifier, which it does not read here, so the generic driver gets it.
 */
export class BaseT1Phy implements InternalPhy, MdioDevice {
  #registers = new Map(T1_WRITABLE);
  #cable = false;

  constructor(readonly address: number, readonly context: ModelContext) {}

  get powered(): boolean {
    const started = this.#registers.get(PHY_CONTROL)! & Bit.start;
    return started !== 0 && (this.#registers.get(PMA_CONTROL)! & Bit.lowPower) === 0;
  }

  get passesFrames(): boolean {
    return this.#cable && this.powered;
  }

  get link(): LinkMode | undefined {
    return this.passesFrames ? { speed: 100, fullDuplex: true } : undefined;
  }

  setCable(live: boolean): void {
    this.#cable = live;
  }

  reset(): void {
    this.#registers = new Map(T1_WRITABLE);
  }

  leaveUnbound(): void {
    this.#registers.set(PMA_CONTROL, this.#registers.get(PMA_CONTROL)! | Bit.lowPower);
  }

  dump(): Record<string, number> {
    return { pma_control: this.#registers.get(PMA_CONTROL)!, phy_control: this.#registers.get(PHY_CONTROL)! };
  }

  answers(address: number): boolean {
    return address === this.address;
  }

  read(_address: number, register: number): number {
    if (register === 2 || register === 3) return T1_COMMON.get(register)!;
    return this.#unimplemented(`clause 22 read of register ${register}`);
  }

  write(_address: number, register: number): void {
    this.#unimplemented(`clause 22 write to register ${register}`);
  }

  read45(_address: number, device: number, register: number): number {
    // The standard has absent devices read as zero, and a scan for devices relies on that.
    if (device !== Device.pma && device !== Device.pcs && device !== Device.vendor) return 0;
    if (register === STATUS) return this.passesFrames ? Bit.link : 0;
    const key = at(device, register);
    return this.#registers.get(key) ?? T1_FIXED.get(key) ?? T1_COMMON.get(register) ??
      this.#unimplemented(`read of register ${device}.${hex(register)}`);
  }

  write45(_address: number, device: number, register: number, value: number): void {
    const key = at(device, register);
    if (device === Device.negotiation) return;
    if (!this.#registers.has(key)) this.#unimplemented(`write to register ${device}.${hex(register)}`);
    else if ((key === DEVICE_CONTROL || key === PMA_CONTROL) && value & Bit.reset) this.reset();
    else if (key !== PHY_CONTROL || this.#registers.get(DEVICE_CONTROL)! & Bit.enable) this.#registers.set(key, value);
  }

  #unimplemented(what: string): number {
    this.context.report("unimplemented", `100BASE-T1 PHY ${this.address}: ${what}`);
    return 0;
  }
}

const BASE_TX_ADDRESS = 0x1c2400;
const MDIO_REGISTERS = 32;

/** The 100BASE-TX PHY's registers, one a word. */
export function baseTxBlock(phy: BaseTxPhy): Block {
  return {
    nameOf(address: number): string | undefined {
      const register = address - BASE_TX_ADDRESS;
      return register >= 0 && register < MDIO_REGISTERS ? `base-tx.${register}` : undefined;
    },
    read: (address) => phy.read(0, address - BASE_TX_ADDRESS),
    write: (address, value) => phy.write(0, address - BASE_TX_ADDRESS, value & 0xffff),
  };
}

const BASE_T1_ADDRESS = 0x1c1000;
/** The SerDes registers begin where PHY 8 would be. */
const BASE_T1_SIZE = 0x400;
const BASE_T1_ACCESS = { phy: [9, 7], operation: [6, 5], target: [4, 0] } as const;
const OPERATIONS = ["address", "clause22", "data", "data_increment"];

/** The 100BASE-T1 bus: an SPI address spells out one MDIO frame. */
export class BaseT1Bus implements Block {
  /** The clause 45 address register of each PHY and device. */
  readonly #pointers = new Map<number, number>();

  constructor(readonly wire: MdioWire) {}

  nameOf(address: number): string | undefined {
    if (address < BASE_T1_ADDRESS || address >= BASE_T1_ADDRESS + BASE_T1_SIZE) return undefined;
    const { phy, operation, target } = unpack(BASE_T1_ACCESS, [address]);
    return `base-t1.phy${phy}.${OPERATIONS[operation]}${target}`;
  }

  read(address: number): number {
    const { phy, operation, target } = unpack(BASE_T1_ACCESS, [address]);
    if (OPERATIONS[operation] === "clause22") return this.wire.read(phy, target);
    const pointer = this.#pointer(phy, target, operation);
    return OPERATIONS[operation] === "address" ? pointer : this.wire.read45(phy, target, pointer);
  }

  write(address: number, value: number): void {
    const { phy, operation, target } = unpack(BASE_T1_ACCESS, [address]);
    if (OPERATIONS[operation] === "clause22") this.wire.write(phy, target, value & 0xffff);
    else if (OPERATIONS[operation] === "address") this.#pointers.set(at(phy, target), value & 0xffff);
    else this.wire.write45(phy, target, this.#pointer(phy, target, operation), value & 0xffff);
  }

  #pointer(phy: number, device: number, operation: number): number {
    const pointer = this.#pointers.get(at(phy, device)) ?? 0;
    if (OPERATIONS[operation] === "data_increment") this.#pointers.set(at(phy, device), pointer + 1);
    return pointer;
  }
}
