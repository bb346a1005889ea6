/**
 * What ethtool and `udsa port` do to a port.
 *
 * @module
 */

import assert from "node:assert/strict";
import { parseMac } from "../../../core/mac.ts";
import { eventually } from "../../support/eventually.ts";
import { BROADCAST, concat, encodeFrame, EtherType } from "../../support/frames.ts";
import type { Feature } from "../comparison/features.ts";
import { addressOf, type Bench, type Label } from "./bench.ts";

/** ethtool's bits for link modes. */
const MODE_BITS: Readonly<Record<string, number>> = { "10full": 0x02, "100full": 0x08 };
const PAUSE_BITS = 0x6000;
const MULTICAST = "03:00:00:00:00:01";

/** The scripts that make a port offer only these modes. */
export function advertising(label: Label, modes: readonly string[]): Record<Bench["driver"], string> {
  const mask = modes.reduce((bits, mode) => bits | MODE_BITS[mode], PAUSE_BITS).toString(16);
  return { linux: `ethtool -s ${label} advertise 0x${mask}`, udsa: `udsa port set ${label} --advertise ${modes}` };
}

/** The scripts that undo `advertising`, or a forced speed. */
export function negotiating(label: Label): Record<Bench["driver"], string> {
  return { linux: `ethtool -s ${label} autoneg on`, udsa: `udsa port set ${label} --advertise all --speed auto` };
}

/** A MAC that is left at another speed than its PHY passes nothing. */
export async function awaitMode(bench: Bench, label: Label, mode: string): Promise<void> {
  await eventually(async () => assert.equal((await bench.tools.link(label)).mode, mode));
  await eventually(() => bench.ping(label));
}

function forced(label: Label, speed: number, duplex: string, chips: RegExp): Feature<Bench> {
  return {
    name: `${label} forced to ${speed}${duplex}`,
    chips,
    async apply(bench) {
      await bench.run({
        linux: `ethtool -s ${label} autoneg off speed ${speed} duplex ${duplex}`,
        udsa: `udsa port set ${label} --speed ${speed}${duplex}`,
      });
      await awaitMode(bench, label, speed + duplex);
    },
    check: async ({ tools }) => assert.equal((await tools.link(label)).negotiates, false),
    report: ({ tools }) => tools.link(label),
    undo: negotiating(label),
  };
}

function advertised(label: Label, modes: readonly string[]): Feature<Bench> {
  return {
    name: `${label} advertising ${modes.join(" and ")}`,
    chips: /./,
    async apply(bench) {
      await bench.run(advertising(label, modes));
      await awaitMode(bench, label, modes.at(-1)!);
    },
    check: async ({ tools }) => assert.deepEqual((await tools.link(label)).advertised, modes),
    report: ({ tools }) => tools.link(label),
    undo: negotiating(label),
  };
}

function settingEee(state: "on" | "off"): Record<Bench["driver"], string> {
  return { linux: `ethtool --set-eee lan0 eee ${state}`, udsa: `udsa port set lan0 --eee ${state}` };
}

/** Fails unless lan0 rests between frames and wakes for each, or else never rests. */
async function assertRests(bench: Bench, rests: boolean): Promise<void> {
  await eventually(() => assert.equal(bench.signals("lan0").lowPowerIdle, rests));
  const before = bench.signals("lan0").wakeUps;
  await bench.ping("lan0");
  assert.equal(bench.signals("lan0").wakeUps - before, Number(rests));
}

const EEE: Feature<Bench> = {
  name: "EEE",
  chips: /^88e6/,
  apply: settingEee("on"),
  check: (bench) => assertRests(bench, true),
  report: async ({ tools }) => (await tools.eee("lan0"))!,
  async undo(bench) {
    await bench.run(settingEee("off"));
    await bench.awaitLinks();
    await assertRests(bench, false);
  },
};

/** Whether a magic packet for an address raises wan's interrupt pin. */
async function wakes(bench: Bench, address: string): Promise<boolean> {
  const payload = concat(parseMac(BROADCAST), ...Array(16).fill(parseMac(address)));
  const before = bench.signals("wan").receivedMs;
  bench.far.wan.send(encodeFrame({ to: BROADCAST, from: addressOf("wan", "far"), type: 0x0842, payload }));
  await eventually(() => bench.signals("wan").receivedMs !== before);
  return bench.signals("wan").interrupt;
}

/** DSA sets the PHY up, and then reports a failure since the switch has no Wake-on-LAN of its own. */
function linuxWake(options: string): string {
  return `ethtool -s wan wol ${options} 2>&1 | grep "not supported"`;
}

