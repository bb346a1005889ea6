/**
 * The tc filters that Linux's drivers offload.
 *
 * @module
 */

import assert from "node:assert/strict";
import { eventually } from "../../support/eventually.ts";
import { BROADCAST } from "../../support/frames.ts";
import { type Arrivals, type Bench, FILTER_VLANS, PATIENCE_MS, type TrafficFeature } from "./bench.ts";
import { datagram, frameOf, HOST, IPV6, SENDER, STATION, VLAN } from "./frames.ts";

const POLICE = "action police rate 400kbit burst 8k conform-exceed drop";
const Policer = { bytesPerMs: 50, burst: 8192, frames: 60, length: 1000 } as const;
const GROUP_BIT = "01:00:00:00:00:00";
const OTHER = "02:bb:00:00:00:02";

const TO_STATION = frameOf();
const TO_ALL = frameOf({ to: BROADCAST });
const FLOODED = { lan1: 1, lan2: 1, host: 1 };

/** Filters of lan0. Linux gets them with `skip_sw`, which the kernel refuses on udsa's ports. */
function filters(...rules: string[]): { apply: { linux: string; udsa: string }; undo: string } {
  const script = (flag: string): string =>
    ["tc qdisc add dev lan0 clsact", ...rules.map((rule) => `tc filter add dev lan0 ${rule}`)].join("\n")
      .replace(/\b(matchall|flower)\b/g, `$1 ${flag}`);
  return { apply: { linux: script("skip_sw"), udsa: script("") }, undo: "tc qdisc del dev lan0 clsact" };
}

/** Sends a burst into lan0, and returns how many frames leave lan1 and how long they had for it. */
async function burst(bench: Bench, fields: Parameters<typeof frameOf>[0]): Promise<{ passed: number; ms: number }> {
  const frame = frameOf({ ...fields, length: Policer.length });
  const start = performance.now();
  const { lan1: passed = 0 } = await bench.arrivals(() => {
    for (let sent = 0; sent < Policer.frames; sent++) bench.ports[0].send(frame);
  });
  return { passed, ms: performance.now() - start };
}

/** About one bucketful of these frames passes, and all of the others. */
async function policed(bench: Bench, limited: Parameters<typeof frameOf>[0], spared?: typeof limited): Promise<string> {
  const { passed, ms } = await burst(bench, limited);
  const least = Math.floor(Policer.burst / Policer.length) - 1;
  const most = Math.min(Math.ceil((Policer.burst + ms * Policer.bytesPerMs) / Policer.length), Policer.frames / 2);
  const result = `${passed} of ${Policer.frames} frames passed`;
  assert.ok(passed >= least && passed <= most, result);
  if (spared) assert.equal((await burst(bench, spared)).passed, Policer.frames);
  return result;
}

/** Only the Ocelot chips count what these rules match. */
async function expectHits(bench: Bench, ...wanted: number[]): Promise<void> {
  if (!bench.session.chip.startsWith("vsc")) return;
  await eventually(async () => assert.deepEqual(await bench.hits(), wanted), PATIENCE_MS / 4);
}

/** Broadcasts bypass such a policer, so udsa holds it only after one for them. `more` is for udsa alone. */
function pcpPolicer(chips: RegExp, ...more: string[]): TrafficFeature {
  const rules = [
    `ingress pref 1 flower dst_mac ${BROADCAST} ${POLICE}`,
    `ingress pref 3 protocol 802.1Q flower vlan_prio 5 ${POLICE}`,
  ];
  const { apply: { linux }, undo } = filters(...rules);
  return {
    name: "policer of one PCP",
    chips,
    prepare: FILTER_VLANS,
    apply: { linux, udsa: filters(...rules, ...more).apply.udsa },
    check: (bench) => policed(bench, { pcp: 5 }, { pcp: 4 }),
    undo,
  };
}

