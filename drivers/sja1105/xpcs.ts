/**
 * The DesignWare PCS behind a serial port, with NXP's analogue front ends.
 *
 * @module
 */
import { fullDuplexLink, type LinkStatus, type ModeSelector, NO_LINK, type Pcs } from "../phy/link.ts";
import { defineRegisters, RegisterBlock } from "../register.ts";
import type { Chip } from "./chip.ts";
import type { Attachment } from "./wiring.ts";

/** The registers are those of clause 45's second vendor device. */
const VENDOR_DEVICE = 0x1f0000;
const SJA1110_FIRST = 0x1c1400;
const SJA1110_STRIDE = 0x400;
/** An SJA1110 shows 256 registers at a time, and the last of them chooses which. */
const BANK_SIZE = 0x100;
const SGMII_MODE = 2;
const IN_BAND_SPEEDS = [10, 100, 1000, 1000];
const RESET_TIMEOUT_MS = 600;

const PCS = defineRegisters({
  control: { offset: 0, fields: { reset: 15, speed100: 13, negotiate: 12, fullDuplex: 8, speed1000: 6 } },
  status: { offset: 1, readClears: true, fields: { link: 2 } },
  digital: { offset: 0x8000, fields: { followPartner: 9, overclocked: 2 } },
  negotiation: { offset: 0x8001, fields: { phySide: 3, mode: [2, 1] } },
  partner: { offset: 0x8002, fields: { link: 4, speed: [3, 2], fullDuplex: 1, complete: 0 } },
});

const SJA1105_LANE = defineRegisters({ polarity: { offset: 0x80e1, fields: { invertTx: 4 } } });

const SJA1110_LANE = defineRegisters({
  datapath: { offset: 0x8037, fields: {} },
  amplitude: { offset: 0x8038, fields: { level: [14, 12] } },
  trimLow: { offset: 0x803a, fields: { bits: [15, 0] } },
  trimHigh: { offset: 0x803b, fields: { reserved: 9, bits: [7, 0] } },
  termination: {
    offset: 0x8040,
    fields: { tx: 11, txTrim: [10, 8], wideLoop: 7, rx: 6, rxTrim: [5, 3], recoveryGain: 2, commonMode: 0 },
  },
  power: { offset: 0x8041, fields: { txOff: [12, 11], peakDetector: 10, rxOff: [9, 8], resets: [7, 5], receive: 4 } },
  equalizer: { offset: 0x8042, fields: { setting: [15, 0] } },
  signalDetector: { offset: 0x8045, fields: { setting: [15, 0] } },
  rxMultiplier: { offset: 0x8065, fields: { factor: [9, 2] } },
  rxDivider: { offset: 0x8066, fields: { factor: [4, 0] } },
  txMultiplier: { offset: 0x806d, fields: { factor: [11, 0] } },
  txDivider: { offset: 0x806e, fields: { factor: [5, 0] } },
});

const LINE_RATES = {
  normal: { multiplier: 25, divider: 1, equalizer: 0x212a },
  overclocked: { multiplier: 125, divider: 2, equalizer: 0x732a },
} as const;

/** One port's PCS. It runs from `setUp` on: a port that is down has its MAC stopped, and its PHY if it has one. */
export class Xpcs implements Pcs {
  readonly block: RegisterBlock;
  /** Only where the board says 2500base-x: the chip's schedule, which takes an upload, must have room for that. */
  readonly selector: ModeSelector | undefined;
  readonly #banked: boolean;
  #overclocked: boolean;
  #inBand: boolean;
  readonly #running: () => boolean;

