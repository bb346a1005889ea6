/**
 * The PTP clock and timestamps. The sim says exactly when each frame was on the wire, so a timestamp can be held to
 * that, and a step or a rate measured between two of them, however slow the guest is.
 *
 * @module
 */

import assert from "node:assert/strict";
import { eventually, sleep } from "../../support/eventually.ts";
import { be16, checksum, concat, encodeFrame, EtherType } from "../../support/frames.ts";
import type { Feature } from "../comparison/features.ts";
import { addressOf, type Bench, PTP_GROUPS } from "./bench.ts";

const NS_PER_MS = 1e6;
/** Times are cut to a tick of 8 ns: the two stamps, a step between them, and the clock that it is added to. */
const TOLERANCE_NS = 32;
/** An SJA1105T stamps 24 bits of 8 ns, and an emulated driver may complete them a whole turn late. */
const SHORT_STAMP_NS = 2 ** 27;
/** In seconds. For more, a driver must read the clock and set it, and loses the time between the two. */
const OCELOT_LONGEST_STEP = 0.5;
const EVENT_TYPES = [0, 1, 2, 3];
const HEADER_LENGTH = 34;
const EVENT_PORT = 319;

/** Filter 12 is for every event message. */
const TIMESTAMPS_ON = {
  linux: "hwstamp_ctl -i lan0 -t 1 -r 12",
  udsa: "udsa ptp timestamps lan0 on",
};
const TIMESTAMPS_OFF = { linux: "hwstamp_ctl -i lan0 -t 0 -r 0", udsa: "udsa ptp timestamps lan0 off" };

/** One moment by the switch's clock and by the sim's. */
interface Moment {
  readonly ns: bigint;
  readonly wireMs: number;
}

type Transport = (message: Uint8Array, from: string) => Uint8Array;

const ETHERNET: Transport = (payload, from) => encodeFrame({ to: PTP_GROUPS.ethernet, from, type: 0x88f7, payload });

const UDP: Transport = (message, from) => {
  const udp = concat(be16(EVENT_PORT), be16(EVENT_PORT), be16(8 + message.length), [0, 0], message);
  const ip = concat([0x45, 0], be16(20 + udp.length), [0, 0, 0, 0, 1, 17, 0, 0], [10, 0, 0, 9], [224, 0, 1, 129]);
  ip.set(be16(checksum(ip)), 10);
  return encodeFrame({ to: PTP_GROUPS.udp, from, type: EtherType.ipv4, payload: concat(ip, udp) });
};

let sequence = 0;

function nextMessage(type: number): Uint8Array {
  const message = new Uint8Array(54);
  message.set([type, 2, 0, message.length]);
  message.set(be16(++sequence), 30);
  return message;
}

async function arrival(bench: Bench, type = 0, transport = ETHERNET): Promise<Moment> {
  const message = nextMessage(type);
  bench.far.lan0.send(transport(message, addressOf("lan0", "far")));
  const ns = await eventually(async () => {
    const stamp = await bench.tools.received(message.subarray(0, HEADER_LENGTH).toHex());
    assert.ok(stamp !== undefined, `A message of type ${type} has no receive time`);
    return stamp;
  }, 10_000);
  return { ns, wireMs: bench.signals("lan0").receivedMs! };
}

async function departure(bench: Bench, type = 0, transport = ETHERNET): Promise<Moment> {
  const frame = transport(nextMessage(type), addressOf("lan0"));
  const ns = await bench.tools.send(frame);
  await bench.far.lan0.expect((seen) => seen.toHex() === frame.toHex());
  return { ns, wireMs: bench.signals("lan0").sentMs! };
}

/** How many nanoseconds the switch's clock has gained on its oscillator, beyond `expected`. */
function surplus({ session }: Bench, from: Moment, to: Moment, expected = 0): number {
  const gain = Number(to.ns - from.ns) - (to.wireMs - from.wireMs) * NS_PER_MS - expected;
  return session.chip === "sja1105t" ? gain - Math.round(gain / SHORT_STAMP_NS) * SHORT_STAMP_NS : gain;
}

function assertSmall(errorNs: number, what: string): void {
  assert.ok(Math.abs(errorNs) <= TOLERANCE_NS, `${what} is off by ${errorNs.toFixed(0)} ns`);
}

/** Reads the clock, and returns the range of times that it can have shown when the sim's showed zero. */
async function originOfClock(bench: Bench): Promise<[earliest: bigint, latest: bigint]> {
  const before = bench.timeMs;
  const ns = (await bench.tools.time())!;
  return [bench.timeMs, before].map((ms) => ns - BigInt(Math.round(ms * NS_PER_MS))) as [bigint, bigint];
}

