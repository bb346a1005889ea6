/**
 * The clock generation unit and the pad registers. A parallel port of an SJA1105 passes nothing until its clocks suit
 * its mode and speed. Pad settings and RGMII delays are stored, but cannot go wrong on a simulated cable.
 *
 * @module
 */
import { unpack } from "./bits.ts";
import type { Block } from "./block.ts";
import type { Generation } from "./chips.ts";

/** The values of `xmii_mode`. */
export const Mode = { mii: 0, rmii: 1, rgmii: 2, sgmii: 3 } as const;

const CLOCK = { clksrc: [28, 24], idiv: [5, 2], pd: 0 } as const;
const Source = { pll0: 0x0b, pll1: 0x0e, firstDivider: 0x11 } as const;
const PLL1_AT_50_MHZ = 0x0a010940;
const POWERED_DOWN = 1;

const COMMON_SINKS = ["mii_tx_clk", "mii_rx_clk", "rmii_ref_clk", "rgmii_tx_clk"];
const FIRST_SINKS = [...COMMON_SINKS, undefined, "ext_tx_clk", "ext_rx_clk"];
const SECOND_SINKS = [...COMMON_SINKS, "ext_tx_clk", "ext_rx_clk"];

/** Register names by address. */
function registerMap(generation: Generation): Map<number, string> {
  if (generation.number === 3) {
    return new Map([
      [0x1c4406, "port2.pad_id"],
      [0x1c440a, "port3.pad_id"],
      [0x1c641c, "cgu.base_mcss_clk"],
      [0x1c641d, "cgu.base_timer_clk"],
    ]);
  }
  const names = new Map([[0x10000a, "cgu.pll1"]]);
  const sinks = generation.number === 1 ? FIRST_SINKS : SECOND_SINKS;
  for (let port = 0; port < generation.ports; port++) {
    names.set(0x10000b + port, `port${port}.idiv`);
    sinks.forEach((sink, offset) => sink && names.set(0x100013 + port * sinks.length + offset, `port${port}.${sink}`));
    names.set(0x100800 + 2 * port, `port${port}.pad_tx`);
    names.set(0x100801 + 2 * port, `port${port}.pad_rx`);
    if (generation.number === 2) names.set(0x100810 + port, `port${port}.pad_id`);
  }
  return names;
}

/** The clock and pad registers of one chip. */
export class Clocks implements Block {
  readonly #names: Map<number, string>;
  /** By name. A register that was never written is absent, and its clock counts as off. */
  readonly written = new Map<string, number>();

  constructor(readonly generation: Generation) {
    this.#names = registerMap(generation);
  }

  nameOf(address: number): string | undefined {
    return this.#names.get(address);
  }

  read(address: number): number {
    return this.written.get(this.#names.get(address)!) ?? 0;
  }

  write(address: number, value: number): void {
    this.written.set(this.#names.get(address)!, value);
  }

  /** Whether a port has the clocks that it needs. The SJA1110 sets up its own. */
  suit(port: number, mode: number, actsAsPhy: boolean, speed: number): boolean {
    if (this.generation.number === 3) return true;
    const transmitPin = 2 * port;
    const receivePin = 2 * port + 1;
    switch (mode) {
      case Mode.mii:
        if (!this.#fed(port, "mii_rx_clk", receivePin)) return false;
        if (!actsAsPhy) return this.#fed(port, "mii_tx_clk", transmitPin);
        return ["mii_tx_clk", "ext_tx_clk", "ext_rx_clk"].every((sink) => this.#divided(port, sink, 1));
      case Mode.rmii:
        if (!this.#fed(port, "rmii_ref_clk", transmitPin)) return false;
        if (actsAsPhy) return true;
        return this.written.get("cgu.pll1") === PLL1_AT_50_MHZ && this.#fed(port, "ext_tx_clk", Source.pll1);
      case Mode.rgmii:
        if (speed === 1000) return this.#fed(port, "rgmii_tx_clk", Source.pll0);
        return this.#divided(port, "rgmii_tx_clk", 100 / speed);
      default:
        return true;
    }
  }

  #fed(port: number, sink: string, source: number): boolean {
    const { clksrc, pd } = unpack(CLOCK, [this.written.get(`port${port}.${sink}`) ?? POWERED_DOWN]);
    return !pd && clksrc === source;
  }

  /** Whether a sink gets the 25 MHz crystal through the port's divider. */
  #divided(port: number, sink: string, divisor: number): boolean {
    const { idiv, pd } = unpack(CLOCK, [this.written.get(`port${port}.idiv`) ?? POWERED_DOWN]);
    return !pd && idiv + 1 === divisor && this.#fed(port, sink, Source.firstDivider + port);
  }
}