  /** `running` says whether the port's MAC is. */
  constructor({ bus, generation }: Chip, { port, medium }: Attachment, running: () => boolean) {
    this.#banked = generation.tagger === "sja1110";
    this.#overclocked = medium === "2500base-x";
    this.#inBand = port.inBand === true && !this.#overclocked;
    this.#running = running;
    this.selector = !this.#overclocked || port.fixedLink || !(port.phy ?? port.sfp) ? undefined : {
      initial: "2500base-x",
      modes: ["sgmii", "2500base-x"],
      holds: (mode, inBand) => mode === "sgmii" ? !this.#overclocked && inBand === this.#inBand : this.#overclocked,
      select: (mode, inBand): void => {
        this.#overclocked = mode === "2500base-x";
        this.#inBand = inBand && !this.#overclocked;
        this.setUp();
      },
    };
    const base = SJA1110_FIRST + (port.index - 1) * SJA1110_STRIDE;
    const select = (offset: number): number => {
      if (!this.#banked) return VENDOR_DEVICE + offset;
      bus.write(base + BANK_SIZE - 1, [Math.floor((VENDOR_DEVICE + offset) / BANK_SIZE)]);
      return base + offset % BANK_SIZE;
    };
    this.block = new RegisterBlock(`pcs${port.index}`, { ...PCS, ...this.#banked ? SJA1110_LANE : SJA1105_LANE }, {
      owner: bus.owner,
      width: 16,
      clock: bus.clock,
      read: (offset: number): number => bus.read(select(offset))[0] % 2 ** 16,
      write: (offset: number, value: number): void => bus.write(select(offset), [value]),
    });
  }

  /** Sets it up from any state. An upload undoes this. */
  setUp(): void {
    const { block } = this;
    block.write(PCS.control, { reset: true });
    block.wait(PCS.control, { reset: false }, RESET_TIMEOUT_MS);
    this.#force(1000);
    if (!this.#overclocked) block.modify(PCS.negotiation, { mode: SGMII_MODE, phySide: false });
    block.modify(PCS.digital, { followPartner: this.#inBand, overclocked: this.#overclocked });
    if (this.#inBand) block.modify(PCS.control, { negotiate: true });
    if (this.#banked) this.#startLane();
    // The SJA1105's transmit pair is swapped inside the package.
    else block.write(SJA1105_LANE.polarity, { invertTx: true });
  }

  /** Takes the mode from the chip, where an earlier daemon may have changed it. */
  adopt(): void {
    if (!this.selector) return;
    this.#overclocked = this.block.holds(PCS.digital, { overclocked: true });
    this.#inBand = this.block.holds(PCS.digital, { followPartner: true });
  }

  powered(): boolean {
    return this.#running();
  }

  powerUp(): void {}

  powerDown(): void {
    this.follow(fullDuplexLink(1000));
  }

  follow({ speed }: LinkStatus): void {
    if (!this.#inBand && !this.#overclocked) this.#force(speed);
  }

  status(): LinkStatus {
    if (!this.#inBand) {
      return this.block.read(PCS.status).link ? fullDuplexLink(this.#overclocked ? 2500 : 1000) : NO_LINK;
    }
    const { link, speed, fullDuplex, complete } = this.block.read(PCS.partner);
    if (link) return fullDuplex ? fullDuplexLink(IN_BAND_SPEEDS[speed]) : NO_LINK;
    // The result of the next negotiation shows only once this one's is acknowledged.
    if (complete) this.block.write(PCS.partner, {});
    return NO_LINK;
  }

  #force(speed: number): void {
    const speeds = { speed100: speed === 100, speed1000: speed === 1000 };
    this.block.modify(PCS.control, { negotiate: false, fullDuplex: true, ...speeds });
  }

  #startLane(): void {
    const { block } = this;
    const lane = SJA1110_LANE;
    const { multiplier, divider, equalizer } = LINE_RATES[this.#overclocked ? "overclocked" : "normal"];
    block.write(lane.txMultiplier, { factor: multiplier });
    block.write(lane.txDivider, { factor: divider });
    block.write(lane.amplitude, { level: 5 });
    block.write(lane.trimLow, { bits: 0xffff });
    block.write(lane.trimHigh, { bits: 0xff, reserved: true });
    const terminations = { tx: true, txTrim: 3, rx: true, rxTrim: 4 };
    block.write(lane.termination, { ...terminations, wideLoop: true, recoveryGain: true, commonMode: true });
    block.write(lane.datapath, {});
    block.write(lane.rxMultiplier, { factor: multiplier });
    block.write(lane.rxDivider, { factor: divider });
    block.write(lane.signalDetector, { setting: 5 });
    block.modify(lane.power, { txOff: 0, rxOff: 0, resets: 0, peakDetector: true, receive: true });
    block.write(lane.equalizer, { setting: equalizer });
  }
}
