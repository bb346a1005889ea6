/**
 * The PCS and SerDes of an SGMII or 2500BASE-X port. The SJA1105 R and S map its clause 45 registers straight into the
 * SPI address space; the SJA1110 shows one bank of 255 at a time.
 *
 * @module
 */
import type { ModelContext } from "../context.ts";
import { hex } from "../parts/numbers.ts";
import type { Block } from "./block.ts";

const VENDOR2 = 0x1f;
const REGISTERS: Readonly<Record<number, string>> = {
  0x0000: "control",
  0x0001: "status",
  0x0004: "advertise",
  0x8000: "dig_ctrl1",
  0x8001: "an_ctrl",
  0x8002: "an_intr_sts",
  0x80e1: "dig_ctrl2",
};
const SJA1110_REGISTERS: Readonly<Record<number, string>> = {
  ...REGISTERS,
  0x8037: "lane_datapath_1",
  0x8038: "lane_driver1_0",
  0x803a: "lane_driver2_0",
  0x803b: "lane_driver2_1",
  0x8040: "lane_trim",
  0x8041: "powerdown_enable",
  0x8042: "rx_cdr_ctle",
  0x8045: "rx_data_detect",
  0x8065: "rxpll_ctrl0",
  0x8066: "rxpll_ctrl1",
  0x806d: "txpll_ctrl0",
  0x806e: "txpll_ctrl1",
};
const Control = { reset: 0x8000, speed100: 0x2000, negotiate: 0x1000, off: 0x0800, restart: 0x200, speed1000: 0x40 };
const Status = { link: 0x0004, negotiated: 0x0020 };
/** Link up at 1 Gbit/s, full duplex, negotiation complete. */
const SGMII_GIGABIT = 0x001b;
const MODE_2G5 = 0x0004;
const PCS_MODE = { mask: 0x0006, sgmii: 0x0004 };
const TRANSMIT_INVERTED = 0x0010;
const ANALOG_OFF = 0x1be0;
const DEFAULTS = { control: 0x1140, advertise: 0x0020, powerdown_enable: ANALOG_OFF };
/** Feedback divider over reference divider, for the two line rates. */
const PllRatio = { gigabit: 25, multiGigabit: 62.5 };
const RXPLL_FEEDBACK_SHIFT = 2;

const SJA1110_BASE = 0x1c1000;
const SJA1110_STRIDE = 0x400;
const BANK_SELECT = 0xff;
/** Software looks for identifiers in the PMA and PCS devices, where there is nothing. */
const ABSENT_IDS = [0x10002, 0x10003, 0x30002, 0x30003];

/** One port's PCS. */
export class Xpcs implements Block {
  registers: Record<string, number> = { ...DEFAULTS };
  #bank = 0;

  /** `signal` says whether something live is at the pins. */
  constructor(
    readonly port: number,
    readonly banked: boolean,
    readonly context: ModelContext,
    readonly signal: () => boolean,
  ) {}

  /** Whether the other end sees a signal. */
  get powered(): boolean {
    if (this.registers.control & Control.off) return false;
    return !this.banked || (this.registers.powerdown_enable & ANALOG_OFF) === 0;
  }

  /** The speed at which it carries frames; 0 if it is not set up to. */
  get speed(): number {
    const { control, dig_ctrl1, dig_ctrl2, an_ctrl } = this.registers;
    if (!this.powered) return 0;
    // The SJA1105's transmit pair is crossed on the die.
    if (!this.banked && !(dig_ctrl2 & TRANSMIT_INVERTED)) return 0;
    if (dig_ctrl1 & MODE_2G5) return this.banked && this.#locked(PllRatio.multiGigabit) ? 2500 : 0;
    if ((an_ctrl & PCS_MODE.mask) !== PCS_MODE.sgmii || (this.banked && !this.#locked(PllRatio.gigabit))) return 0;
    if (control & (Control.negotiate | Control.speed1000)) return 1000;
    return control & Control.speed100 ? 100 : 10;
  }

  /** Whether it follows the other end's speed. */
  get negotiates(): boolean {
    return (this.registers.control & Control.negotiate) !== 0;
  }

  nameOf(address: number): string | undefined {
    const register = this.#register(address);
    return register === undefined ? undefined : `pcs${this.port}.${register}`;
  }

  read(address: number): number {
    const register = this.#register(address)!;
    const link = this.speed !== 0 && this.signal();
    if (register === "bank") return this.#bank;
    if (register === "status") return link ? Status.link | (this.negotiates ? Status.negotiated : 0) : 0;
    if (register === "an_intr_sts") return link && this.negotiates ? SGMII_GIGABIT : 0;
    if (register.startsWith("0x")) this.context.report("unimplemented", `read of ${this.nameOf(address)}`);
    return this.registers[register] ?? 0;
  }

  write(address: number, value: number): void {
    const register = this.#register(address)!;
    if (register === "bank") this.#bank = value;
    else if (register.startsWith("0x")) this.context.report("unimplemented", `write to ${this.nameOf(address)}`);
    else if (register === "control" && value & Control.reset) this.registers = { ...DEFAULTS };
    else if (register === "control") this.registers.control = value & ~Control.restart;
    else if (register !== "an_intr_sts") this.registers[register] = value;
  }

  /** A register's name, or its number if the model does not know it. */
  #register(address: number): string | undefined {
    if (!this.banked) return address >>> 16 === VENDOR2 ? REGISTERS[address & 0xffff] ?? hex(address) : undefined;
    const offset = address - SJA1110_BASE - this.port * SJA1110_STRIDE;
    if (offset < 0 || offset > BANK_SELECT) return undefined;
    if (offset === BANK_SELECT) return "bank";
    const full = this.#bank << 8 | offset;
    if (ABSENT_IDS.includes(full)) return "no_id";
    return (full >>> 16 === VENDOR2 ? SJA1110_REGISTERS[full & 0xffff] : undefined) ?? hex(full);
  }

  #locked(ratio: number): boolean {
    const { txpll_ctrl0, txpll_ctrl1, rxpll_ctrl0, rxpll_ctrl1 } = this.registers;
    return txpll_ctrl0 / txpll_ctrl1 === ratio && (rxpll_ctrl0 >> RXPLL_FEEDBACK_SHIFT) / rxpll_ctrl1 === ratio;
  }
}
