/**
 * Aquantia's multi-gigabit PHYs. Their firmware must come from their flash or from the boot loader: it also decides
 * which mode they use towards the MAC.
 *
 * @module
 */
import type { LinkMode } from "../../../core/driver/link_settings.ts";
import { defineRegisters, Register } from "../../register.ts";
import { type Steps, until } from "../../steps.ts";
import { Mmd, type PhyDevice } from "../device.ts";
import { type CableSpeed, modesWith } from "../link.ts";
import type { PhyDriver, VendorModes } from "../phy_driver.ts";

const GLOBAL = defineRegisters({
  control: { offset: 0x0000, fields: { lowPower: 11 } },
  firmware: { offset: 0x0020, fields: { version: [15, 0] } },
  status: { offset: 0xc831, fields: { busy: 15 } },
});
const NEGOTIATION = defineRegisters({
  provisioning: {
    offset: 0xc400,
    fields: { full1000: 15, half1000: 14, t5000: 11, t2500: 10, downshift: 4, downshiftAfter: [3, 0] },
  },
  status: { offset: 0xc800, fields: { speed: [3, 1], fullDuplex: 0 } },
  partner: { offset: 0xe820, fields: { full1000: 15 } },
});
const { transmitter: TRANSMITTER, hostStatus: HOST_STATUS } = defineRegisters({
  transmitter: { offset: 9, fields: { disable: 0 } },
  hostStatus: { offset: 0xe812, fields: { mode: [7, 3] } },
});
/** What the firmware does towards the MAC at each speed of the cable. */
const HOST_PLANS = new Map(
  [[10, 0x310], [100, 0x31b], [1000, 0x31c], [2500, 0x31d], [5000, 0x31e], [10000, 0x31f]].map(([speed, offset]) => [
    speed,
    new Register("hostPlan", { offset, fields: { all: [15, 0], adaptation: [8, 7], mode: [2, 0] } }),
  ]),
);

const SPEEDS = [10, 100, 1000, 10000, 2500, 5000];
const PLANNED_MODES: Readonly<Record<number, string>> = { 0: "10gbase-r", 3: "sgmii", 4: "2500base-x", 6: "5gbase-r" };
const ADAPTS_BY_USXGMII = 1;
// deno-fmt-ignore
const HOST_MODES: Readonly<Record<number, string>> = {
  2: "10gbase-r", 3: "usxgmii", 4: "xaui", 6: "sgmii", 7: "rxaui", 10: "2500base-x",
};
const DOWNSHIFT = { downshift: true, downshiftAfter: 4 };
const BOOT_TIMEOUT_MS = 2000;
/** The firmware takes this long to say that it is busy. */
const BUSY_DELAY_MS = 1;
const BUSY_TIMEOUT_MS = 100;

function* firmwareIdle(phy: PhyDevice): Steps {
  yield BUSY_DELAY_MS;
  yield* phy.wait(BUSY_TIMEOUT_MS, "stays busy", () => phy.mmd(Mmd.vendor1).holds(GLOBAL.status, { busy: false }));
}

function* setUp(phy: PhyDevice, enableTransmitter: boolean): Steps {
  const runs = (): boolean => phy.mmd(Mmd.vendor1).read(GLOBAL.firmware).version !== 0;
  yield* phy.wait(BOOT_TIMEOUT_MS, "runs no firmware, and udsa loads none; have the boot loader load it", runs);
  if (enableTransmitter && phy.mmd(Mmd.pma).modify(TRANSMITTER, { disable: false })) yield* firmwareIdle(phy);
  phy.mmd(Mmd.negotiation).modify(NEGOTIATION.provisioning, DOWNSHIFT);
}

function isSetUp(phy: PhyDevice): boolean {
  return phy.mmd(Mmd.negotiation).holds(NEGOTIATION.provisioning, DOWNSHIFT);
}

const MODES: VendorModes = {
  supported: (_, standard) => [...standard, "1000full"],
  offer: (phy, modes) =>
    phy.mmd(Mmd.negotiation).modify(NEGOTIATION.provisioning, {
      full1000: modes.includes("1000full"),
      half1000: false,
      t2500: modes.includes("2500full"),
      t5000: modes.includes("5000full"),
    }),
  advertised: (phy) => modesWith({ "1000full": phy.mmd(Mmd.negotiation).read(NEGOTIATION.provisioning).full1000 }),
  partner: (phy) => modesWith({ "1000full": phy.mmd(Mmd.negotiation).read(NEGOTIATION.partner).full1000 }),
};

/** The modes of a part whose standard registers claim those of a faster one. */
export function aquantiaUpTo(speed: number): VendorModes {
  const all: LinkMode[] = ["10half", "10full", "100half", "100full", "1000full", "2500full", "5000full"];
  return { ...MODES, supported: () => all.filter((mode) => parseInt(mode) <= speed) };
}

type Hooks = Omit<PhyDriver, "name" | "id">;

function isOn(phy: PhyDevice): boolean {
  return phy.mmd(Mmd.vendor1).holds(GLOBAL.control, { lowPower: false });
}

function* setPower(phy: PhyDevice, on: boolean): Steps {
  if (phy.mmd(Mmd.vendor1).modify(GLOBAL.control, { lowPower: !on })) yield* firmwareIdle(phy);
}

/** The AQR105. */
export const AQUANTIA_EARLY: Hooks = {
  clause45: true,
  modes: MODES,
  power: { isOn, set: setPower },
};

/** The AQR107 and later. */
export const AQUANTIA: Hooks = {
  ...AQUANTIA_EARLY,
  setUp: (phy) => setUp(phy, false),
  isSetUp,
  speed(phy): CableSpeed | "unresolved" {
    const { speed, fullDuplex } = phy.mmd(Mmd.negotiation).read(NEGOTIATION.status);
    if (speed >= SPEEDS.length) return "unresolved";
    const mode = HOST_MODES[phy.mmd(Mmd.hostSide).read(HOST_STATUS).mode];
    return { speed: SPEEDS[speed], fullDuplex: fullDuplex === 1, mode };
  },
  modeAt(phy, speed): string | undefined {
    const { all, adaptation, mode } = phy.mmd(Mmd.vendor1).read(HOST_PLANS.get(speed)!);
    // The plans read as zeros for a while after a power-up, and always on some parts.
    if (all === 0) return undefined;
    return PLANNED_MODES[mode] === "10gbase-r" && adaptation === ADAPTS_BY_USXGMII ? "usxgmii" : PLANNED_MODES[mode];
  },
};

/** The AQR113 and its kin, whose firmware may start with the transmitter off. */
export const AQUANTIA_WITH_TX_DISABLE: Hooks = {
  ...AQUANTIA,
  setUp: (phy) => setUp(phy, true),
  power: {
    isOn,
    *set(phy, on): Steps {
      yield* setPower(phy, on);
      // What it may offer follows from the plans, which come back a little later.
      const planned = (): boolean => phy.mmd(Mmd.vendor1).read(HOST_PLANS.get(100)!).all !== 0;
      if (on) yield* until(phy.board.clock, BUSY_TIMEOUT_MS, planned);
    },
  },
  isSetUp: (phy) => isSetUp(phy) && phy.mmd(Mmd.pma).holds(TRANSMITTER, { disable: false }),
};