async function assertClockAgrees(bench: Bench, { ns, wireMs }: Moment): Promise<void> {
  const [earliest, latest] = await originOfClock(bench);
  const origin = ns - BigInt(Math.round(wireMs * NS_PER_MS));
  // A whole number of turns may have been added to a short stamp.
  const excess = bench.session.chip === "sja1105t" ? (origin - earliest) % BigInt(SHORT_STAMP_NS) : origin - earliest;
  assert.ok(excess >= 0 && excess <= latest - earliest, `The clock and its timestamps differ by about ${excess} ns`);
}

async function checkTimestamps(bench: Bench, transport: Transport): Promise<string> {
  const first = await arrival(bench, 0, transport);
  await assertClockAgrees(bench, first);
  // Linux takes a VSC9959's transmit times in an interrupt, which the guest's PCI device cannot raise.
  const passes = bench.driver === "linux" && bench.session.chip === "vsc9959" ? [arrival] : [arrival, departure];
  const errors: number[] = [];
  for (const type of EVENT_TYPES) {
    for (const pass of passes) {
      errors.push(surplus(bench, first, await pass(bench, type, transport)));
      assertSmall(errors.at(-1)!, `The ${pass.name} of type ${type}`);
    }
  }
  return `${passes.map(({ name }) => name).join(" and ")} at most ${
    Math.max(...errors.map(Math.abs)).toFixed(0)
  } ns off`;
}

async function checkSetAndStep(bench: Bench): Promise<string> {
  const seconds = 1_234_567_890n;
  const before = bench.timeMs;
  await bench.run({ linux: `phc_ctl -q lan0 set ${seconds}`, udsa: `udsa ptp set ${seconds}` });
  const elapsed = Number((await bench.tools.time())! - seconds * 1_000_000_000n) / NS_PER_MS;
  assert.ok(elapsed > 0 && elapsed < bench.timeMs - before, `The clock is ${elapsed} ms past the time that was set`);

  const errors: number[] = [];
  // Fractions that a double holds exactly, since phc_ctl reads one.
  for (const step of [37.5, -2.25, 0.001953125, -0.015625]) {
    const from = await arrival(bench);
    await bench.run({ linux: `phc_ctl -q lan0 -- adj ${step}`, udsa: `udsa ptp step ${step}` });
    const to = await arrival(bench);
    await assertClockAgrees(bench, to);
    const error = surplus(bench, from, to, step * 1e9);
    if (bench.session.chip.startsWith("vsc") && Math.abs(step) >= OCELOT_LONGEST_STEP) {
      assert.ok(error <= 0 && error > -OCELOT_LONGEST_STEP * 1e9, `A step of ${step} s is off by ${error} ns`);
    } else {
      assertSmall(error, `A step of ${step} s`);
      errors.push(error);
    }
  }
  return `steps at most ${Math.max(...errors.map(Math.abs)).toFixed(0)} ns off`;
}

function tuning(ppb: number): Record<Bench["driver"], string> {
  return { linux: `phc_ctl -q lan0 -- freq ${ppb}`, udsa: `udsa ptp tune ${ppb}` };
}

async function checkRate(bench: Bench, ppb: number): Promise<string> {
  const from = await arrival(bench);
  await sleep(2000);
  const to = await arrival(bench);
  const seconds = (to.wireMs - from.wireMs) / 1000;
  const error = surplus(bench, from, to, ppb * seconds) / seconds;
  // Linux's rate for a Marvell clock has steps of 7.5 ppb.
  assert.ok(Math.abs(error) <= 8 + TOLERANCE_NS / seconds, `The rate is off by ${error.toFixed(0)} ppb`);
  return `${(ppb + error).toFixed(0)} ppb`;
}

/** A feature that runs with timestamps on, and the clock tuned. */
function withTimestamps(
  name: string,
  chips: RegExp,
  check: (bench: Bench) => Promise<string>,
  ppb = 0,
): Feature<Bench> {
  const switching = (timestamps: typeof TIMESTAMPS_ON, rate: number) => async (bench: Bench): Promise<void> => {
    await bench.run(timestamps);
    if (ppb !== 0) await bench.run(tuning(rate));
  };
  return {
    name,
    chips,
    // "What the driver offers" checks that.
    notInLinux: /^vsc7512/,
    apply: switching(TIMESTAMPS_ON, ppb),
    check,
    // The comparison of registers leaves an SJA chip's clock out.
    report: (bench) => Promise.resolve(bench.session.chip.startsWith("sja") ? bench.chip.registers.ptp : {}),
    undo: switching(TIMESTAMPS_OFF, 0),
  };
}

/** The features. */
export const PTP_FEATURES: readonly Feature<Bench>[] = [
  withTimestamps("timestamps over Ethernet", /./, (bench) => checkTimestamps(bench, ETHERNET)),
  withTimestamps("timestamps over UDP", /^88e6|^vsc/, (bench) => checkTimestamps(bench, UDP)),
  withTimestamps("clock set and stepped", /./, checkSetAndStep),
  withTimestamps("clock faster", /./, (bench) => checkRate(bench, 250_000), 250_000),
  withTimestamps("clock slower", /./, (bench) => checkRate(bench, -1200), -1200),
];
