/**
 * The VSC7512's SerDes macros and the PCS in each of its ports.
 *
 * One set of registers serves all macros of a kind: it is filled from a macro, changed, and sent back.
 *
 * @module
 */
import { fullDuplexLink, type LinkStatus, NO_LINK, type Pcs } from "../phy/link.ts";
import { defineRegisters, type Register, RegisterBlock } from "../register.ts";
import { shifted } from "./bus.ts";
import type { Chip } from "./chip.ts";
import { macBase, Target } from "./registers.ts";

const EXCHANGE = { store: 31, fetch: 30, macros: [8, 0] } as const;
const LANE = { cpmd100fx: 8, receiveIdle: 5, transmitIdle: 4, reset: 0 } as const;

const HSIO = defineRegisters({
  common1g: { offset: 0x5c, fields: { running: 31, enable: 18, loops: [11, 10] } },
  pll1g: { offset: 0x60, fields: { calibration: [15, 8], enable: 7 } },
  lane1g: { offset: 0x7c, fields: LANE },
  exchange1g: { offset: 0x88, fields: EXCHANGE },
  lane6g: { offset: 0xa8, fields: LANE },
  deserialiser: { offset: 0xbc, fields: { phase: [16, 13], cpmd: [9, 8], bandwidth: [3, 1] } },
  input: {
    offset: 0xc0,
    fields: { detectClock: [17, 15], offsetPattern: [8, 7], detect: 5, concurrent: 4, calibrate: 3, stages: [2, 0] },
  },
  input1: { offset: 0xc4, fields: { detectThreshold: [16, 12], filters: [7, 4], forced: [3, 0] } },
  input2: { offset: 0xc8, fields: { regulator: [2, 0] } },
  input3: { offset: 0xcc, fields: { high: [23, 18], middle: [17, 12], low: [11, 6], offset: [5, 0] } },
  output: { offset: 0xd8, fields: { idle: 31, oneVolt: 30, postCursor: [28, 23], preCursor: [22, 18] } },
  output1: { offset: 0xdc, fields: { cascode: [8, 6], level: [5, 0] } },
  serialiser: { offset: 0xe0, fields: { alignment: [5, 4], align: 0 } },
  common6g: {
    offset: 0xe4,
    fields: { running: 17, enable: 14, off: [13, 12], loops: [7, 6], halfRate: 3, quarterRate: 2, width: [1, 0] },
  },
  pll6g: { offset: 0xe8, fields: { divideBy4: 15, rotate: 14, calibration: [13, 6], enable: 5, rotation: [1, 0] } },
  exchange6g: { offset: 0x108, fields: EXCHANGE },
  routing: { offset: 0x10c, fields: { port10: 6, port9: 5, port6: 4, port5: 3, port4: 2, pcie: 1, qsgmii: 0 } },
});

/** What differs between the two line rates of a 6G macro. */
const RATES = {
  sgmii: { calibration: 60, oneVolt: true, cascode: 2, level: 48, bandwidth: 3, width: 1, quarterRate: true },
  qsgmii: { calibration: 120, oneVolt: false, cascode: 0, level: 24, bandwidth: 5, width: 3, quarterRate: false },
} as const;
const PLL_SETTLING_MS = 20;
const INPUT_CALIBRATION_MS = 60;

/** The macro of each SGMII port. Port 4 moves to 1G macro 2 where port 9 takes its own. */
const MACROS_1G = new Map([[4, 4], [5, 5], [6, 3], [9, 4]]);
const MACROS_6G = new Map([[7, 0], [8, 1], [10, 2]]);
const PORT4_ALTERNATIVE = 2;
const QSGMII_MACRO = 0;

function exchange(
  block: RegisterBlock,
  register: Register<keyof typeof EXCHANGE>,
  macro: number,
  direction: "store" | "fetch",
): void {
  block.write(register, { [direction]: true, macros: 1 << macro });
  block.wait(register, { [direction]: false });
}

function start1g(block: RegisterBlock, macro: number): void {
  exchange(block, HSIO.exchange1g, macro, "fetch");
  block.modify(HSIO.common1g, { running: false, enable: true, loops: 0 });
  block.modify(HSIO.pll1g, { calibration: 200, enable: true });
  block.modify(HSIO.lane1g, { cpmd100fx: false, reset: true });
  exchange(block, HSIO.exchange1g, macro, "store");
  block.modify(HSIO.common1g, { running: true });
  block.modify(HSIO.lane1g, { reset: false });
  exchange(block, HSIO.exchange1g, macro, "store");
}

