/**
 * Bridges without VLAN filtering: flooding, spanning tree states and port flags.
 *
 * @module
 */
import assert from "node:assert/strict";
import { builtins } from "../../../daemon/builtins.ts";
import { eventually } from "../../support/eventually.ts";
import { BROADCAST } from "../../support/frames.ts";
import { type Behaviour, BRIDGE, BURST, LARGE_MTU, SECOND_BRIDGE, tagged } from "../bench.ts";
import { bpdu, data } from "../packets.ts";
import { PATIENCE_MS } from "../wires.ts";

const HOST = "192.0.2.1";
const MULTICAST = "01:02:03:04:05:06";
/** As `bridge link set state` and sysfs number them. */
export const STP = { disabled: 0, listening: 1, learning: 2, forwarding: 3, blocking: 4 } as const;

/** One test for each flood flag. */
const FLOOD_FLAGS: Behaviour[] = ["flood", "mcast_flood", "bcast_flood"].map((flag, off, flags) => ({
  name: `a port with ${flag} off is spared that kind of flood and no other`,
  async run(bench) {
    const { a, b, c, foreign } = bench;
    await bench.bridge([a, b, c, foreign]);
    const known = await bench.learn(b);
    await bench.configure(`bridge link set dev ${b} ${flag} off`);
    const targets = [bench.host.newStation(), MULTICAST, BROADCAST];
    for (const kind of flags.keys()) {
      const others = kind === off ? [c] : [b, c];
      await bench.expect(a, targets[kind], [...others, foreign]);
      await bench.expect(foreign, targets[kind], [...others, a]);
    }
    await bench.learn(known);
    await bench.expectOffloadedOrExplained(bench.station(a), known.mac, [b]);
    await bench.configure(`bridge link set dev ${b} ${flag} on`);
    await bench.expect(a, targets[off], [b, c, foreign]);
  },
}));

