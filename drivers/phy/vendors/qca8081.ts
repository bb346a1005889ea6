/**
 * Qualcomm's QCA8081. Its SerDes speaks SGMII up to 1 Gbit/s and 2500BASE-X above, and answers at the next address.
 *
 * @module
 */
import { defineRegisters } from "../../register.ts";
import type { Steps } from "../../steps.ts";
import { Mmd, type PhyDevice } from "../device.ts";
import { modesWith } from "../link.ts";
import { MII } from "../mii.ts";
import type { PhyHooks } from "../phy_driver.ts";
import { debugBlock, resetWithCrossover, specificSpeed } from "./qualcomm.ts";

const ROLE = defineRegisters({
  control: { offset: 9, fields: { manual: 12, master: 11, preferMaster: 10 } },
  status: { offset: 10, readClears: true, fields: { fault: 15 } },
});
const DEBUG = defineRegisters({
  seed: { offset: 0x0009, fields: { value: [12, 2], enable: 1 } },
  threshold: { offset: 0x2c80, fields: { at10: [7, 0] } },
});
const PMA = defineRegisters({
  type: { offset: 7, fields: { value: [5, 0] } },
  retrain: { offset: 147, fields: { enable: 0 } },
  fifo: { offset: 0x9072, fields: { run: 11 } },
});
const PCS = defineRegisters({
  frontEnd: { offset: 0x8007, fields: { duringEee: [8, 4] } },
  training: { offset: 0x8008, fields: { value: [15, 0] } },
});
const NEGOTIATION = defineRegisters({
  advertisement: { offset: 32, fields: { t2500: 7, retrain: 5 } },
  partner: { offset: 33, fields: { t2500: 5 } },
  control2: { offset: 64, fields: { bypassPrecoder: 3 } },
  chip: { offset: 0x901d, fields: { gigabitOnly: 0 } },
});

/** What fast retraining at 2.5 Gbit/s needs: device, register and value. */
const RETRAIN_TUNING = [
  [Mmd.negotiation, 0x901c, 0x0000],
  [Mmd.pma, 0x8014, 0x0529],
  [Mmd.pma, 0x800e, 0x0341],
  [Mmd.pma, 0x801e, 0x0419],
  [Mmd.pma, 0x8020, 0x0341],
  [Mmd.pcs, 0xa100, 0x9203],
  [Mmd.pcs, 0xa105, 0x8001],
  [Mmd.pcs, 0xa106, 0x1111],
  [Mmd.pcs, 0xa103, 0x1698],
  [Mmd.pcs, 0xa011, 0x5f85],
  [Mmd.pcs, 0xa101, 0x48ad],
] as const;
const EEE_FRONT_END = 9;
const EEE_TRAINING = 0x1c32;
const THRESHOLD_100_MV = 0xf0;
const LOW_SEEDS = 50;
const PmaType = { t100: 0xe, t10: 0xf } as const;

function has2500(phy: PhyDevice): boolean {
  return phy.mmd(Mmd.negotiation).holds(NEGOTIATION.chip, { gigabitOnly: false });
}

/** A low seed tends to make it the slave, in which role it links best. Two PHYs with the same seed never link. */
function drawSeed(phy: PhyDevice): void {
  if (!has2500(phy)) return;
  const { manual, master, preferMaster } = phy.mii.read(ROLE.control);
  const enable = !(manual ? master : preferMaster) && !phy.mii.read(ROLE.status).fault;
  debugBlock(phy).modify(DEBUG.seed, { enable, value: enable ? Math.floor(Math.random() * LOW_SEEDS) : undefined });
}

/** The QCA8081. */
export const QCA8081: PhyHooks = {
  *setUp(phy): Steps {
    yield* resetWithCrossover(phy);
    phy.mmd(Mmd.pcs).modify(PCS.frontEnd, { duringEee: EEE_FRONT_END });
    phy.mmd(Mmd.pcs).write(PCS.training, { value: EEE_TRAINING });
    if (has2500(phy)) {
      yield 0;
      phy.mmd(Mmd.negotiation).modify(NEGOTIATION.advertisement, { retrain: true });
      phy.mmd(Mmd.negotiation).modify(NEGOTIATION.control2, { bypassPrecoder: true });
      phy.mmd(Mmd.pma).modify(PMA.retrain, { enable: true });
      for (const [device, register, value] of RETRAIN_TUNING) {
        phy.mmd(device).io.write(register, value);
        yield 0;
      }
    }
    drawSeed(phy);
    debugBlock(phy).modify(DEBUG.threshold, { at10: THRESHOLD_100_MV });
  },
  isSetUp: (phy) => debugBlock(phy).holds(DEBUG.threshold, { at10: THRESHOLD_100_MV }),
  *start(phy): Steps {
    // A forced speed counts only if the clause 45 registers have it too.
    const { negotiate, speed100 } = phy.mii.read(MII.control);
    if (negotiate) return;
    yield 0;
    phy.mmd(Mmd.pma).modify(MII.control, { speed100, speed1000: false });
    phy.mmd(Mmd.pma).modify(PMA.type, { value: speed100 ? PmaType.t100 : PmaType.t10 });
  },
  modes: {
    supported: (phy, standard) => [...standard, ...modesWith({ "2500full": has2500(phy) })],
    offer: (phy, modes) =>
      phy.mmd(Mmd.negotiation).modify(NEGOTIATION.advertisement, { t2500: modes.includes("2500full") }),
    advertised: (phy) => modesWith({ "2500full": phy.mmd(Mmd.negotiation).read(NEGOTIATION.advertisement).t2500 }),
    partner: (phy) => modesWith({ "2500full": phy.mmd(Mmd.negotiation).read(NEGOTIATION.partner).t2500 }),
  },
  speed: (phy) => specificSpeed(phy, "wideSpeed") ?? "unresolved",
  modeAt: (_, speed) => speed === 2500 ? "2500base-x" : "sgmii",
  linkChanged(phy, up): void {
    // The FIFO between the cable and the SerDes must start afresh with each link.
    phy.at(phy.location.address + 1, true).mmd(Mmd.pma).modify(PMA.fifo, { run: up });
  },
  whileDown: drawSeed,
};
