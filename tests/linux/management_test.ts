import { compareFeatures, type Topic } from "./comparison/features.ts";
import { Bench, CHIPS, rigOf } from "./management/bench.ts";
import { CHIP_FEATURES } from "./management/chips.ts";
import { KNOWN } from "./management/known.ts";
import { PORT_FEATURES } from "./management/ports.ts";
import { PTP_FEATURES } from "./management/ptp.ts";
import { guestTest } from "./rig/test.ts";

const MANAGEMENT: Topic<Bench> = {
  name: "management",
  features: [...PTP_FEATURES, ...PORT_FEATURES, ...CHIP_FEATURES],
  known: KNOWN,
  rig: rigOf,
  setUp: Bench.setUp,
  settle: (bench) => bench.awaitLinks(),
};

for (const chip of CHIPS) {
  guestTest(
    `PTP, ethtool and devlink features of the ${chip} work and agree under Linux and udsa`,
    { quick: false },
    () => compareFeatures(MANAGEMENT, chip),
  );
}

guestTest(
  "a Marvell port stamps PTP messages alike under Linux and udsa",
  { quick: true },
  () => compareFeatures(MANAGEMENT, "88e6352", /^timestamps over Ethernet$/),
);
