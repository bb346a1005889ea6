/**
 * What devlink, ethtool and `udsa chip` do to a whole chip.
 *
 * @module
 */

import assert from "node:assert/strict";
import { formatMac } from "../../../sim/parts/numbers.ts";
import { eventually } from "../../support/eventually.ts";
import { BROADCAST, encodeFrame, EtherType } from "../../support/frames.ts";
import type { Row } from "../comparison/facts.ts";
import type { Feature } from "../comparison/features.ts";
import { addressOf, type Bench } from "./bench.ts";
import { DEVLINK } from "./linux_tools.ts";
import { advertising, awaitMode, negotiating } from "./ports.ts";

const EEPROM_KEY = "0xc3ec4951";
const STATIONS = 0x02aa_0000_0000;
const NO_PAYLOAD = new Uint8Array();

/** What Linux's driver has on each family. The other features' `chips` rest on this. */
const OFFERED_BY_LINUX: Readonly<Record<string, readonly string[]>> = {
  "88e6": ["clock", "eee", "wake", "counters", "eeprom", "addresses", "addressHash"],
  "sja1": ["clock", "wake"],
  "vsc7": ["wake", "counters", "pools"],
  "vsc9": ["clock", "wake", "counters", "pools"],
};

async function offers({ tools, driver, session }: Bench): Promise<Row> {
  const has = {
    clock: await tools.time() !== undefined,
    eee: await tools.eee("lan0") !== undefined,
    wake: await tools.wakeArmed("wan") !== undefined,
    counters: Object.keys(await tools.counters("lan0")).length > 0,
    eeprom: await tools.eeprom(0, 1) !== undefined,
    addresses: await tools.addresses() !== undefined,
    addressHash: await tools.addressHash() !== undefined,
    pools: Object.keys(await tools.pools()).length > 0,
  };
  const offered = Object.entries(has).filter(([, present]) => present).map(([name]) => name);
  if (driver === "linux") assert.deepEqual(offered, OFFERED_BY_LINUX[session.chip.slice(0, 4)]);
  return has;
}

function writingEeprom(offset: number, bytes: string): Record<Bench["driver"], string> {
  const escaped = [...Uint8Array.fromHex(bytes)].map((byte) => `\\${byte.toString(8)}`).join("");
  return {
    linux: `printf '${escaped}' | ethtool -E lan0 magic ${EEPROM_KEY} offset ${offset} length ${bytes.length / 2}`,
    udsa: `udsa chip write-eeprom ${offset} ${bytes}`,
  };
}

/** Both ends are in the middle of a word of the 88E6352's. */
const EEPROM: Feature<Bench> = {
  name: "EEPROM",
  chips: /^88e6/,
  apply: writingEeprom(0x101, "11223344"),
  async check({ tools, chip }) {
    assert.equal(await tools.eeprom(0x0ff, 8), "ffff11223344ffff");
    assert.notDeepEqual(chip.tables.eeprom, []);
  },
  undo: writingEeprom(0x101, "ffffffff"),
};

/** Sends a broadcast into lan0 from each address, and waits for all to leave by lan1. */
async function introduce({ far }: Bench, stations: readonly number[]): Promise<void> {
  for (const from of stations.map(formatMac)) {
    const frame = encodeFrame({ to: BROADCAST, from, type: EtherType.experimental, payload: NO_PAYLOAD });
    far.lan0.send(frame);
    await far.lan1.expect((seen) => seen.toHex() === frame.toHex());
  }
  far.lan1.take();
}

function occupancy(bench: Bench): Promise<Row> {
  return bench.bridged(async () => {
    const before = (await bench.tools.addresses())!;
    await introduce(bench, Array.from({ length: 20 }, (_, number) => STATIONS + number));
    const { used, size } = (await bench.tools.addresses())!;
    assert.deepEqual([used - before.used, used], [20, bench.chip.tables.atu.length]);
    return { size };
  });
}

/** How many of eight addresses the chip learns, all of which the model's first hash puts in one bucket of four. */
function collidersLearned(bench: Bench): Promise<number> {
  const buckets = bench.session.chip === "88e6352" ? 2048 : 4096;
  const stations = Array.from({ length: 8 }, (_, number) => STATIONS + number * (buckets + 1));
  return bench.bridged(async () => {
    await introduce(bench, stations);
    return bench.chip.tables.atu.filter(({ mac }) => stations.map(formatMac).includes(String(mac))).length;
  });
}

function hashing(value: number): Record<Bench["driver"], string> {
  return {
    linux: `devlink dev param set ${DEVLINK} name ATU_hash value ${value} cmode runtime`,
    udsa: `udsa chip set address-hash ${value}`,
  };
}

const HASH: Feature<Bench> = {
  name: "address hash",
  chips: /^88e6/,
  apply: hashing(2),
  check: async (bench) => assert.equal(await collidersLearned(bench), 8),
  report: async ({ tools }) => ({ hash: (await tools.addressHash())! }),
  async undo(bench) {
    await bench.run(hashing(0));
    await bench.awaitLinks();
    assert.equal(await collidersLearned(bench), 4);
  },
};

/** With its FCS, such a frame fills ten cells of 60 bytes. */
const BURST = { frames: 40, length: 596, bytes: 600 } as const;

