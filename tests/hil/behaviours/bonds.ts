/**
 * Bonds of user ports.
 *
 * @module
 */
import assert from "node:assert/strict";
import { eventually, sleep } from "../../support/eventually.ts";
import { BROADCAST } from "../../support/frames.ts";
import { type Behaviour, type Bench, BOND } from "../bench.ts";
import { arpProbe, lacpActor, lacpdu } from "../packets.ts";
import { answerMarkers, PATIENCE_MS } from "../wires.ts";

/** Enough sources for a hash to pick each of two ports. */
const FLOWS = 16;
const LACP_INTERVAL_MS = 200;
/** In an LACP port's state: collecting and distributing. */
const LACP_CARRYING = 0x30;

/** `partners` are the members on which the far end speaks LACP. */
async function bond(bench: Bench, mode: string, members: readonly string[], partners: string[] = []): Promise<void> {
  await bench.require("bonding");
  await bench.configure(`
    ip link add name ${BOND} type bond mode ${mode} miimon 50
    ${members.map((port) => `ip link set dev ${port} down\nip link set dev ${port} master ${BOND}`).join("\n")}
    ip link set dev ${BOND} up
    ${answerMarkers(BOND)}`);
  await bench.host.awaitState([...members, BOND], "up");
  await awaitBondLinks(bench, members, "up");
  for (const port of members) bench.wires.bonded.add(port);
  for (const port of partners) await negotiate(bench, port);
  await bench.wires.awaitLinks();
}

/** Speaks LACP on a port until the bond carries traffic there. That lasts for 90 seconds. */
async function negotiate(bench: Bench, port: string): Promise<void> {
  const { host, wires } = bench;
  const from = host.newStation();
  await eventually(async () => {
    const heard = wires.arrivals().filter((frame) => frame.port === port).map(lacpActor).findLast(Boolean);
    wires.send(port, { ...lacpdu(1 + bench.ports.indexOf(port), heard), from });
    await sleep(LACP_INTERVAL_MS);
    const [state] = await host.read([port], "bonding_slave/ad_actor_oper_port_state");
    assert.ok(heard && (Number(state) & LACP_CARRYING) === LACP_CARRYING, `LACP on ${port} is in state ${state}`);
    assert.deepEqual(await host.read([port], "bonding_slave/state"), ["active"]);
  }, PATIENCE_MS);
  await host.setup.daemon?.status();
}

async function awaitBondLinks(bench: Bench, members: readonly string[], status: "up" | "down"): Promise<void> {
  await eventually(async () => {
    assert.deepEqual(await bench.host.read(members, "bonding_slave/mii_status"), members.map(() => status));
  }, PATIENCE_MS);
  await bench.host.setup.daemon?.status();
}

/** Sends from many stations. Each frame must leave by one port of the bond, and by `others`. Returns the ports used. */
async function spread(bench: Bench, port: string, to: string, others: readonly string[]): Promise<string[]> {
  const members = [bench.a, bench.b];
  const used = new Set<string>();
  for (let flow = 0; flow < FLOWS; flow++) {
    const places = await bench.copies(port, to, 1 + others.length);
    const inBond = places.filter((place) => members.includes(place));
    assert.equal(inBond.length, 1, `A frame from ${port} to ${to} came out on [${places}]`);
    assert.deepEqual(places.filter((place) => place !== inBond[0]), others.toSorted());
    used.add(inBond[0]);
  }
  return [...used].sort();
}

/** The behaviours of bonds. Each is of ports `a` and `b`. */
export const BONDS: Behaviour[] = [{
  name: "a bridged bond gets one copy of each frame, spread over its ports, and none of its own back",
  async run(bench) {
    const { a, b, c, d, foreign } = bench;
    await bond(bench, "balance-xor", [a, b]);
    await bench.bridge([BOND, c, d, foreign]);
    for (const port of [a, b]) await bench.expect(port, BROADCAST, [c, d, foreign]);
    await spread(bench, c, BROADCAST, [d, foreign]);
    await spread(bench, foreign, BROADCAST, [c, d]);
    const [behind, onC] = [await bench.learn(a), await bench.learn(c)];
    for (const port of [c, d]) assert.deepEqual(await spread(bench, port, behind.mac, []), [a, b].sort());
    for (const port of [a, b]) await bench.expectOffloadedOrExplained({ ...behind, port }, onC.mac, [c]);
    await bench.expect(b, behind.mac, []);
  },
}, {
  name: "a static entry on a bond survives the loss of either port",
  async run(bench) {
    const { a, b, c, d } = bench;
    await bond(bench, "balance-xor", [a, b]);
    await bench.bridge([BOND, c, d]);
    const mac = bench.host.newStation();
    await bench.configure(`bridge fdb add ${mac} dev ${BOND} master static`);
    for (const [lost, left] of [[a, b], [b, a]]) {
      await bench.plug(lost, false);
      await awaitBondLinks(bench, [lost], "down");
      await bench.expectOffloadedOrExplained(bench.station(c), mac, [left]);
      assert.deepEqual(await spread(bench, d, mac, []), [left]);
      assert.deepEqual(await spread(bench, c, BROADCAST, [d]), [left]);
      await bench.plug(lost, true);
      await awaitBondLinks(bench, [lost], "up");
    }
    assert.deepEqual(await spread(bench, c, mac, []), [a, b].sort());
  },
}, {
  name: "an 802.3ad bond carries traffic on just the ports that LACP has agreed on",
  async run(bench) {
    const { a, b, c, d } = bench;
    await bond(bench, "802.3ad", [a, b], [a]);
    await bench.bridge([BOND, c, d]);
    assert.deepEqual(await spread(bench, c, BROADCAST, [d]), [a]);
    await bench.expect(b, BROADCAST, []);
    const start = bench.wires.arrivals().length;
    await negotiate(bench, b);
    await bench.expect(b, BROADCAST, [c, d]);
    const [behind, onC] = [await bench.learn(a), await bench.learn(c)];
    assert.deepEqual(await spread(bench, c, behind.mac, []), [a, b].sort());
    await bench.expectOffloadedOrExplained({ ...behind, port: b }, onC.mac, [c]);
    const strays = bench.wires.arrivals(start).filter((frame) => lacpActor(frame) && ![a, b].includes(frame.port));
    assert.deepEqual(strays, []);
  },
}, {
  name: "an active-backup bond uses one port only",
  async run(bench) {
    const { a, b, c, d, host } = bench;
    await bond(bench, "active-backup", [a, b]);
    await bench.bridge([BOND, c, d]);
    const [active] = await host.read([BOND], "bonding/active_slave");
    assert.deepEqual(await spread(bench, c, BROADCAST, [d]), [active]);
    await bench.expect(active, BROADCAST, [c, d]);
    await bench.expect(active === a ? b : a, BROADCAST, []);
  },
}, {
  name: "a bond outside any bridge answers through each port, and joins nothing",
  async run(bench) {
    const { a, b, host, wires } = bench;
    await bond(bench, "balance-xor", [a, b]);
    await bench.configure(`ip address add 192.0.2.1/24 dev ${BOND}`);
    const [address] = await host.read([BOND], "address");
    for (const port of [a, b]) {
      const station = bench.station(port);
      await bench.expect(station, BROADCAST, []);
      await bench.expect(station, arpProbe(address, "192.0.2.1", station.mac), []);
      assert.equal(wires.arrivals().filter(({ to }) => to === station.mac).length, 1);
    }
  },
}];
