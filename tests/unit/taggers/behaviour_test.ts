/** What the vectors do not cover: larger trees, missing drivers and wrong descriptions. */
import assert from "node:assert/strict";
import type { TagDescription } from "../../../taggers/description.ts";
import type { Sja1105Handlers } from "../../../taggers/formats/sja1105.ts";
import type { Sja1110Handlers, Sja1110Timestamp } from "../../../taggers/formats/sja1110.ts";
import { bridgeVid, standaloneVid } from "../../../taggers/formats/tag_8021q.ts";
import { planOf } from "../../../taggers/plan.ts";
import { findTagger } from "../../../taggers/registry.ts";
import { canAddress, defineTagger } from "../../../taggers/tagger.ts";
import type { PortView } from "../../../taggers/view.ts";
import { viewOf } from "../../vectors/load.ts";
import { Harness } from "./harness.ts";

const UNICAST = "020000000001020000000002";
const LLDP = "0180c200000e020000000002";
const PAYLOAD = "88b5".padEnd(96, "5a");

/** One port for each entry, numbered from 0 on switch 0 unless it says otherwise. */
function harness(name: string, ports: Partial<PortView>[], conduits?: number[]) {
  const view = viewOf({ switch: 0, portCount: 11, cpuPort: 10, userPorts: [...ports.keys()] }, "standalone");
  const changed = view.ports.map((port, slot) => ({ ...port, ...ports[slot] }));
  return new Harness(findTagger(name)!, { ...view, ports: changed }, conduits);
}

const meta = (port: string) => `0180c200000e2222222222220008cafef00d0000${port}00`.padEnd(120, "0");

Deno.test("a tagger is found by its name in any case", () => {
  assert.equal(findTagger("Ocelot-8021Q")?.name, "ocelot-8021q");
  assert.equal(findTagger("constructor"), undefined);
});

Deno.test("a frame from a link aggregate comes up on a member that forwards", () => {
  const tree = harness("dsa", [{}, { lag: 2, bridge: 1, forwarding: false }, { lag: 2, bridge: 1 }]);
  tree.receive(`${UNICAST}c00c0000${PAYLOAD}`);
  assert.deepEqual(tree.delivered, [{ slot: 2, frame: UNICAST + PAYLOAD, forwarded: true, priority: 0 }]);
  assert.equal(tree.receive(`${UNICAST}c0040000${PAYLOAD}`), "unknown-source");
});

Deno.test("a frame that names only its bridge comes up on a forwarding port of that bridge and that conduit", () => {
  const ports = [{}, { bridge: 2 }, { bridge: 5, forwarding: false }, { bridge: 5 }, { bridge: 5 }];
  const tree = harness("sja1105", ports, [0, 0, 0, 1, 0]);
  const wire = `${UNICAST}dadb0${bridgeVid(5).toString(16)}${PAYLOAD}`;
  const verdicts = [0, 1, 2].map((conduit) => tree.receive(wire, conduit));
  assert.deepEqual(tree.delivered.map(({ slot }) => slot), [4, 3]);
  assert.equal(verdicts[2], "unknown-source");
});

Deno.test("a frame in a VLAN that no port has is dropped", () => {
  const tree = harness("vsc73xx-8021q", [{}, { bridge: 1, vlanFiltering: true, vlans: [7] }]);
  assert.equal(tree.receive(`${UNICAST}81000008${PAYLOAD}`), "unknown-source");
  tree.receive(`${UNICAST}81000007${PAYLOAD}`);
  assert.deepEqual(tree.delivered.map(({ slot }) => slot), [1]);
});

Deno.test("private VLANs are numbered as in Linux", () => {
  assert.deepEqual([standaloneVid(2, 3), bridgeVid(1), bridgeVid(7)], [0xc83, 0xc10, 0xe30]);
});

Deno.test("each Marvell bridge that does not filter has its own VLAN and its own switch index", () => {
  const tree = harness("dsa", [{ bridge: 3 }]);
  tree.send(0, UNICAST + PAYLOAD);
  tree.send(0, UNICAST + PAYLOAD, "flood");
  assert.deepEqual(tree.sent, [`${UNICAST}40000ffd${PAYLOAD}`, `${UNICAST}c3000ffd${PAYLOAD}`]);
});

Deno.test("a flood is refused where its VLAN or its bridge cannot be told", () => {
  const tree = harness("sja1105", [{}, { bridge: 8 }, { bridge: 1, vlanFiltering: true, untagged: [2, 3] }]);
  for (const slot of [0, 1, 2]) assert.equal(tree.send(slot, UNICAST + PAYLOAD, "flood"), "untaggable");
});

Deno.test("a port that the tag cannot name gets nothing sent, rather than another port", () => {
  assert.equal(harness("lan9303", [{ port: 5 }]).send(0, UNICAST + PAYLOAD), "untaggable");
  assert.equal(canAddress(findTagger("mtk")!, 0, 6, 7), false);
  assert.equal(canAddress(findTagger("mtk")!, 1, 0, 7), false);
  assert.equal(canAddress(findTagger("sja1105")!, 8, 0, 5), false);
});