/** Within the buffer of every Ocelot chip, and in whole steps of its watermarks. */
const AMPLE = { bytes: 120_000, frames: 1024 } as const;

/** Pauses lan1 at 10 Mbit/s and floods it from lan0. Fails unless so many are kept, and says what held them. */
async function congest(bench: Bench, kept: number): Promise<Row> {
  const { far, tools } = bench;
  const pause = (quanta: number): void => {
    const payload = Uint8Array.of(0, 1, quanta >> 8, quanta);
    far.lan1.send(encodeFrame({ to: "01:80:c2:00:00:01", from: addressOf("lan1", "far"), type: 0x8808, payload }));
  };
  const frame = (from: Parameters<typeof addressOf>[0], to: typeof from, length?: number): Uint8Array =>
    encodeFrame(
      { to: addressOf(to, "far"), from: addressOf(from, "far"), type: EtherType.experimental, payload: NO_PAYLOAD },
      length,
    );
  const received = (): number => Number(bench.chip.tables.counters.find(({ port }) => port === 0)!.rx_unicast);
  await bench.run(advertising("lan1", ["10full"]));
  await awaitMode(bench, "lan1", "10full");
  try {
    return await bench.bridged(async () => {
      far.lan0.take();
      far.lan1.send(frame("lan1", "lan0"));
      await far.lan0.expect((seen) => seen.toHex() === frame("lan1", "lan0").toHex());
      const before = bench.signals("lan1").receivedMs;
      const timer = setInterval(() => pause(0xffff), 100);
      using _ = { [Symbol.dispose]: () => clearInterval(timer) };
      await eventually(() => bench.signals("lan1").receivedMs !== before);
      far.lan1.take();
      const total = received() + BURST.frames;
      for (let count = 0; count < BURST.frames; count++) far.lan0.send(frame("lan0", "lan1", BURST.length));
      await eventually(() => received() === total);
      const [pools, lan1] = [await tools.pools(), await tools.egressShares("lan1")];
      assert.equal(far.lan1.take().length, 0, "lan1 was not paused");
      clearInterval(timer);
      pause(0);
      await eventually(async () => Object.values(await tools.pools()).every(({ used }) => used === 0));
      assert.equal(far.lan1.take().length, kept);
      assert.deepEqual([pools["egress-bytes"].used, pools["ingress-frames"].used], [kept * BURST.bytes, kept]);
      return { ...pools, lan1 };
    });
  } finally {
    await bench.run(negotiating("lan1"));
  }
}

/** The scripts that size pools, by udsa's names. */
function sizing(sizes: Readonly<Record<string, number>>): Record<Bench["driver"], string> {
  const each = (command: (name: string, size: number) => string): string =>
    Object.entries(sizes).map(([name, size]) => command(name, size)).join("\n");
  return {
    linux: each((name, size) => {
      const [sb, pool] = [name.endsWith("frames"), name.startsWith("egress")].map(Number);
      return `devlink sb pool set ${DEVLINK} sb ${sb} pool ${pool} size ${size} thtype static`;
    }),
    udsa: each((name, size) => `udsa chip set ${name} ${size}`),
  };
}

/** The scripts that reserve bytes for egress: for wan, and for lan1's priority 0. */
function reserving(wan: number, lan1: number): Record<Bench["driver"], string> {
  return {
    linux: `devlink sb port pool set wan sb 0 pool 1 th ${wan}
      devlink sb tc bind set lan1 sb 0 tc 0 type egress pool 1 th ${lan1}`,
    udsa: `udsa port reserve wan egress-bytes ${wan}
      udsa port reserve lan1 egress-bytes ${lan1} --priority 0`,
  };
}

/** Limits both pools of one kind, since a frame is kept while either has room. */
function limitedPools(unit: "bytes" | "frames", size: number, kept: number): Feature<Bench> {
  const both = (value: number): Record<string, number> => ({ [`ingress-${unit}`]: value, [`egress-${unit}`]: value });
  return {
    name: `pools of ${size} ${unit}`,
    chips: /^vsc/,
    apply: sizing(both(size)),
    report: (bench) => congest(bench, kept),
    undo: sizing(both(AMPLE[unit])),
  };
}

/** Of room for ten frames, four are wan's. lan1 gets its own two, and the four that are shared. */
const RESERVATIONS: Feature<Bench> = {
  name: "buffer reservations",
  chips: /^vsc/,
  async apply(bench) {
    await bench.run(sizing({ "ingress-bytes": 0, "egress-bytes": 10 * BURST.bytes }));
    await bench.run(reserving(4 * BURST.bytes, 2 * BURST.bytes));
  },
  report: (bench) => congest(bench, 6),
  async undo(bench) {
    await bench.run(reserving(0, 0));
    await bench.run(sizing({ "ingress-bytes": AMPLE.bytes, "egress-bytes": AMPLE.bytes }));
  },
};

/** The features. */
export const CHIP_FEATURES: readonly Feature<Bench>[] = [
  { name: "what the driver offers", chips: /./, report: offers },
  EEPROM,
  { name: "address table occupancy", chips: /^88e6/, report: occupancy },
  HASH,
  limitedPools("bytes", 6000, 10),
  limitedPools("frames", 25, 25),
  RESERVATIONS,
];
