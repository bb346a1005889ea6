/**
 * Marvell's Alaska PHYs up to 1 Gbit/s, alone or within its switches.
 *
 * @module
 */
import { parseMac } from "../../../core/mac.ts";
import { defineRegisters, type RegisterBlock } from "../../register.ts";
import type { Steps } from "../../steps.ts";
import type { PhyDevice } from "../device.ts";
import type { CableSpeed } from "../link.ts";
import { MII } from "../mii.ts";
import type { PhyHooks } from "../phy_driver.ts";

const Page = { fibre: 1, mac: 2, leds: 3, wake: 17, general: 18, voltage: 0xf8, eee: 0xfb, tuning: 0xff } as const;
/** For `PhyHooks.paging`. */
export const PAGING = { register: 22, pages: Object.values(Page) };

const COPPER = defineRegisters({
  control: { offset: 16, fields: { downshiftAfter: [14, 12], downshift: 11, crossover: [6, 5] } },
  status: { offset: 17, fields: { speed: [15, 14], fullDuplex: 13, resolved: 11 } },
  interrupts: { offset: 18, fields: { wake: 7 } },
  events: { offset: 19, readClears: true, fields: {} },
  control1111: { offset: 20, fields: { downshiftAfter: [11, 9], downshift: 8, rxDelay: 7, txDelay: 1 } },
  mode1111: { offset: 27, fields: { noAutoSelect: 15, fibre: 13, bypass: 12, mode: [3, 0] } },
});
const MAC = defineRegisters({
  control1: { offset: 16, fields: { padOddPreamble: 6 } },
  control2: { offset: 21, fields: { speed100: 13, speed1000: 6, rxDelay: 5, txDelay: 4 } },
});
const LEDS = defineRegisters({
  functions: { offset: 16, fields: { value: [15, 0] } },
  pin: { offset: 18, fields: { force: 15, activeLow: 11, interrupt: 7 } },
});
const { wake: WAKE, general: GENERAL } = defineRegisters({
  wake: { offset: 16, fields: { magic: 14, clear: 12 } },
  general: { offset: 20, fields: { reset: 15, mode: [2, 0] } },
});

const SPEEDS = [10, 100, 1000];
const AUTO_CROSSOVER = 3;
/** After the third failure to link at gigabit, as over a cable with two pairs. */
const DOWNSHIFT = { downshift: true, downshiftAfter: 2 };
const SGMII_TO_COPPER = 1;
const Mode1111 = { sgmii: 0x4, baseX: 0x8, rgmii: 0xb, baseXUnnegotiated: 0xc } as const;
const LED_FUNCTIONS = { 1318: 0x0030, 1510: 0x1177 } as const;
/** Each takes two bytes of the address, the first of them lowest. */
const MAGIC_ADDRESS = [25, 24, 23];

/** Erratum 5.1 of the 88E151x, without which EEE is unreliable: words for register 17, each with its command for 16. */
const EEE_TUNING = [[0x214b, 0x2144], [0x0c28, 0x2146], [0xb233, 0x214d], [0xcc0c, 0x2159]] as const;
const EEE_FIX = { register: 7, value: 0xc00d };
const VOLTAGE_FIX = { register: 8, value: 0x36, delayMs: 0.4 };

function onPage<Result>(phy: PhyDevice, page: number, accesses: (block: RegisterBlock) => Result): Result {
  return phy.onPage(PAGING.register, page, accesses);
}

function speed({ mii }: PhyDevice): CableSpeed | "unresolved" {
  const { resolved, speed, fullDuplex } = mii.read(COPPER.status);
  return resolved && speed < SPEEDS.length ? { speed: SPEEDS[speed], fullDuplex: fullDuplex === 1 } : "unresolved";
}

/** Takes the board's own register values, and has everything come into force. */
function* commit(phy: PhyDevice): Steps {
  const cells = phy.property("marvell,reg-init") ?? [];
  for (let at = 0; at < cells.length; at += 4) {
    const [page, register, kept, value] = cells.slice(at, at + 4).map((cell) => cell % 2 ** 16);
    onPage(phy, page, ({ io }) => io.write(register % 32, (kept === 0 ? 0 : io.read(register % 32) & kept) | value));
  }
  yield* phy.reset();
}

function* setUpAlaska(phy: PhyDevice): Steps {
  const { delays } = phy;
  onPage(phy, Page.mac, (block) => {
    block.modify(MAC.control1, { padOddPreamble: true });
    if (delays) block.modify(MAC.control2, { rxDelay: delays.rx, txDelay: delays.tx });
  });
  phy.mii.modify(COPPER.control, { ...DOWNSHIFT, crossover: AUTO_CROSSOVER });
  yield* commit(phy);
}

