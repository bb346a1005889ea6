/**
 * Calibrates the VSC8514's SerDes and starts it in QSGMII. No datasheet has these registers: the words are those that
 * Linux's driver writes.
 *
 * The input buffer is calibrated at SGMII's rate, against a frequency offset that the lane makes itself.
 *
 * @module
 */
import type { Steps } from "../../steps.ts";
import { Command, Macro, type Package } from "./vsc8514_package.ts";

type Write = readonly [register: number, value: number];

const Clock = { bias: 0x06, control: 0x08 } as const;
const ClockControl = { gain: 0x3e0, stopped: 0x2, detuned: 0x1 } as const;
const CLOCK_BIAS: Write = [Clock.bias, 0x7236f145];
const ClockMs = { reset: 10, lock: 110 } as const;

const Status = { buffer: 0x2f, bufferCalibrated: 1 << 8, pll: 0x31, pllCalibrating: 1 << 12 } as const;
const RATES = {
  sgmii: { pll: 60, lane: 0x50, bandwidth: 3 },
  qsgmii: { pll: 120, lane: 0x30, bandwidth: 5 },
} as const;
type Rate = typeof RATES[keyof typeof RATES];
const Lane = { off: 0, inReset: 2 ** 18, running: 2 ** 31 + 2 ** 18 } as const;
const CALIBRATION_CLOCKS = 5;

const pll = (rate: Rate, run: 0 | 1): Write => [0x2b, run << 21 | rate.pll << 8 | 0x180];
const lane = (rate: Rate, state: number): Write => [0x2c, state + rate.lane];
const digitalReset = (held: 0 | 1): Write => [0x3b, held];
const calibrationClock = (level: 0 | 1): Write => [0x2e, 0x300 | level];
const deserialiser = (rate: Rate, offset: 0 | 1): Write => [0x21, 0xc8a0 | offset << 9 | rate.bandwidth << 1];
const frequencyOffset = (on: 0 | 1): Write[] => [[0x37, on * 0x21], [0x35, on * 0x4], deserialiser(RATES.sgmii, on)];
/** `inService` picks the signal detector's clock. */
const buffer = (inService: 0 | 1, calibrate: 0 | 1): Write => [0x22, 0x7aa85837 | inService * 7 << 16 | calibrate << 3];
const offsets = (threshold: number, forced: 0 | 1, filtered: 0 | 1): Write => [
  0x23,
  0x100fe0 | threshold << 12 | filtered << 4 | forced,
];
const Threshold = { inService: 5, calibration: 16 } as const;
const OFFSETS_IN_SERVICE = offsets(Threshold.inService, 0, 1);
const EQUALISER: readonly Write[] = [[0x24, 0x3f8781b5], [0x25, 0x001f011f], [0x26, 0x3f3f023f]];

function* changeClock(chip: Package, clear: number, set: number): Steps {
  yield* chip.write(Clock.control, (yield* chip.read(Clock.control)) & ~clear | set);
}

/** Restarts the clock of the whole package, which may not have locked at power-on. */
export function* restartClock(chip: Package): Steps {
  for (const [stopped, wait] of [[ClockControl.stopped, ClockMs.reset], [0, ClockMs.lock]]) {
    yield* chip.fetch(Macro.clock);
    yield* changeClock(chip, ClockControl.stopped, stopped);
    yield* chip.commit(Macro.clock);
    yield wait;
  }
}

function awaitStatus(chip: Package, register: number, bit: number, wanted: boolean): Steps {
  return chip.poll("does not calibrate its SerDes", function* (): Steps<boolean> {
    yield* chip.fetch(Macro.serdes);
    return (yield* chip.has(register, bit)) === wanted;
  });
}

/** Sets a lane up whose PLL is stopped, and starts it. */
function* startLane(chip: Package, rate: Rate, calibrated: 0 | 1): Steps {
  const input = [deserialiser(rate, 0), buffer(1, calibrated), OFFSETS_IN_SERVICE, ...EQUALISER];
  yield* chip.commit(Macro.serdes, ...input, lane(rate, Lane.running), digitalReset(1));
  yield* chip.commit(Macro.serdes, pll(rate, 1));
  yield* awaitStatus(chip, Status.pll, Status.pllCalibrating, false);
  yield* chip.commit(Macro.serdes, digitalReset(0));
}

function* calibrateBuffer(chip: Package): Steps {
  const { calibration } = Threshold;
  const clocks = Array.from({ length: CALIBRATION_CLOCKS }, () => [[calibrationClock(1)], [calibrationClock(0)]]);
  const stages: Write[][] = [
    [calibrationClock(0), ...frequencyOffset(1)],
    [offsets(calibration, 1, 0), buffer(0, 0)],
    [buffer(0, 1)],
    ...clocks.flat(),
    [offsets(calibration, 1, 1)],
    [offsets(calibration, 0, 1)],
  ];
  for (const writes of stages) yield* chip.commit(Macro.serdes, ...writes);
  yield* awaitStatus(chip, Status.buffer, Status.bufferCalibrated, true);
  yield* chip.commit(Macro.serdes, buffer(1, 1), OFFSETS_IN_SERVICE);
  yield* chip.commit(Macro.serdes, ...frequencyOffset(0));
}

/** Brings the SerDes from any state into service. */
export function* startSerdes(chip: Package): Steps {
  const { sgmii, qsgmii } = RATES;
  yield* changeClock(chip, ClockControl.gain, ClockControl.detuned);
  yield* chip.commit(Macro.serdes, pll(sgmii, 0), lane(sgmii, Lane.off));
  yield* startLane(chip, sgmii, 0);
  yield* calibrateBuffer(chip);
  yield* changeClock(chip, ClockControl.detuned, 0);

  yield* chip.commit(Macro.serdes, pll(sgmii, 0), lane(sgmii, Lane.inReset));
  yield* chip.command(Command.qsgmii);
  yield* chip.fetch(Macro.clock);
  yield* chip.fetch(Macro.serdes);
  yield* chip.commit(Macro.clock, CLOCK_BIAS);
  yield* startLane(chip, qsgmii, 1);
}
