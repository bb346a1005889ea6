/**
 * The SerDes lanes and their coding layers: one behind a PHY page on the 88E6352, clause 45 ones on later chips.
 *
 * @module
 */
import type { MdioBus } from "../../core/driver/bus.ts";
import { deviceBlock } from "../phy/device.ts";
import { fullDuplexLink, type LinkStatus, modeSpeed, NO_LINK, type Pcs } from "../phy/link.ts";
import { MII } from "../phy/mii.ts";
import { defineRegisters, Register, RegisterBlock } from "../register.ts";
import type { Chip } from "./chip.ts";
import { isSerial, serdesPort6352 } from "./modes.ts";
import { LANE_DEVICE, LaneErrata } from "./serdes_errata.ts";

const FIBRE_6352 = { address: 0x0f, pageRegister: 22, page: 1, status: 17, errors: 21, patternErrors: 24 };
/** Where the clause 22 registers of a later lane appear, and its counters of 48 bits each. */
const GIGABIT_BASE = 0x2000;
const GIGABIT_STATUS = 0xa003;
const LANE_COUNTERS = { serdes_rx_pkts: 0xf021, serdes_rx_bytes: 0xf024, serdes_rx_pkts_error: 0xf027 };

const ADVERTISEMENT = new Register("advertisement", { offset: 4, fields: { value: [15, 0] } });
const SGMII_ADVERTISEMENT = 0x0001;
/** Full duplex and symmetric pause. */
const BASE_X_ADVERTISEMENT = 0x00a0;
const RESOLVED = new Register("resolved", {
  offset: FIBRE_6352.status,
  fields: { speed: [15, 14], fullDuplex: 13, valid: 11, link: 10, txPause: 3, rxPause: 2 },
});
const RESOLVED_SPEEDS = [10, 100, 1000];

const LANE = defineRegisters({
  fastControl: { offset: 0x1000, fields: { reset: 15, loopback: 14, lowPower: 11 } },
  fastStatus: { offset: 0x1001, readClears: true, fields: { link: 2 } },
  checker: { offset: 0xf010, fields: { enable: 0 } },
  usxgmiiPartner: { offset: 0xf0a2, fields: { fullDuplex: 12, speed: [11, 9] } },
  usxgmiiStatus: { offset: 0xf0a6, fields: { link: 15 } },
});
const USXGMII_SPEEDS = [10, 100, 1000, 10000, 2500, 5000];

/** A port's SerDes. */
export interface Serdes extends Pcs {
  /** Brings it from any state to being off. */
  reset(): void;
  counters(): Record<string, number>;
  /** Whether it negotiates in band, by its registers. Absent in modes that have no choice. */
  negotiates?(): boolean;
}

/** What a lane adds to its coding layer. */
interface Lane {
  reset(): void;
  beforePowerUp(): void;
  afterPowerUp(): void;
  afterPowerDown(): void;
  counters(): Record<string, number>;
}

/** SGMII, 1000BASE-X and 2500BASE-X. */
function gigabitSerdes(block: RegisterBlock, lane: Lane, mode: string, inBand: boolean): Serdes {
  const powered = (): boolean => block.holds(MII.control, { powerDown: false });
  const advertisement = { value: mode === "sgmii" ? SGMII_ADVERTISEMENT : BASE_X_ADVERTISEMENT };
  const powerDown = (): void => {
    block.modify(MII.control, {
      powerDown: true,
      negotiate: inBand,
      speed1000: true,
      speed100: false,
      fullDuplex: true,
    });
    lane.afterPowerDown();
  };
  return {
    powered,
    powerDown,
    counters: lane.counters,
    negotiates: (): boolean => block.holds(MII.control, { negotiate: true }),
    reset(): void {
      powerDown();
      lane.reset();
      block.modify(ADVERTISEMENT, advertisement);
    },
    powerUp(): void {
      if (powered()) return;
      lane.beforePowerUp();
      block.modify(ADVERTISEMENT, advertisement);
      block.modify(MII.control, { reset: false, loopback: false, powerDown: false, negotiate: inBand });
      lane.afterPowerUp();
    },
    follow({ speed, fullDuplex }: LinkStatus): void {
      block.modify(MII.control, { speed1000: speed >= 1000, speed100: speed === 100, fullDuplex });
    },
    status(): LinkStatus {
      if (!block.read(MII.status).link) return NO_LINK;
      const { link, valid, speed, fullDuplex, txPause, rxPause } = block.read(RESOLVED);
      if (!link) return NO_LINK;
      // The partner does not negotiate and the lane linked regardless. Only SGMII has a speed to learn.
      if (!valid) return mode === "sgmii" ? NO_LINK : fullDuplexLink(modeSpeed(mode));
      if (speed >= RESOLVED_SPEEDS.length) return NO_LINK;
      return {
        up: true,
        speed: mode === "2500base-x" ? modeSpeed(mode) : RESOLVED_SPEEDS[speed],
        fullDuplex: fullDuplex === 1,
        pause: txPause === 1 && rxPause === 1,
      };
    },
  };
}