const WAKE: Feature<Bench> = {
  name: "Wake-on-LAN",
  chips: /./,
  apply: { linux: linuxWake("g"), udsa: `udsa port set wan --wake ${addressOf("wan")}` },
  async check(bench) {
    assert.deepEqual([await wakes(bench, addressOf("lan0")), await wakes(bench, addressOf("wan"))], [false, true]);
  },
  report: async ({ tools }) => ({ armed: (await tools.wakeArmed("wan"))! }),
  async undo(bench) {
    await bench.run({ linux: linuxWake("d"), udsa: "udsa port set wan --wake off" });
    assert.equal(await wakes(bench, addressOf("wan")), false);
  },
};

/** Passes known frames through lan0, and returns how far each counter has moved. */
async function countedFrames(bench: Bench): Promise<Record<string, number>> {
  const frame = (to: string, end: "near" | "far", type: number = EtherType.experimental, ...payload: number[]) =>
    encodeFrame({ to, from: addressOf("lan0", end), type, payload: Uint8Array.from(payload) });
  const sending = (to: string, count: number): string =>
    `mausezahn -q lan0 -c ${count} ${frame(to, "near").toHex().match(/../g)!.join(":")}`;
  const before = await bench.tools.counters("lan0");
  for (const to of [BROADCAST, MULTICAST, MULTICAST]) bench.far.lan0.send(frame(to, "far"));
  bench.far.lan0.send(frame("01:80:c2:00:00:01", "far", 0x8808, 0, 1));
  await bench.rig.guest.sh(`${sending(BROADCAST, 3)}\n${sending(MULTICAST, 4)}`);
  // With their headers and FCS these are the longest of each size, up to 1518 bytes.
  for (const bytes of [18, 81, 209, 465, 977, 1472]) await bench.ping("lan0", bytes);
  const after = await bench.tools.counters("lan0");
  const moved = Object.fromEntries(Object.entries(after).map(([name, count]) => [name, count - before[name]]));
  const pings = 64 + 127 + 255 + 511 + 1023 + 1518;
  assert.partialDeepStrictEqual(moved, {
    "eth-mac/FramesTransmittedOK": 13,
    "eth-mac/OctetsTransmittedOK": pings + 7 * 64,
  });
  assert.ok(moved["eth-mac/FramesReceivedOK"] >= 9 && moved["eth-mac/OctetsReceivedOK"] >= pings + 3 * 64);
  return moved;
}

/** Reading a PHY's link also clears its count of idle errors, so a driver that polls may miss those. */
async function checkLineErrors({ rig, tools }: Bench): Promise<void> {
  const port = rig.sim.layout.chips[0].ports.find((each) => each.role === "user" && each.label === "wan")!.index;
  await eventually(async () => {
    const before = await tools.lineErrors("wan");
    rig.sim.fault({ kind: "noise", port, count: 5 });
    assert.deepEqual(await tools.lineErrors("wan"), { receive: before.receive + 5, idle: before.idle + 5 });
  });
}

function selfTest(label: Label): Feature<Bench> {
  return {
    name: `self-test of ${label}`,
    chips: /./,
    async check(bench) {
      const before = bench.signals(label).sentMs;
      bench.far[label].take();
      if (bench.driver === "udsa") await bench.rig.guest.sh(`udsa port test ${label}`);
      else {
        // Linux gives a frame only 200 ms, which a busy machine can miss. It also passes when it could not try.
        const allBack = /UDP\s+0\n.*MTU\s+0\n.*TCP\s+0\n/;
        await eventually(async () => assert.match(await bench.rig.guest.sh(`ethtool -t ${label}`), allBack));
      }
      assert.notEqual(bench.signals(label).sentMs, before, "The port sent nothing");
      assert.equal(bench.far[label].take().length, 0, "Frames of the test reached the cable");
      await bench.awaitLinks();
    },
    report: ({ tools }) => tools.link(label),
  };
}

/** The features. */
export const PORT_FEATURES: readonly Feature<Bench>[] = [
  forced("lan0", 10, "full", /./),
  forced("lan0", 100, "half", /^88e6|^vsc/),
  forced("wan", 100, "full", /./),
  advertised("lan0", ["10full"]),
  advertised("wan", ["10full", "100full"]),
  EEE,
  WAKE,
  { name: "standard counters", chips: /./, notInLinux: /^sja/, report: countedFrames },
  { name: "line errors", chips: /./, check: checkLineErrors },
  selfTest("lan0"),
  selfTest("wan"),
];
