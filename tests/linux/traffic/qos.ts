/**
 * Priorities, pause frames and shapers: `dcb`, `ethtool -A` and offloaded qdiscs for Linux, and "udsa qos" for udsa.
 *
 * @module
 */

import assert from "node:assert/strict";
import { eventually, sleep } from "../../support/eventually.ts";
import { BROADCAST, decodeFrame } from "../../support/frames.ts";
import { type Bench, FILTER_VLANS, PATIENCE_MS, takeSent, type TrafficFeature } from "./bench.ts";
import { datagram, frameOf, isFrom, priorityInTag, SENDER } from "./frames.ts";

const EIGHT_QUEUES = "num_tc 8 map 0 1 2 3 4 5 6 7 queues 1@0 1@1 1@2 1@3 1@4 1@5 1@6 1@7";
/** The priority that the shapers hold back, and one that they leave alone. */
const [SHAPED, FREE] = [5, 2];
const MAC_CONTROL = 0x8808;
const LONGEST_PAUSE = frameOf({
  to: "01:80:c2:00:00:01",
  from: "02:aa:00:00:00:03",
  type: MAC_CONTROL,
  payload: Uint8Array.of(0, 1, 0xff, 0xff),
});
const PAUSE_TRIES = 20;
/** Of 160 ms, the shaped priority's gate is open for 10. */
const GATES = [["20", 10_000_000], ...Array.from({ length: 3 }, () => ["df", 50_000_000])];

/** The priority with which the chip hands the host each of these broadcasts. */
async function classified(bench: Bench, ...frames: Parameters<typeof frameOf>[0][]): Promise<number[]> {
  await bench.arrivals(() => frames.forEach((fields) => bench.ports[0].send(frameOf({ ...fields, to: BROADCAST }))));
  return takeSent(bench.conduit.toHost).map((frame) => priorityInTag(bench.session.chip, frame));
}

/** Whether a broadcast leaves lan2 while lan1, which would send it first, is told to pause. */
async function isHeldByPause({ ports }: Bench): Promise<boolean> {
  const [paused, other] = [ports[1], ports[2]];
  [paused, other].forEach(takeSent);
  paused.send(LONGEST_PAUSE);
  await sleep(2);
  ports[0].send(frameOf({ to: BROADCAST }));
  await eventually(() => takeSent(other).length > 0, PATIENCE_MS);
  if (takeSent(paused).length > 0) return false;
  await eventually(() => takeSent(paused).length > 0, PATIENCE_MS);
  return true;
}

/** A pause lasts 34 ms, which a busy machine can sleep through. */
async function obeysPause(bench: Bench): Promise<boolean> {
  for (let tries = 0; tries < PAUSE_TRIES; tries++) if (await isHeldByPause(bench)) return true;
  return false;
}

/** The pauses that lan1 asks for while its frames wait for lan2, which is told to pause. */
async function pausesSent({ ports }: Bench): Promise<number[]> {
  const [congested, paused] = [ports[1], ports[2]];
  const frames = 16;
  [congested, paused].forEach(takeSent);
  paused.send(LONGEST_PAUSE);
  await sleep(2);
  for (let sent = 0; sent < frames; sent++) congested.send(frameOf({ to: BROADCAST, length: 1000 }));
  await eventually(() => paused.frames().filter((frame) => isFrom(frame, SENDER)).length === frames, PATIENCE_MS);
  const requests = congested.take().map(decodeFrame).filter(({ type }) => type === MAC_CONTROL);
  return requests.map(({ payload }) => payload[2] << 8 | payload[3]);
}

/** Requires that lan1 obeys pause frames, or not. Only the Ocelot models also send them. */
async function expectPause(bench: Bench, wanted: boolean): Promise<void> {
  assert.equal(await obeysPause(bench), wanted, wanted ? "the port did not pause" : "the port paused");
  if (!bench.session.chip.startsWith("vsc")) return;
  let sent: number[] = [];
  for (let tries = 0; tries < PAUSE_TRIES && sent.length === 0; tries++) sent = await pausesSent(bench);
  assert.deepEqual(sent, wanted ? [0xffff, 0] : []);
}

