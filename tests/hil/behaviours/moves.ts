/**
 * Addresses that move between a cable and the host's side.
 *
 * @module
 */
import assert from "node:assert/strict";
import { eventually } from "../../support/eventually.ts";
import { BROADCAST } from "../../support/frames.ts";
import { type Behaviour, type Bench, BRIDGE, BURST, type Station, UPPER } from "../bench.ts";
import { data } from "../packets.ts";
import { PATIENCE_MS } from "../wires.ts";

const VRRP = "00:00:5e:00:01:33";
const [GATEWAY, CLIENT] = ["192.0.2.1", "192.0.2.2"];
const LOWER = "hil-lower";
/** More stations than an SJA1105 learns on one port. */
const CROWD = 256;

/** Has an interface of the host send one frame, a broadcast or else unicast to a station, and waits until it is out. */
async function speak(bench: Bench, name: string, mac: string, to: Station, first: "broadcast" | "unicast") {
  const start = bench.wires.arrivals().length;
  await bench.host.sh(`
    ip neighbour replace ${CLIENT} lladdr ${first === "unicast" ? to.mac : BROADCAST} dev ${name}
    ping -c 1 -W 1 -I ${name} ${CLIENT} > /dev/null 2>&1 &`);
  await eventually(
    () => bench.wires.arrivals(start).some(({ from, port }) => from === mac && port === to.port),
    PATIENCE_MS,
  );
  await bench.host.setup.daemon?.status();
}

/** Gives the host an interface with the gateway's addresses. */
function stack(bench: Bench, lower: string, kind: string, mac: string): Promise<void> {
  return bench.configure(`
    ip link add link ${lower} name ${UPPER} address ${mac} type ${kind}
    ip address add ${GATEWAY}/24 dev ${UPPER}
    ip link set dev ${UPPER} up`);
}

/** Waits until frames for a station come out of its cable. They may be flooded until it sends again. */
function expectOnCable(bench: Bench, source: Station, { mac, port }: Station): Promise<void> {
  return eventually(async () => {
    const places = await bench.copies(source, mac);
    assert.ok(places.includes(port), `A frame for ${mac} came out on [${places}], not on ${port}`);
  }, PATIENCE_MS);
}

