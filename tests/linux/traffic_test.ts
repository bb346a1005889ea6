import assert from "node:assert/strict";
import { boardOf } from "./boards.ts";
import { compareFeatures, type Topic } from "./comparison/features.ts";
import { guestTest } from "./rig/test.ts";
import { Bench, type TrafficFeature } from "./traffic/bench.ts";
import { FILTERS } from "./traffic/filters.ts";
import { KNOWN_DIFFERENCES } from "./traffic/known_differences.ts";
import { QOS } from "./traffic/qos.ts";

/** Frames alone would not tell the chip's work from the host's. */
function checkingWhere(feature: TrafficFeature): TrafficFeature {
  return {
    ...feature,
    async check(bench) {
      const fallbacks = await bench.fallbacks();
      assert.equal(fallbacks.length > 0, feature.inSoftware ?? false, `in software: ${fallbacks[0] ?? "nothing"}`);
      return await feature.check?.(bench);
    },
  };
}

/** udsa uses a Marvell chip's policers only on request. */
function policingBoard(chip: string): string {
  return boardOf(chip).replace(/^chip = "88e6.*/m, "$&\nhardware-policing = true");
}

const TRAFFIC: Topic<Bench> = {
  name: "traffic",
  features: [...FILTERS, ...QOS].sort((a, b) => Number("prepare" in a) - Number("prepare" in b)).map(checkingWhere),
  known: KNOWN_DIFFERENCES,
  rig: (chip) => ({ board: { toml: policingBoard(chip) } }),
  setUp: Bench.setUp,
  settle: (bench) => bench.settle(),
};

for (const chip of ["88e6352", "88e6390", "sja1105t", "sja1105q", "sja1110a", "vsc7512", "vsc9959"]) {
  guestTest(
    `tc and QoS do to the ${chip} and its frames what they do under Linux's driver`,
    { quick: false },
    () => compareFeatures(TRAFFIC, chip),
  );
}

// Linux lacks this one, so it takes a single boot.
guestTest(
  "a real tc policer reaches a chip through udsa, and limits its frames",
  { quick: true },
  () => compareFeatures(TRAFFIC, "88e6352", /^port policer/),
);
