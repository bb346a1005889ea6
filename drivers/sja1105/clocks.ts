/**
 * The clocks, pads and delay lines of the parallel ports. An SJA1110 needs only its delay lines set.
 *
 * @module
 */
import { defineRegisters, type FieldValues, Register, type RegisterBlock } from "../register.ts";
import type { Chip } from "./chip.ts";
import { type Attachment, DELAY_PS } from "./wiring.ts";

const DIVIDERS = 0x10000b;
const SINKS = 0x100013;
const PADS = 0x100800;
const SJA1105_DELAYS = 0x100810;
const SJA1110_DELAYS: Readonly<Record<number, number>> = { 2: 0x1c4406, 3: 0x1c440a };

const Source = {
  txPin: (port: number): number => 2 * port,
  rxPin: (port: number): number => 2 * port + 1,
  divider: (port: number): number => 0x11 + port,
  crystal25MHz: 0x0a,
  pll125MHz: 0x0b,
  pll50MHz: 0x0e,
} as const;
const Drive = { medium: 2, strong: 3 } as const;
const Pull = { none: 2, down: 3 } as const;
/** Has an SJA1110's delay line follow the port's speed. */
const AUTOMATIC_RANGE = 4;

const SINK = { source: [28, 24], autoblock: 11, powerDown: 0 } as const;
const PAD = {
  highDrive: [28, 27],
  highPull: [25, 24],
  lowDrive: [20, 19],
  lowPull: [17, 16],
  controlDrive: [12, 11],
  controlPull: [9, 8],
  clockDrive: [4, 3],
  clockPull: [1, 0],
} as const;
const PLAIN_PADS = { highPull: Pull.none, lowPull: Pull.none, controlPull: Pull.none, clockPull: Pull.none };
const SJA1105_DELAY = { rx: [14, 10], rxBypass: 9, rxOff: 8, tx: [6, 2], txBypass: 1, txOff: 0 } as const;
const SJA1110_DELAY = {
  rx: [25, 21],
  rxRange: [20, 18],
  rxUse: 17,
  rxOff: 16,
  tx: [9, 5],
  txRange: [4, 2],
  txUse: 1,
  txOff: 0,
} as const;

const { pll1: PLL } = defineRegisters({
  pll1: { offset: 0x10000a, fields: { ...SINK, multiplier: [23, 16], postDivider: [9, 8], feedback: 6 } },
});
const PLL_50MHZ = { source: Source.crystal25MHz, multiplier: 1, postDivider: 1, feedback: true, autoblock: true };

type Sink = "miiTx" | "miiRx" | "rmiiRef" | "rgmiiTx" | "externalTx" | "externalRx";
type ClockRegisters =
  & Record<Sink, Register<keyof typeof SINK>>
  & Record<"txPads" | "rxPads", Register<keyof typeof PAD>>
  & { divider: Register<keyof typeof SINK | "ratio"> };

function clockRegisters(port: number, sinks: number): ClockRegisters {
  const first = SINKS + port * sinks;
  return defineRegisters({
    divider: { offset: DIVIDERS + port, fields: { ...SINK, ratio: [5, 2] } },
    miiTx: { offset: first, fields: SINK },
    miiRx: { offset: first + 1, fields: SINK },
    rmiiRef: { offset: first + 2, fields: SINK },
    rgmiiTx: { offset: first + 3, fields: SINK },
    externalTx: { offset: first + sinks - 2, fields: SINK },
    externalRx: { offset: first + sinks - 1, fields: SINK },
    txPads: { offset: PADS + 2 * port, fields: PAD },
    rxPads: { offset: PADS + 2 * port + 1, fields: PAD },
  });
}

function delayCode(picoseconds: number): number {
  return picoseconds === 0 ? 0 : Math.floor((picoseconds - DELAY_PS.min) / DELAY_PS.step);
}

/** Starts the 50 MHz clock that RMII ports give their PHYs, if any does. */
export function startRmiiClock(chip: Chip, attachments: readonly Attachment[]): void {
  if (!chip.generation.clockSinks || !attachments.some(({ medium, reversed }) => medium === "rmii" && !reversed)) {
    return;
  }
  const block = chip.bus.block("clocks", { pll1: PLL });
  block.write(PLL, { ...PLL_50MHZ, powerDown: true });
  block.write(PLL, PLL_50MHZ);
}