/** The behaviours of moving addresses. */
export const MOVES: Behaviour[] = [{
  name: "a macvlan on the bridge takes a silent router's address, and gives it back",
  async run(bench) {
    const { a, b, c } = bench;
    await bench.require("macvlan", "ping");
    await bench.bridge([a, b, c]);
    const [client, router] = [await bench.learn(a), await bench.learn({ port: b, mac: VRRP })];
    await stack(bench, BRIDGE, "macvlan mode private", VRRP);
    // A backup router has the interface all along, and must take nothing until it speaks.
    await bench.expect(client, VRRP, [b]);
    for (const first of ["broadcast", "unicast"] as const) {
      await speak(bench, UPPER, VRRP, client, first);
      await bench.expectAnswers(client, VRRP, GATEWAY, [a]);
      await bench.expect(client, VRRP, []);
      await bench.learn(router);
      await expectOnCable(bench, client, router);
      await bench.learn(router);
      await bench.expectOffloaded(client, VRRP, [b]);
    }
  },
}, {
  name: "a router takes its address back from a macvlan by unicast alone",
  async run(bench) {
    const { a, b, c } = bench;
    await bench.require("macvlan", "ping");
    await bench.bridge([a, b, c]);
    const [client, router] = [await bench.learn(a), bench.station(b)];
    await stack(bench, BRIDGE, "macvlan mode bridge", router.mac);
    await bench.requireWhole("roaming");
    await speak(bench, UPPER, router.mac, client, "broadcast");
    await bench.expect(router, client.mac, [a]);
    await expectOnCable(bench, client, router);
    await eventually(async () => {
      assert.match(await bench.host.sh(`bridge fdb show dev ${b}`), new RegExp(router.mac));
    }, PATIENCE_MS);
    await speak(bench, UPPER, router.mac, client, "unicast");
    await bench.expectAnswers(client, router.mac, GATEWAY, [a]);
  },
}, {
  name: "an interface in a VLAN of the bridge takes an address from a cable in that VLAN alone",
  async run(bench) {
    const { a, b, c } = bench;
    await bench.require("bridge VLAN filtering", "802.1Q interfaces", "macvlan", "ping");
    await bench.bridge([a, b, c], "vlan_filtering 1");
    await bench.configure(`
      bridge vlan add dev ${a} vid 10
      bridge vlan add dev ${b} vid 10
      bridge vlan add dev ${BRIDGE} vid 10 self
      ip link add link ${BRIDGE} name ${LOWER} up type vlan id 10`);
    const [client, untagged] = [await bench.learn(bench.station(a, 10)), await bench.learn(a)];
    for (const [lower, kind] of [[LOWER, "macvlan"], [BRIDGE, "vlan id 10"]]) {
      const { mac } = await bench.learn(bench.station(b, 10));
      await bench.learn({ port: b, mac });
      await stack(bench, lower, kind, mac);
      await speak(bench, UPPER, mac, client, "unicast");
      await bench.expectAnswers(client, mac, GATEWAY, [`${a}.10`]);
      await bench.expectOffloaded(untagged, mac, [b]);
      await bench.configure(`ip link delete ${lower === LOWER ? LOWER : UPPER}`);
    }
    // Untagged, it is in the bridge's own PVID.
    const { mac } = await bench.learn(b);
    await stack(bench, BRIDGE, "macvlan", mac);
    await speak(bench, UPPER, mac, untagged, "broadcast");
    await bench.expectAnswers(untagged, mac, GATEWAY, [a]);
  },
}, {
  name: "a station moves between a foreign port and a cable by unicast alone",
  async run(bench) {
    const { a, b, c, foreign } = bench;
    await bench.bridge([a, b, c, foreign]);
    await bench.requireWhole("roaming");
    const [wired, wireless, { mac }] = [await bench.learn(a), await bench.learn(foreign), await bench.learn(foreign)];
    for (const port of [b, c]) {
      await bench.expect(wired, mac, [foreign]);
      await bench.expect({ port, mac }, wired.mac, [a]);
      await expectOnCable(bench, wired, { port, mac });
      await bench.expectSoon(wireless, mac, [port]);
      await bench.send({ port, mac }, wired.mac);
      await bench.expectOffloaded(wired, mac, [port]);
      await bench.send({ port: foreign, mac }, wired.mac);
    }
    await bench.expect(wired, mac, [foreign]);
  },
}, {
  name: "a locked port gains nothing by sending from a foreign station's address",
  async run(bench) {
    const { a, b, c, foreign } = bench;
    bench.requireUdsa();
    await bench.bridge([a, b, c, foreign]);
    await bench.configure(`bridge link set dev ${b} locked on`);
    const [wired, { mac }, witness] = [await bench.learn(a), await bench.learn(foreign), await bench.learn(foreign)];
    await bench.expect({ port: b, mac }, wired.mac, []);
    // Once a later move has been noticed, so would this one have been.
    await eventually(async () => {
      await bench.send({ ...witness, port: c }, await bench.admission("roaming") ? BROADCAST : wired.mac);
      assert.ok((await bench.copies(wired, witness.mac)).includes(c));
    }, PATIENCE_MS);
    await bench.expect({ port: b, mac }, wired.mac, []);
    await bench.expect(wired, mac, [foreign]);
  },
}, {
  name: "a station beyond a port's share of the address table still floods to every other port",
  once: true,
  async run(bench) {
    const { a, b, c, foreign, wires } = bench;
    await bench.bridge([a, b, c, foreign]);
    const wired = await bench.learn(a);
    for (let count = 1; count <= CROWD; count++) {
      wires.send(c, { ...data(wired.mac), from: bench.host.newStation() });
      if (count % BURST === 0) await wires.flush();
    }
    await bench.expectSoon(c, bench.host.newStation(), [a, b, foreign]);
  },
}];