const WAKING: PhyHooks["wake"] = {
  armed: (phy) => onPage(phy, Page.wake, (block) => block.holds(WAKE, { magic: true })),
  set(phy, mac): void {
    phy.mii.modify(COPPER.interrupts, { wake: mac !== undefined });
    if (mac) onPage(phy, Page.leds, (block) => block.modify(LEDS.pin, { force: 0, activeLow: 1, interrupt: 1 }));
    onPage(phy, Page.wake, (block) => {
      if (mac) {
        const bytes = new DataView(parseMac(mac).buffer);
        MAGIC_ADDRESS.forEach((register, word) => block.io.write(register, bytes.getUint16(2 * word, true)));
      }
      block.io.write(WAKE.offset, WAKE.encode({ magic: mac !== undefined, clear: true }, block.io.read(WAKE.offset)));
    });
    // This releases the pin.
    phy.mii.read(COPPER.events);
  },
};

/** The Fast Ethernet PHYs, which need nothing set up. */
export const MARVELL_FAST: PhyHooks = { speed };

/** The gigabit PHYs from the 88E1121 on. */
export const ALASKA: PhyHooks = {
  paging: PAGING,
  setUp: setUpAlaska,
  isSetUp: ({ mii }) => mii.holds(COPPER.control, DOWNSHIFT),
  speed,
};

/** Those within the 88E6341 and 88E6390, whose output voltage can be out of specification unless this is done. */
export const ALASKA_6390: PhyHooks = {
  ...ALASKA,
  *start(phy): Steps {
    const { negotiate, speed100, speed1000, fullDuplex } = phy.mii.read(MII.control);
    phy.mii.write(MII.control, { negotiate: true, speed1000: true, fullDuplex: true });
    yield VOLTAGE_FIX.delayMs;
    onPage(phy, Page.voltage, ({ io }) => io.write(VOLTAGE_FIX.register, VOLTAGE_FIX.value));
    yield* phy.reset();
    if (negotiate) return;
    // A forced speed must come back by a reset, since a power-down would undo the cure.
    phy.mii.write(MII.control, { speed100, speed1000, fullDuplex });
    yield* phy.reset();
  },
};

/** The 88E1318S. */
export const ALASKA_1318: PhyHooks = {
  ...ALASKA,
  wake: WAKING,
  *setUp(phy): Steps {
    onPage(phy, Page.leds, (block) => block.write(LEDS.functions, { value: LED_FUNCTIONS[1318] }));
    yield* setUpAlaska(phy);
  },
};

/** The 88E1510, 88E1512, 88E1514 and 88E1518, with a copper cable. */
export const ALASKA_1510: PhyHooks = {
  ...ALASKA,
  wake: WAKING,
  *setUp(phy): Steps {
    onPage(phy, Page.tuning, ({ io }) => {
      for (const [word, command] of EEE_TUNING) {
        io.write(17, word);
        io.write(16, command);
      }
    });
    onPage(phy, Page.eee, ({ io }) => io.write(EEE_FIX.register, EEE_FIX.value));
    if (phy.board.mode === "sgmii") {
      onPage(phy, Page.general, (block) => {
        block.modify(GENERAL, { mode: SGMII_TO_COPPER });
        block.modify(GENERAL, { reset: true });
      });
      const changed = (): boolean => onPage(phy, Page.general, (block) => block.holds(GENERAL, { reset: false }));
      yield* phy.wait(600, "does not change to SGMII", changed);
    }
    onPage(phy, Page.leds, (block) => block.write(LEDS.functions, { value: LED_FUNCTIONS[1510] }));
    yield* setUpAlaska(phy);
  },
  *start(phy): Steps {
    // The SGMII side has the fibre page's power switch, which Linux turns off with the copper's.
    onPage(phy, Page.fibre, (block) => block.modify(MII.control, { powerDown: false }));
    // Once it has downshifted, it tries gigabit again only if this is turned off and on.
    if (!phy.mii.modify(COPPER.control, { downshift: false })) return;
    yield* phy.reset();
    phy.mii.modify(COPPER.control, { downshift: true });
    yield* phy.reset();
  },
  beforeLoop(phy): void {
    onPage(phy, Page.mac, (block) => block.modify(MAC.control2, { speed100: true, speed1000: false }));
  },
};

/** The 88E1111, which is also in most copper SFP modules. */
export const ALASKA_1111: PhyHooks = {
  paging: PAGING,
  speed,
  isSetUp: ({ mii }) => mii.holds(COPPER.control1111, DOWNSHIFT),
  *setUp(phy): Steps {
    const { mii, delays, board: { mode } } = phy;
    if (delays) mii.modify(COPPER.mode1111, { mode: Mode1111.rgmii });
    if (mode === "sgmii") mii.modify(COPPER.mode1111, { noAutoSelect: true, fibre: false, mode: Mode1111.sgmii });
    if (mode === "1000base-x" && mii.holds(COPPER.mode1111, { mode: Mode1111.baseXUnnegotiated })) {
      mii.modify(COPPER.mode1111, { bypass: true, mode: Mode1111.baseX });
    }
    mii.modify(COPPER.control, { crossover: AUTO_CROSSOVER });
    mii.modify(COPPER.control1111, { ...DOWNSHIFT, rxDelay: delays?.rx, txDelay: delays?.tx });
    yield* commit(phy);
    if (mode === "sgmii") onPage(phy, Page.fibre, (block) => block.modify(MII.control, { negotiate: true }));
  },
};