/** The clocking of one port, used or not. */
export class PortClocks {
  readonly block: RegisterBlock;
  readonly #port: number;
  readonly #attachment?: Attachment;
  readonly #clocks?: ClockRegisters;
  readonly #oldDelay?: Register<keyof typeof SJA1105_DELAY>;
  readonly #newDelay?: Register<keyof typeof SJA1110_DELAY>;

  constructor({ bus, generation: { clockSinks, delayLines } }: Chip, port: number, attachment?: Attachment) {
    this.#port = port;
    this.#attachment = attachment;
    this.#clocks = clockSinks && clockRegisters(port, clockSinks);
    if (delayLines === "sja1105") {
      this.#oldDelay = new Register("delay", { offset: SJA1105_DELAYS + port, fields: SJA1105_DELAY });
    } else if (delayLines && port in SJA1110_DELAYS) {
      this.#newDelay = new Register("delay", { offset: SJA1110_DELAYS[port], fields: SJA1110_DELAY });
    }
    const delay = this.#oldDelay ?? this.#newDelay;
    this.block = bus.block(`port${port}`, { ...this.#clocks, ...delay && { delay } });
  }

  /** Sets what does not depend on the speed. A PHY may run on one of these clocks, so they are left alone afterwards. */
  setUp(): void {
    if (!this.#clocks) return;
    const port = this.#port;
    const { medium = "mii", reversed = false } = this.#attachment ?? {};
    if (medium === "mii") {
      this.#divide(reversed ? 1 : undefined);
      this.#feed("miiTx", reversed ? Source.divider(port) : Source.txPin(port));
      this.#feed("miiRx", Source.rxPin(port));
      if (reversed) this.#feed("externalTx", Source.divider(port));
      if (reversed) this.#feed("externalRx", Source.divider(port));
    } else if (medium === "rmii") {
      this.#divide(undefined);
      this.#feed("rmiiRef", Source.txPin(port));
      if (!reversed) this.#feed("externalTx", Source.pll50MHz);
    } else if (medium === "rgmii") {
      const { strong } = Drive;
      const drives = { highDrive: strong, lowDrive: strong, controlDrive: strong, clockDrive: strong };
      this.block.write(this.#clocks.txPads, { ...PLAIN_PADS, ...drives });
    }
    // A floating "data valid" input would make frames of noise.
    this.block.write(this.#clocks.rxPads, { ...PLAIN_PADS, controlPull: Pull.down, clockDrive: Drive.medium });
  }

  /** Gives an RGMII port the clock for a speed in Mbit/s. */
  follow(speed: number): void {
    if (this.#attachment?.medium !== "rgmii") return;
    if (this.#clocks) {
      this.#divide(speed === 1000 ? undefined : 100 / speed);
      this.#feed("rgmiiTx", speed === 1000 ? Source.pll125MHz : Source.divider(this.#port));
    }
    const { rxDelayPs, txDelayPs } = this.#attachment;
    const delays = { rx: delayCode(rxDelayPs), tx: delayCode(txDelayPs) };
    const [rxOff, txOff] = [rxDelayPs === 0, txDelayPs === 0];
    if (this.#oldDelay) {
      // A delay line locks on to a new frequency only after it has been off.
      this.block.write(this.#oldDelay, { ...delays, rxOff: true, rxBypass: true, txOff: true, txBypass: true });
      this.block.write(this.#oldDelay, { ...delays, rxOff, rxBypass: rxOff, txOff, txBypass: txOff });
    } else if (this.#newDelay) {
      const ranges = { rxRange: AUTOMATIC_RANGE, txRange: AUTOMATIC_RANGE };
      this.block.write(this.#newDelay, { ...delays, ...ranges, rxOff, rxUse: !rxOff, txOff, txUse: !txOff });
    }
  }

  /** Divides 25 MHz by a factor, or turns the divider off. */
  #divide(factor: number | undefined): void {
    const setting: FieldValues<"ratio" | "powerDown"> = factor ? { ratio: factor - 1 } : { powerDown: true };
    this.block.write(this.#clocks!.divider, { source: Source.crystal25MHz, autoblock: true, ...setting });
  }

  #feed(sink: Sink, source: number): void {
    this.block.write(this.#clocks![sink], { source, autoblock: true });
  }
}