/** The behaviours of a bridge as a whole. */
export const BRIDGES: Behaviour[] = [
  {
    name: "known unicast between bridged ports never crosses the conduit",
    async run(bench) {
      const { a, b, c, foreign } = bench;
      await bench.bridge([a, b, c, foreign]);
      const [onA, onB, onC, onForeign] = [
        await bench.learn(a),
        await bench.learn(b),
        await bench.learn(c),
        await bench.learn(foreign),
      ];
      await bench.expectOffloaded(onA, onB.mac, [b]);
      await bench.expectOffloaded(onB, onC.mac, [c]);
      await bench.expectOffloaded(onC, onA.mac, [a]);
      // This also shows that the measurement sees frames that do cross.
      await bench.expect(onA, onForeign.mac, [foreign]);
      await bench.expectCrossings(BURST, "rx", onA, onForeign.mac);
      await bench.expect(onForeign, onB.mac, [b]);
    },
  },
  {
    name: "a flood gives one copy on each other port and on a foreign one",
    tagging: true,
    async run(bench) {
      const members = [bench.a, bench.b, bench.c, bench.foreign];
      await bench.bridge(members);
      for (const port of members) {
        for (const to of [BROADCAST, MULTICAST, bench.host.newStation()]) {
          await bench.expect(port, to, members.filter((other) => other !== port));
        }
      }
    },
  },
  {
    name: "a bridge that does not filter leaves VLAN headers alone",
    async run(bench) {
      const { a, b, foreign } = bench;
      await bench.bridge([a, b, foreign]);
      for (const vid of [1, 100, 3100, 4094]) {
        await bench.expect(bench.station(a, vid), BROADCAST, [tagged(b, vid), tagged(foreign, vid)]);
        await bench.expect(bench.station(foreign, vid), BROADCAST, [tagged(a, vid), tagged(b, vid)]);
      }
    },
  },
  {
    name: "unicast to the bridge's own address reaches the host and no other port",
    async run(bench) {
      const { a, b, c } = bench;
      await bench.bridge([a, b, c, bench.foreign]);
      await bench.configure(`ip address add ${HOST}/24 dev ${BRIDGE}`);
      for (const address of [bench.host.newStation(), bench.host.newStation()]) {
        await bench.configure(`ip link set dev ${BRIDGE} address ${address}`);
        for (const port of [a, b]) {
          await bench.expect(port, address, []);
          await bench.expectAnswers(port, address, HOST, [port]);
        }
      }
      await bench.expectAnswers(c, BROADCAST, HOST, [c]);
    },
  },
  {
    name: "two bridges stay apart, and each has its own database",
    async run(bench) {
      const { a, b, c, d } = bench;
      await bench.bridge([a, b]);
      await bench.bridge([c, d], "", SECOND_BRIDGE);
      const twin = bench.station(b);
      await bench.expect(twin, BROADCAST, [a]);
      await bench.expect({ ...twin, port: d }, BROADCAST, [c]);
      await bench.expectOffloadedOrExplained(bench.station(a), twin.mac, [b]);
      await bench.expectOffloadedOrExplained(bench.station(c), twin.mac, [d]);
      await bench.expect(c, (await bench.learn(a)).mac, [d]);
    },
  },
  {
    name: "a port that leaves a bridge is standalone again, and can join another",
    async run(bench) {
      const { a, b, c, d } = bench;
      await bench.bridge([a, b, c]);
      const onB = await bench.learn(b);
      await bench.configure(`ip link set dev ${b} nomaster`);
      await bench.expect(a, onB.mac, [c]);
      await bench.expect(b, BROADCAST, []);
      await bench.bridge([b, d], "", SECOND_BRIDGE);
      await bench.expect(b, BROADCAST, [d]);
      await bench.configure(`ip link delete ${BRIDGE}`);
      await bench.expect(a, BROADCAST, []);
      await bench.expect(d, BROADCAST, [b]);
    },
  },
  {
    name: "a BPDU into a bridge with STP off goes on once, and never comes back",
    async run(bench) {
      const { a, b, c, foreign } = bench;
      await bench.bridge([a, b, c, foreign]);
      await bench.expect(a, bpdu(1), [b, c, foreign]);
      await bench.expect(b, bpdu(2), [a, c, foreign]);
      await bench.expect(foreign, bpdu(3), [a, b, c]);
    },
  },
  {
    name: "a port forwards only in the forwarding state, and learns from the learning state on",
    async run(bench) {
      const { a, b, c, wires } = bench;
      await bench.bridge([a, b, c]);
      const before = await bench.learn(b);
      const during = [];
      for (const state of [STP.disabled, STP.listening, STP.learning]) {
        await bench.configure(`bridge link set dev ${b} state ${state}`);
        if (state === STP.disabled) wires.dead.add(b);
        else wires.dead.delete(b);
        await bench.expect(a, BROADCAST, [c]);
        during.push(bench.station(b));
        await bench.expect(during.at(-1)!, BROADCAST, []);
      }
      await bench.configure(`bridge link set dev ${b} state ${STP.forwarding}`);
      for (const { mac } of [before, during[0], during[1]]) await bench.expect(a, mac, [b, c]);
      const [{ switches }] = bench.host.board.trees;
      if (switches.length > 1 && switches[0].chip.startsWith("sja11")) {
        bench.skip("the states are right, but behind a cascade link these chips learn only once they forward");
      }
      await bench.expect(a, during[2].mac, [b]);
    },
  },
  {
    name: "the kernel's spanning tree hears BPDUs and blocks a redundant port",
    async run(bench) {
      const { a, b, c, host } = bench;
      await bench.bridge([a, b, c]);
      const onB = await bench.learn(b);
      // Ports that are already forwarding stay so, which spares the test two forward delays.
      await bench.configure(`ip link set dev ${BRIDGE} type bridge stp_state 1`);
      await eventually(async () => {
        await bench.expect(a, bpdu(1), []);
        await bench.expect(b, bpdu(2), []);
        assert.deepEqual((await host.read([a, b], "brport/state")).map(Number), [STP.forwarding, STP.blocking]);
      }, PATIENCE_MS);
      await host.setup.daemon?.status();
      await bench.expect(a, BROADCAST, [c]);
      await bench.expect(b, BROADCAST, []);
      assert.ok((await bench.copies(a, onB.mac, 1)).includes(c), "What the blocked port had learned was not flushed");
    },
  },
  ...FLOOD_FLAGS,
  {
    name: "isolated ports reach only those that are not",
    async run(bench) {
      const { a, b, c, foreign } = bench;
      await bench.bridge([a, b, c, foreign]);
      await bench.configure(`
      bridge link set dev ${a} isolated on
      bridge link set dev ${b} isolated on`);
      const [onB, onC] = [await bench.learn(b), await bench.learn(c)];
      await bench.expect(a, BROADCAST, [c, foreign]);
      await bench.expect(a, onB.mac, []);
      await bench.expect(c, BROADCAST, [a, b, foreign]);
      await bench.expectOffloadedOrExplained(bench.station(a), onC.mac, [c]);
      await bench.configure(`bridge link set dev ${foreign} isolated on`);
      await bench.expect(foreign, BROADCAST, [c]);
      await bench.expect(b, BROADCAST, [c]);
      await bench.configure(`bridge link set dev ${b} isolated off`);
      await bench.expect(a, BROADCAST, [b, c]);
    },
  },
  {
    name: "a locked port lets in only the addresses that it has an entry for",
    async run(bench) {
      const { a, b, c } = bench;
      await bench.bridge([a, b, c]);
      const [guest, onA] = [bench.station(b), await bench.learn(a)];
      await bench.configure(`bridge link set dev ${b} learning off locked on`);
      await bench.expect(guest, BROADCAST, []);
      await bench.expect(guest, onA.mac, []);
      await bench.configure(`bridge fdb add ${guest.mac} dev ${b} master static`);
      await bench.expect(guest, BROADCAST, [a, c]);
      await bench.expectOffloadedOrExplained(guest, onA.mac, [a]);
      await bench.expect(b, onA.mac, []);
      await bench.expect({ ...onA, port: b }, BROADCAST, []);
      await bench.configure(`bridge fdb del ${guest.mac} dev ${b} master`);
      await bench.expect(guest, BROADCAST, []);
    },
  },
  {
    name: "what a chip cannot do falls back to software, and the status says why",
    async run(bench) {
      const { a, b, c, daemon } = bench;
      await bench.bridge([a, b, c]);
      await bench.configure(`bridge link set dev ${b} hairpin on`);
      assert.match((await bench.fallbacks()).join(), /hairpin/, await daemon.log());
      await bench.expect(b, BROADCAST, [a, b, c]);
      await bench.expect(a, BROADCAST, [b, c]);
      await bench.expect(a, (await bench.learn(b)).mac, [b]);
      await bench.expectOffloaded(bench.station(a), (await bench.learn(c)).mac, [c]);
      await bench.configure(`bridge link set dev ${b} hairpin off`);
      await bench.expectOffloaded(bench.station(a), (await bench.learn(b)).mac, [b]);
    },
  },
  {
    name: "the bridge hands a flood to the chips once",
    async run(bench) {
      const { a, b, c, foreign, host } = bench;
      const tagger = builtins.tagger(host.tagger)!;
      if (!tagger.description.flood) bench.skip(`the ${tagger.name} tag cannot name a whole bridge`);
      await bench.bridge([a, b, c, foreign]);
      await bench.expect(foreign, BROADCAST, [a, b, c]);
      await bench.expectCrossings(0, "tx", bench.station(a), BROADCAST);
      if (await bench.crossings("tx", bench.station(foreign), BROADCAST) === BURST * [a, b, c].length) {
        bench.skip("the driver has this chip take a flood port by port");
      }
      await bench.expectCrossings(BURST, "tx", bench.station(foreign), BROADCAST);
    },
  },
  {
    name: "unknown unicast floods to the host only while the host may want it",
    async run(bench) {
      const { a, b, foreign } = bench;
      bench.requireUdsa();
      if (bench.host.board.trees[0].switches.some(({ chip }) => /^sja1105[et]$/.test(chip))) {
        bench.skip("the chip floods unknown unicast wherever it floods multicast");
      }
      const [station, nobody] = [bench.station(a), bench.host.newStation()];
      // A standalone port may share the chip's setting for the CPU port.
      const others = bench.ports.filter((port) => port !== a && port !== b);
      await bench.configure(others.map((port) => `ip link set dev ${port} down`).join("\n"));
      for (const port of others) bench.wires.dead.add(port);
      await bench.bridge([a, b]);
      await bench.expectOffloaded(station, nobody, [b]);
      await bench.configure(`ip link set dev ${foreign} master ${BRIDGE}`);
      await bench.expect(station, nobody, [b, foreign]);
      await bench.configure(`ip link set dev ${foreign} nomaster`);
      await bench.expectOffloaded(station, nobody, [b]);
      await bench.configure(`ip link set dev ${BRIDGE} promisc on`);
      await bench.expectCrossings(BURST, "rx", station, nobody);
    },
  },
  {
    name: "large frames are switched between ports with a large MTU",
    async run(bench) {
      const { a, b } = bench;
      await bench.bridge([a, b]);
      await bench.raiseMtu(a, b);
      const [onA, onB] = [await bench.learn(a), await bench.learn(b)];
      await bench.expectOffloaded(onA, data(onB.mac, LARGE_MTU), [b]);
      await bench.expect(onB, data(onA.mac, LARGE_MTU), [a]);
    },
  },
  {
    name: "the ports of a bridge share one MTU",
    async run(bench) {
      const { a, b, c, host } = bench;
      // Linux does this only for chips that check the size of a frame as it enters.
      bench.requireUdsa();
      await bench.bridge([a, b]);
      for (const mtu of [1400, 1500]) {
        await bench.configure(`ip link set dev ${b} mtu ${mtu}`);
        assert.deepEqual((await host.read([a, b, BRIDGE, c], "mtu")).map(Number), [mtu, mtu, mtu, 1500]);
      }
    },
  },
];