Deno.test("a priority goes into the tag, and one that is too high becomes the highest", () => {
  const tree = harness("ksz9893", [{}]);
  for (const priority of [1, 4]) tree.send(0, UNICAST + PAYLOAD, "transmit", priority);
  assert.deepEqual(tree.sent.map((wire) => wire.slice(-2)), ["09", "19"]);
});

Deno.test("without a tag, frames are received only if there is one port", () => {
  assert.equal(harness("none", [{}]).receive(UNICAST + PAYLOAD), "pass");
  assert.equal(harness("none", [{}, {}]).receive(UNICAST + PAYLOAD), "unknown-source");
});

for (const name of ["sja1105", "ocelot-8021q"]) {
  Deno.test(`two ${name} taggers with no drivers pass ordinary and link-local frames to each other`, () => {
    const [near, far] = [harness(name, [{}, {}, {}]), harness(name, [{}, {}, {}])];
    const frames = [UNICAST + PAYLOAD, LLDP + PAYLOAD, `011b19000000020000000002${PAYLOAD}`];
    for (const frame of frames) near.send(2, frame);
    for (const wire of near.sent) far.receive(wire);
    assert.deepEqual(far.delivered.map(({ slot, frame }) => [slot, frame]), frames.map((frame) => [2, frame]));
  });
}

Deno.test("an SJA1105's trapped frame waits for its own meta frame, and every loss is counted", () => {
  const tree = harness("sja1105", [{}, {}, {}]);
  const stamps: number[][] = [];
  const handlers = tree.slow.storage(0) as Sja1105Handlers;
  handlers.deferredSend = () => {};
  handlers.receiveTimestamp = (port, _frame, timestamp) => stamps.push([port, timestamp]);
  const trapped = `0180c202000e020000000002dadb0c10${PAYLOAD}`;
  for (const wire of [trapped, trapped, meta("02"), trapped, meta("01"), trapped]) tree.receive(wire);
  tree.slow[Symbol.dispose]();
  assert.deepEqual(tree.delivered, [{ slot: 2, frame: LLDP + PAYLOAD, forwarded: false, priority: 0 }]);
  assert.deepEqual(stamps, [[2, 0xcafef00d]]);
  assert.deepEqual(tree.slow.drops(), { "no-meta-frame": 3, "stray-meta-frame": 1 });
  assert.equal(tree.slow.storage(0), undefined);
});

Deno.test("a deferred frame follows the port into a filtering bridge", () => {
  const tree = harness("sja1105", [{}]);
  tree.slow.send(0, Uint8Array.from({ length: 14 }, () => 2));
  tree.slow.update(viewOf({ switch: 0, portCount: 5, cpuPort: 4, userPorts: [0] }, "vlan-aware"));
  tree.send(0, LLDP + PAYLOAD);
  assert.deepEqual(tree.sent.map((wire) => wire.slice(24, 32)), ["dadb0c00", "81000c00"]);
});

Deno.test("an SJA1110's report yields each of its timestamps, unless it is cut short", () => {
  const tree = harness("sja1110", [{}]);
  const stamps: Sja1110Timestamp[] = [];
  (tree.slow.storage(0) as Sja1110Handlers).timestamp = (stamp) => stamps.push(stamp);
  const report = `${LLDP}dadc4010` + "07300000000000000011" + "08480000000100000000";
  tree.receive(report);
  tree.receive(report.slice(0, -2));
  assert.deepEqual(stamps, [
    { port: 3, id: 7, received: false, ticks: 0x11n },
    { port: 4, id: 8, received: true, ticks: 1n << 32n },
  ]);
  assert.deepEqual(tree.slow.drops(), { "too-short": 1 });
});

Deno.test("a wrong description is refused, naming the rule and the fault", () => {
  const tag = { placement: "header", length: 2, fields: { port: [3, 0] } } as const;
  const cases: [Partial<TagDescription>, RegExp][] = [
    [{ receive: [{ name: "r", tags: [tag], from: { port: "prot" } }] }, /acme: in rule "r", there is no field prot/],
    [{ receive: [{ name: "r", tags: [tag] }] }, /nothing says where/],
    [{ receive: [{ name: "r", tags: [tag], slow: true }] }, /no receive function/],
    [{ receive: [{ name: "r", tags: [tag], when: { port: 16 }, drop: true }] }, /cannot hold/],
    [{ transmit: [{ name: "t", tags: [tag, tag] }] }, /two tags have a field port/],
    [{ transmit: [{ name: "t", tags: [{ ...tag, fields: { port: [16, 0] } }] }] }, /within 2 bytes/],
    [{ transmit: [{ name: "t", tags: [{ ...tag, length: 33 }] }] }, /more than 32 bytes/],
  ];
  for (const [part, message] of cases) {
    assert.throws(() => defineTagger({ name: "acme", receive: [], transmit: [], ...part }), message);
  }
});

Deno.test("a description is planned once, however many codecs a tree's changes make", () => {
  const { description, plan } = findTagger("edsa");
  assert.equal(planOf(description), plan);
  assert.notEqual(planOf(findTagger("dsa").description), plan);
});
