/**
 * Microchip's VSC8514: four PHYs behind one QSGMII lane, which passes nothing until it is set up.
 *
 * @module
 */
import { defineRegisters } from "../../register.ts";
import { Sequence, type Steps } from "../../steps.ts";
import type { PhyDevice } from "../device.ts";
import type { CableSpeed } from "../link.ts";
import { MII } from "../mii.ts";
import type { PhyHooks } from "../phy_driver.ts";
import { Command, GENERAL, onPage, Package, Page, PAGING } from "./vsc8514_package.ts";
import { restartClock, startSerdes } from "./vsc8514_serdes.ts";

const MAIN = defineRegisters({
  bypass: { offset: 18, fields: { noForcedCrossover: 7, noPairSwap: 5, noPolarity: 4 } },
  bus: { offset: 22, fields: { broadcast: 0 } },
  media: { offset: 23, fields: { mode: [10, 8] } },
  auxiliary: { offset: 28, fields: { negotiated: 15, fullDuplex: 5, speed: [4, 3] } },
});
const EXTENDED = defineRegisters({
  order: { offset: 20, fields: { reversed: 9 } },
  place: { offset: 23, fields: { port: [15, 11] } },
});
const TUNING = defineRegisters({
  test: { offset: 8, fields: { stopClock: 15 } },
  command: { offset: 16, fields: { write: 15, address: [14, 0] } },
  low: { offset: 17, fields: { value: [15, 0] } },
  high: { offset: 18, fields: { value: [15, 0] } },
});

const PORTS = 4;
const SPEEDS = [10, 100, 1000];
const COPPER = 0;
const QSGMII = 1;
/** Has the ROM's SerDes command skip its own wait for a calibration. */
const CALIBRATION_PATCH = { trap: 0x1e48, patch: 0x1e4f };
/** Better values for the signal processors than those of the silicon, by address. */
// deno-fmt-ignore
const SIGNAL_TUNING = [
  [0x0f90, 0x688980], [0x0786, 0x000003], [0x07fa, 0x50100f], [0x0f82, 0x12b002], [0x1686, 0x000004],
  [0x168c, 0xd2c46f], [0x17a2, 0x000620], [0x16a0, 0xeeffdd], [0x16a6, 0x071448], [0x16a4, 0x13132f],
  [0x16a8, 0x000000], [0x0ffc, 0xc0a028], [0x0fe8, 0x91b06c], [0x0fea, 0x041600], [0x0f80, 0xfffaff],
  [0x0fec, 0x901809], [0x0ffe, 0xb01007], [0x16b0, 0xeeff00], [0x16b2, 0x007000], [0x16b4, 0x000814],
] as const;

/** For each switch, the set-up of its packages, whether under way or done. Any of the four PHYs carries it on. */
const setUps = new WeakMap<object, Map<string, Sequence>>();

/** The PHYs of the package, the first one first. */
function packageOf(phy: PhyDevice): PhyDevice[] {
  const [{ port }, { reversed }] = onPage(
    phy,
    Page.extended,
    (block) => [block.read(EXTENDED.place), block.read(EXTENDED.order)] as const,
  );
  const direction = reversed ? -1 : 1;
  return Array.from({ length: PORTS }, (_, other) => phy.at(phy.location.address + direction * (other - port % PORTS)));
}

function tuneAll(first: PhyDevice): void {
  first.mii.modify(MAIN.bus, { broadcast: true });
  try {
    onPage(first, Page.test, (block) => block.modify(TUNING.test, { stopClock: true }));
    onPage(first, Page.tokenRing, (block) => {
      for (const [address, value] of SIGNAL_TUNING) {
        block.write(TUNING.high, { value: value >>> 16 });
        block.write(TUNING.low, { value: value % 2 ** 16 });
        block.write(TUNING.command, { write: true, address });
      }
    });
    onPage(first, Page.test, (block) => block.modify(TUNING.test, { stopClock: false }));
  } finally {
    first.mii.modify(MAIN.bus, { broadcast: false });
  }
}

function* setUpPackage(chip: Package): Steps {
  yield* restartClock(chip);
  tuneAll(chip.first);
  chip.startProcessor();
  yield* chip.stopProcessor();
  chip.general((block) => {
    block.write(GENERAL.trap0, { address: CALIBRATION_PATCH.trap });
    block.write(GENERAL.patch0, { address: CALIBRATION_PATCH.patch });
    block.modify(GENERAL.patches, { enable0: true });
  });
  chip.startProcessor();
  chip.general((block) => block.modify(GENERAL.mac, { mode: QSGMII }));
  yield* chip.command(Command.none);
  yield* chip.command(Command.qsgmii);
  yield* chip.stopProcessor();
  chip.startProcessor();
  yield* startSerdes(chip);
  // Boards may hold all four PHYs asleep by this pin until now.
  chip.general((block) => block.modify(GENERAL.coma, { input: false, level: false }));
}

function isAwake(first: PhyDevice): boolean {
  return new Package(first).general((block) =>
    block.holds(GENERAL.coma, { input: false, level: false }) && block.holds(GENERAL.mac, { mode: QSGMII })
  );
}

function hasLink({ mii }: PhyDevice): boolean {
  return mii.holds(MII.status, { link: true }) || mii.holds(MII.status, { link: true });
}

function* joinPackage(phy: PhyDevice, neighboursRun: boolean): Steps {
  const all = packageOf(phy);
  const [first] = all;
  const { owner, clock } = phy.board;
  const known = setUps.get(owner) ?? new Map<string, Sequence>();
  setUps.set(owner, known);
  if (known.get(first.name)?.done && !isAwake(first)) known.delete(first.name);
  // Restarting the lane would cut the others off.
  if (!known.has(first.name) && neighboursRun && all.some((other) => other.name !== phy.name && hasLink(other))) return;
  while (!known.get(first.name)?.done) {
    const sequence = known.get(first.name) ?? new Sequence(setUpPackage(new Package(first)), clock);
    // One that throws must not count as done.
    known.delete(first.name);
    const wait = sequence.step();
    known.set(first.name, sequence);
    yield wait;
  }
}

/** The VSC8514. */
export const VSC8514: PhyHooks = {
  paging: PAGING,
  *setUp(phy, neighboursRun): Steps {
    yield* joinPackage(phy, neighboursRun);
    phy.mii.modify(MAIN.media, { mode: COPPER });
    yield* phy.reset();
    phy.mii.modify(MAIN.bypass, { noForcedCrossover: false, noPairSwap: false, noPolarity: false });
  },
  isSetUp: (phy) => isAwake(packageOf(phy)[0]),
  speed({ mii }): CableSpeed | undefined {
    const { negotiated, speed, fullDuplex } = mii.read(MAIN.auxiliary);
    return negotiated && speed < SPEEDS.length ? { speed: SPEEDS[speed], fullDuplex: fullDuplex === 1 } : undefined;
  },
};