/** XAUI, RXAUI, 5GBASE-R, 10GBASE-R and USXGMII. */
function fastSerdes(block: RegisterBlock, lane: Lane, mode: string): Serdes {
  const powered = (): boolean => block.holds(LANE.fastControl, { lowPower: false });
  const powerDown = (): void => {
    block.modify(LANE.fastControl, { lowPower: true });
    lane.afterPowerDown();
  };
  return {
    powered,
    powerDown,
    counters: lane.counters,
    reset(): void {
      lane.reset();
      powerDown();
    },
    powerUp(): void {
      if (powered()) return;
      lane.beforePowerUp();
      block.modify(LANE.fastControl, { reset: false, loopback: false, lowPower: false });
    },
    status(): LinkStatus {
      if (mode !== "usxgmii") return block.read(LANE.fastStatus).link ? fullDuplexLink(modeSpeed(mode)) : NO_LINK;
      if (!block.read(LANE.usxgmiiStatus).link) return NO_LINK;
      const { speed, fullDuplex } = block.read(LANE.usxgmiiPartner);
      if (speed >= USXGMII_SPEEDS.length) return NO_LINK;
      return { up: true, speed: USXGMII_SPEEDS[speed], fullDuplex: fullDuplex === 1, pause: false };
    },
  };
}

function serdes6352(chip: Chip, mdio: MdioBus, mode: string, inBand: boolean): Serdes {
  const { address, pageRegister, page, errors, patternErrors } = FIBRE_6352;
  const onFibrePage = <Result>(access: () => Result): Result => {
    mdio.write(address, pageRegister, page);
    const result = access();
    mdio.write(address, pageRegister, 0);
    return result;
  };
  const read = (offset: number): number => onFibrePage(() => mdio.read(address, offset));
  const block = new RegisterBlock("serdes", MII, {
    ...chip.global1.io,
    read,
    write: (offset: number, value: number): void => onFibrePage(() => mdio.write(address, offset, value)),
  });
  // Reading clears these.
  const totals = { serdes_fibre_rx_error: 0, serdes_PRBS_error: 0 };
  const lane: Lane = {
    reset(): void {},
    beforePowerUp(): void {},
    afterPowerUp(): void {},
    afterPowerDown(): void {},
    counters(): Record<string, number> {
      totals.serdes_fibre_rx_error += read(errors);
      totals.serdes_PRBS_error += read(patternErrors) * 2 ** 16 + read(patternErrors + 1);
      return { ...totals };
    },
  };
  return gigabitSerdes(block, lane, mode, inBand);
}

function serdes639x(chip: Chip, mdio: MdioBus, address: number, mode: string, inBand: boolean): Serdes {
  const block = deviceBlock(mdio, address, LANE_DEVICE, LANE, chip.context.clock);
  const place = (offset: number): number => offset === RESOLVED.offset ? GIGABIT_STATUS : GIGABIT_BASE + offset;
  const gigabit = new RegisterBlock("serdes", MII, {
    ...block.io,
    read: (offset: number): number => block.io.read(place(offset)),
    write: (offset: number, value: number): void => block.io.write(place(offset), value),
  });
  const errata = new LaneErrata(chip, mdio, address, mode);
  const hasChecker = chip.model.serdes === "6390";
  const read48 = (offset: number): number =>
    [0, 1, 2].reduce((sum, word) => sum + block.io.read(offset + word) * 2 ** (16 * word), 0);
  const lane: Lane = {
    reset(): void {
      if (hasChecker) block.modify(LANE.checker, { enable: true });
      errata.reset(() => gigabit.modify(MII.control, { powerDown: true }));
    },
    beforePowerUp: (): void => errata.beforePowerUp(),
    afterPowerUp: (): void => errata.afterPowerUp(),
    afterPowerDown: (): void => errata.afterPowerDown(),
    counters: (): Record<string, number> =>
      Object.fromEntries(
        Object.entries(hasChecker ? LANE_COUNTERS : {}).map(([name, at]) => [name, read48(at as number)]),
      ),
  };
  return modeSpeed(mode) > 2500 ? fastSerdes(block, lane, mode) : gigabitSerdes(gigabit, lane, mode, inBand);
}

/** The SerDes that software drives on a port in this mode, if any. */
export function openSerdes(chip: Chip, mdio: MdioBus, port: number, mode: string, inBand: boolean): Serdes | undefined {
  if (!isSerial(mode)) return undefined;
  if (chip.model.serdes === "6352") {
    return serdesPort6352(chip) === port ? serdes6352(chip, mdio, mode, inBand) : undefined;
  }
  const address = chip.model.lanes[port];
  return address === undefined ? undefined : serdes639x(chip, mdio, address, mode, inBand);
}