/** Waits for so many numbered frames on lan1, and returns their numbers in the order in which they came. */
async function order({ ports }: Bench, count: number): Promise<number[]> {
  const numbers: number[] = [];
  await eventually(() => {
    numbers.push(...takeSent(ports[1]).map((frame) => decodeFrame(frame).payload[0]));
    assert.equal(numbers.length, count);
  }, PATIENCE_MS);
  return numbers;
}

function sendNumbered({ ports }: Bench, number: number, pcp: number, length?: number): void {
  ports[0].send(frameOf({ pcp, length, payload: Uint8Array.of(number) }));
}

/** A shaper for 1/125 of a link, the least that an SJA1105 can do. */
function creditBased(chips: RegExp, linkKbit: number): TrafficFeature {
  const idleslope = linkKbit / 125;
  const values = Object.entries({ idleslope, sendslope: idleslope - linkKbit, hicredit: 12, locredit: -1488 });
  const options = (dashes: string): string => values.map(([name, value]) => `${dashes}${name} ${value}`).join(" ");
  const [frames, length, overhead] = [60, 1476, 24];
  return {
    name: "credit-based shaper",
    chips,
    prepare: FILTER_VLANS,
    apply: {
      linux: `tc qdisc add dev lan1 root handle 1: mqprio ${EIGHT_QUEUES} hw 0
        tc qdisc replace dev lan1 parent 1:${SHAPED + 1} cbs ${options("")} offload 1`,
      udsa: `udsa qos cbs lan1 ${SHAPED} ${options("--")}`,
    },
    check: (bench) =>
      // Overtaking needs all frames sent before the first have drained, which a busy machine can miss.
      eventually(async () => {
        takeSent(bench.ports[1]);
        const start = performance.now();
        for (let number = 0; number < frames; number++) sendNumbered(bench, number, SHAPED, length);
        sendNumbered(bench, frames, FREE);
        const numbers = await order(bench, frames + 1);
        const kbit = Math.round((frames - 1) * (length + overhead) * 8 / (performance.now() - start));
        assert.ok(numbers.indexOf(frames) < frames / 2, "the other priority did not overtake");
        assert.ok(kbit <= idleslope && kbit > idleslope / 2, `${kbit} kbit/s`);
        return `${kbit} of ${idleslope} kbit/s`;
      }, PATIENCE_MS / 4),
    undo: {
      linux: "tc qdisc del dev lan1 root",
      udsa: "udsa qos cbs lan1 default",
    },
  };
}