function start6g(block: RegisterBlock, macro: number, mode: keyof typeof RATES): void {
  const { calibration, oneVolt, cascode, level, bandwidth, width, quarterRate } = RATES[mode];
  const store = (): void => exchange(block, HSIO.exchange6g, macro, "store");
  exchange(block, HSIO.exchange6g, macro, "fetch");
  block.modify(HSIO.common6g, { running: false });
  block.modify(HSIO.pll6g, { enable: false });
  block.modify(HSIO.lane6g, { reset: true });
  block.modify(HSIO.input, { detect: true, concurrent: true, calibrate: false, stages: 0b111 });
  block.modify(HSIO.input1, { filters: 0b1111, forced: 0 });
  block.modify(HSIO.input2, { regulator: 4 });
  block.modify(HSIO.input3, { high: 0, middle: 31, low: 1, offset: 31 });
  store();

  block.modify(HSIO.output, { idle: false, oneVolt, postCursor: 0, preCursor: 0 });
  block.modify(HSIO.output1, { cascode, level });
  block.modify(HSIO.deserialiser, { phase: 2, cpmd: 0, bandwidth });
  block.modify(HSIO.serialiser, { alignment: 0, align: false });
  block.modify(HSIO.input, { detectClock: 0, offsetPattern: 0 });
  block.modify(HSIO.input1, { detectThreshold: 16 });
  block.modify(HSIO.pll6g, { divideBy4: false, rotate: false, rotation: 0, calibration });
  block.modify(HSIO.common6g, { running: true, enable: true, off: 0, loops: 0, halfRate: false, quarterRate, width });
  block.modify(HSIO.lane6g, { cpmd100fx: false, receiveIdle: true, transmitIdle: false });
  store();

  block.modify(HSIO.pll6g, { enable: true });
  store();
  block.io.clock.sleep(PLL_SETTLING_MS);
  block.modify(HSIO.input, { calibrate: true });
  block.modify(HSIO.lane6g, { reset: false });
  store();
  block.io.clock.sleep(INPUT_CALIBRATION_MS);
  block.modify(HSIO.input, { detectClock: 7 });
  block.modify(HSIO.input1, { detectThreshold: 3 });
  store();
}

/** Routes and starts the macros for ports with these `phy-mode`s. */
export function startSerdes(chip: Chip, modes: ReadonlyMap<number, string>): void {
  const block = new RegisterBlock("hsio", HSIO, shifted(chip.bus, Target.hsio));
  const sgmii = [...modes.keys()].filter((port) => modes.get(port) === "sgmii");
  const qsgmii = [...modes.values()].includes("qsgmii");
  if (!qsgmii && sgmii.length === 0) return;
  const port9 = sgmii.includes(9);
  block.modify(HSIO.routing, { qsgmii, port4: port9, port9, port5: 0, port6: sgmii.includes(6), port10: 0, pcie: 0 });
  if (qsgmii) start6g(block, QSGMII_MACRO, "qsgmii");
  for (const port of sgmii) {
    if (MACROS_6G.has(port)) start6g(block, MACROS_6G.get(port)!, "sgmii");
    else start1g(block, port === 4 && port9 ? PORT4_ALTERNATIVE : MACROS_1G.get(port)!);
  }
}

const PCS = defineRegisters({
  config: { offset: 0x48, fields: { enable: 0 } },
  mode: { offset: 0x4c, fields: { sgmii: 0 } },
  signalDetect: { offset: 0x50, fields: { fromSerdes: 8 } },
  negotiation: { offset: 0x54, fields: { enable: 0 } },
  loopback: { offset: 0x5c, fields: { all: [4, 0] } },
  status: { offset: 0x70, fields: { link: 4 } },
});

/** A port's PCS, which runs SGMII without in-band negotiation. Ports with a built-in PHY need it too. */
export class PortPcs implements Pcs {
  readonly #block: RegisterBlock;

  constructor({ bus, model }: Chip, port: number, readonly powered: () => boolean) {
    this.#block = new RegisterBlock(`pcs${port}`, PCS, shifted(bus, macBase(model, port)));
  }

  powerUp(): void {
    this.#block.write(PCS.mode, { sgmii: true });
    this.#block.write(PCS.signalDetect, { fromSerdes: true });
    this.#block.write(PCS.config, { enable: true });
    this.#block.write(PCS.negotiation, { enable: false });
    this.#block.write(PCS.loopback, { all: 0 });
  }

  /** It stays on, since a QSGMII lane needs all four of its ports. */
  powerDown(): void {
    this.powerUp();
  }

  status(): LinkStatus {
    return this.#block.read(PCS.status).link ? fullDuplexLink(1000) : NO_LINK;
  }
}