/** In order. */
export const FILTERS: readonly TrafficFeature[] = [
  {
    name: "ingress mirror",
    chips: /./,
    ...filters("ingress matchall action mirred egress mirror dev lan3"),
    async check(bench) {
      await bench.expect(TO_STATION, { lan1: 1, lan3: 1 });
      await bench.expect(TO_ALL, { ...FLOODED, lan3: 1 });
      await bench.expect(TO_STATION, { lan1: 1 }, 2);
    },
  },
  {
    name: "egress mirror",
    chips: /./,
    ...filters("egress matchall action mirred egress mirror dev lan3"),
    async check(bench) {
      await bench.expect(TO_ALL, { lan0: 1, lan2: 1, lan3: 1 }, 1);
      await bench.expect(TO_STATION, { lan1: 1 });
      const { chip, udsa } = bench.session;
      let wanted: Arrivals = { lan0: 1, lan3: 1 };
      // An Ocelot does not mirror what the host injects. udsa makes up for that in software.
      if (!udsa && chip.startsWith("vsc")) wanted = { lan0: 1 };
      // Linux tags such a frame with the port's standalone VLAN, which it removed when the port joined the bridge.
      if (!udsa && chip.startsWith("sja")) wanted = {};
      assert.deepEqual(await bench.arrivals(() => bench.sendFromHost("lan0", TO_ALL)), wanted);
    },
  },
  {
    name: "port policer",
    chips: /./,
    notInLinux: /^88e6/,
    ...filters(`ingress matchall ${POLICE}`),
    check: (bench) => policed(bench, {}),
  },
  {
    name: "drop by destination",
    chips: /^(sja|vsc)/,
    ...filters(`ingress flower dst_mac ${STATION} action drop`),
    async check(bench) {
      await bench.expect(TO_STATION, {});
      await bench.expect(TO_ALL, FLOODED);
      await bench.expect(TO_STATION, { lan1: 1 }, 2);
      await expectHits(bench, 1);
      await bench.expect(frameOf(IPV6), {});
    },
  },
  {
    name: "broadcast policer",
    chips: /^(sja|vsc)/,
    // Linux gives the VSC7512 no policers for rules, and refuses the filter.
    notInLinux: /^vsc7512/,
    ...filters(`ingress flower dst_mac ${BROADCAST} ${POLICE}`),
    async check(bench) {
      const result = await policed(bench, { to: BROADCAST }, {});
      await expectHits(bench, Policer.frames);
      return result;
    },
  },
  {
    name: "trap",
    chips: /^(sja|vsc)/,
    ...filters(`ingress flower dst_mac ${STATION} action trap`),
    async check(bench) {
      await bench.expect(TO_STATION, { host: 1 });
      await expectHits(bench, 1);
    },
  },
  {
    name: "redirect",
    chips: /^(sja|vsc)/,
    ...filters(`ingress flower dst_mac ${STATION} action mirred egress redirect dev lan3`),
    async check(bench) {
      await bench.expect(TO_STATION, { lan3: 1 });
      await expectHits(bench, 1);
    },
  },
  {
    name: "redirect of frames for the host",
    chips: /^(sja|vsc)/,
    ...filters(`ingress flower dst_mac ${HOST} action mirred egress redirect dev lan3`),
    check: (bench) => bench.expect(frameOf({ to: HOST }), { lan3: 1 }),
  },
  {
    name: "drop by source",
    chips: /^vsc/,
    ...filters(`ingress flower src_mac ${SENDER} action drop`),
    async check(bench) {
      await bench.expect(TO_STATION, {});
      await bench.expect(frameOf(datagram({})), {});
      await expectHits(bench, 2);
    },
  },
  {
    name: "drop by IPv4 and UDP fields",
    chips: /^vsc/,
    ...filters("ingress protocol ip flower src_ip 10.0.0.0/8 ip_proto udp dst_port 67 action drop"),
    async check(bench) {
      await bench.expect(frameOf(datagram({ port: 67 })), {});
      await bench.expect(frameOf(datagram({ port: 68 })), { lan1: 1 });
      await bench.expect(frameOf(datagram({ port: 67, network: 11 })), { lan1: 1 });
      await expectHits(bench, 1);
    },
  },
  {
    name: "two rules in their order",
    chips: /^vsc/,
    ...filters(
      "ingress pref 2 flower dst_mac 02:bb:00:00:00:00/40 action drop",
      `ingress pref 1 flower dst_mac ${STATION} action mirred egress redirect dev lan3`,
    ),
    async check(bench) {
      await bench.expect(TO_STATION, { lan3: 1 });
      await bench.expect(frameOf({ to: OTHER }), {});
      await bench.expect(frameOf({ to: OTHER }), {});
      await expectHits(bench, 1, 2);
    },
  },
  {
    name: "mirror by a rule",
    chips: /^vsc/,
    ...filters(`ingress flower dst_mac ${STATION} action mirred egress mirror dev lan3`),
    async check(bench) {
      await bench.expect(TO_STATION, { lan1: 1, lan3: 1 });
      await bench.expect(TO_ALL, FLOODED);
      await expectHits(bench, 1);
    },
  },
  {
    name: "a rule that the chip cannot hold",
    chips: /./,
    // Linux runs it on what reaches the host, and lets the chip forward the rest past it.
    notInLinux: /./,
    inSoftware: true,
    ...filters("ingress protocol ip flower ip_tos 0xb8 action drop"),
    async check(bench) {
      await bench.expect(frameOf(datagram({ dscp: 46 })), { host: 1 });
      await bench.expect(frameOf(datagram({ dscp: 0 })), { lan1: 1, host: 1 });
    },
  },
  {
    name: "drop in a VLAN",
    chips: /^(sja|vsc)/,
    prepare: FILTER_VLANS,
    ...filters(`ingress protocol 802.1Q flower dst_mac ${STATION} vlan_id ${VLAN} vlan_prio 5 action drop`),
    async check(bench) {
      await bench.expect(frameOf({ pcp: 5 }), {});
      await bench.expect(frameOf({ pcp: 4 }), { lan1: 1 });
      await bench.expect(TO_STATION, { lan1: 1 });
      await expectHits(bench, 1);
    },
  },
  pcpPolicer(/^sja1105/),
  // On these, multicasts would bypass it too. Linux has no policer for them, and lets them.
  pcpPolicer(/^sja1110/, `ingress pref 2 flower dst_mac ${GROUP_BIT}/${GROUP_BIT} ${POLICE}`),
];