/** In order. */
export const QOS: readonly TrafficFeature[] = [
  {
    name: "PCP as the priority",
    chips: /./,
    prepare: FILTER_VLANS,
    check: async (bench) => assert.deepEqual(await classified(bench, {}, { pcp: 1 }, { pcp: 6 }), [0, 1, 6]),
  },
  {
    name: "the chip's own DSCP map",
    chips: /^88e6352/,
    async check(bench) {
      assert.deepEqual(await classified(bench, ...[0, 46, 56].map((dscp) => datagram({ dscp }))), [0, 4, 6]);
    },
  },
  {
    name: "default priority",
    chips: /^(88e6|vsc)/,
    notInLinux: /^88e6/,
    apply: { linux: "dcb app replace dev lan0 default-prio 5", udsa: "udsa qos priority lan0 5" },
    check: async (bench) => assert.deepEqual(await classified(bench, {}, { pcp: 2 }), [5, 2]),
    undo: { linux: "dcb app flush dev lan0 default-prio", udsa: "udsa qos priority lan0 default" },
  },
  {
    name: "DSCP map",
    chips: /^(88e6390|vsc)/,
    notInLinux: /^88e6/,
    apply: { linux: "dcb app add dev lan0 dscp-prio 46:6 34:4", udsa: "udsa qos dscp lan0 46:6 34:4" },
    async check(bench) {
      const [expedited, assured, other] = [46, 34, 10].map((dscp) => datagram({ dscp }));
      const frames = [expedited, assured, other, { ...expedited, pcp: 1 }, { ...other, pcp: 1 }];
      assert.deepEqual(await classified(bench, ...frames), [6, 4, 0, 6, 1]);
    },
    undo: { linux: "dcb app flush dev lan0 dscp-prio", udsa: "udsa qos dscp lan0 default" },
  },
  {
    name: "PCP map",
    chips: /./,
    // DSA has no operation for it.
    notInLinux: /./,
    prepare: FILTER_VLANS,
    apply: "udsa qos pcp lan0 1:6 6:1",
    check: async (bench) => assert.deepEqual(await classified(bench, { pcp: 1 }, { pcp: 3 }, { pcp: 6 }), [6, 3, 1]),
    undo: "udsa qos pcp lan0 default",
  },
  {
    name: "the host's priority in the tag",
    chips: /^(sja|vsc)/,
    // Linux's sja1105 tagger takes the traffic class, which is 0 without such a qdisc.
    apply: { linux: `tc qdisc add dev lan3 root mqprio ${EIGHT_QUEUES} hw 0`, udsa: "" },
    async check(bench) {
      const priorities = [0, 3, 7];
      const seen = await bench.arrivals(async () => {
        for (const priority of priorities) await bench.sendFromHost("lan3", frameOf(), priority);
      });
      assert.deepEqual(seen, { lan3: priorities.length });
      assert.deepEqual(
        takeSent(bench.conduit.fromHost).map((frame) => priorityInTag(bench.session.chip, frame)),
        priorities,
      );
    },
    undo: { linux: "tc qdisc del dev lan3 root", udsa: "" },
  },
  { name: "pause as negotiated", chips: /^(88e6|vsc)/, check: (bench) => expectPause(bench, true) },
  {
    name: "pause on",
    chips: /^(88e6|vsc)/,
    apply: { linux: "ethtool -A lan1 autoneg off rx on tx on", udsa: "udsa qos pause lan1 on" },
    check: (bench) => expectPause(bench, true),
    undo: { linux: "ethtool -A lan1 autoneg on", udsa: "udsa qos pause lan1 default" },
  },
  {
    name: "pause off",
    chips: /^(88e6|vsc)/,
    apply: { linux: "ethtool -A lan1 autoneg off rx off tx off", udsa: "udsa qos pause lan1 off" },
    check: (bench) => expectPause(bench, false),
    undo: { linux: "ethtool -A lan1 autoneg on rx on tx on", udsa: "udsa qos pause lan1 default" },
  },
  creditBased(/^(sja1105|vsc9959)/, 1_000_000),
  creditBased(/^sja1110/, 100_000),
  {
    name: "time-aware shaper",
    chips: /^(sja|vsc9959)/,
    prepare: FILTER_VLANS,
    apply: {
      linux: `tc qdisc add dev lan1 root taprio ${EIGHT_QUEUES} base-time 0 flags 2 ` +
        GATES.map(([gates, time]) => `sched-entry S ${gates} ${time}`).join(" ") +
        // Linux starts an SJA1105's schedule only when the clock is next tuned.
        "\nphc_ctl lan1 freq 0",
      udsa: `udsa qos schedule lan1 ${GATES.map((entry) => entry.join(":")).join(" ")}`,
    },
    check: (bench) =>
      // The schedule starts a moment after the command. Each pair is a frame for the narrow gate and then another.
      eventually(async () => {
        const pairs = Array.from({ length: 40 }, (_, pair) => 2 * pair);
        takeSent(bench.ports[1]);
        for (const first of pairs) {
          sendNumbered(bench, first, SHAPED);
          sendNumbered(bench, first + 1, FREE);
          await sleep(7);
        }
        const numbers = await order(bench, 2 * pairs.length);
        const held = pairs.filter((first) => numbers.indexOf(first) > numbers.indexOf(first + 1)).length;
        const result = `${held} of ${pairs.length} frames waited for their gate`;
        assert.ok(held > pairs.length * 3 / 4 && held < pairs.length, result);
        return result;
      }, PATIENCE_MS / 4),
    undo: {
      linux: "tc qdisc del dev lan1 root",
      udsa: "udsa qos schedule lan1 default",
    },
  },
];
