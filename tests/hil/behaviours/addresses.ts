/**
 * Learning, ageing, roaming and static entries.
 *
 * @module
 */
import assert from "node:assert/strict";
import { eventually } from "../../support/eventually.ts";
import { BROADCAST } from "../../support/frames.ts";
import { type Behaviour, BRIDGE } from "../bench.ts";
import { hasLayout } from "../boards.ts";
import { PATIENCE_MS } from "../wires.ts";

const HOST = "192.0.2.1";
/** Linux refuses an ageing time that a chip cannot do, and every chip can do this one. udsa takes the nearest. */
const AGEING_SECONDS = { linux: 15, udsa: 2 } as const;
const AGEING_PATIENCE_MS = 60_000;
const FILL_STEP = 1024;
/** Twice the largest table that any driver has. */
const FILL_LIMIT = 32 * FILL_STEP;

/** The behaviours of address tables. */
export const ADDRESSES: Behaviour[] = [{
  name: "one address works on a standalone port and on a bridged port",
  async run(bench) {
    const { a, b, c, d, host } = bench;
    await bench.bridge([a, b, c]);
    await bench.configure(`ip address add ${HOST}/24 dev ${d}`);
    const [portAddress] = await host.read([d], "address");
    const twin = await bench.learn(b);
    await bench.expectAnswers({ ...twin, port: d }, portAddress, HOST, [d]);
    await bench.expectOffloaded(bench.station(a), twin.mac, [b]);
    // The standalone port's own address, turning up in the bridge, must not draw its traffic there.
    const own = host.newStation();
    await bench.configure(`ip link set dev ${d} address ${own}`);
    await bench.learn({ port: b, mac: own });
    await bench.expectAnswers(d, own, HOST, [d]);
    await bench.expect(d, own, []);
    await bench.expect(a, own, [b]);
  },
}, {
  name: "the addresses of an unplugged port go at once",
  async run(bench) {
    const { a, b, c } = bench;
    await bench.bridge([a, b, c]);
    const [onB, onC] = [await bench.learn(b), await bench.learn(c)];
    await bench.expect(a, onB.mac, [b]);
    await bench.plug(b, false);
    await bench.expect(a, onB.mac, [c]);
    await bench.plug(b, true);
    await bench.expect(a, onB.mac, [b, c]);
    await bench.expect(a, onC.mac, [c]);
  },
}, {
  name: "a port that stops learning loses its addresses at once, and gains none",
  async run(bench) {
    const { a, b, c } = bench;
    await bench.bridge([a, b, c]);
    const onB = await bench.learn(b);
    await bench.expect(a, onB.mac, [b]);
    await bench.configure(`bridge link set dev ${b} learning off`);
    await bench.expect(a, onB.mac, [b, c]);
    // The other chips of a cascade learn on their links, whichever port a frame came from.
    if (!hasLayout(bench.host.board, "cascade")) await bench.expect(a, (await bench.learn(b)).mac, [b, c]);
    await bench.configure(`bridge link set dev ${b} learning on`);
    await bench.expect(a, (await bench.learn(b)).mac, [b]);
  },
}, {
  name: "a silent address ages out, and a static one does not",
  once: true,
  async run(bench) {
    const { a, b, c, host } = bench;
    await bench.bridge([a, b, c]);
    const fixed = host.newStation();
    await bench.configure(`
      bridge fdb add ${fixed} dev ${b} master static
      ip link set dev ${BRIDGE} type bridge ageing_time ${100 * AGEING_SECONDS[host.setup.daemon ? "udsa" : "linux"]}`);
    const [begun, onB] = [performance.now(), await bench.learn(b)];
    await bench.expectSoon(a, onB.mac, [b, c], AGEING_PATIENCE_MS);
    const seconds = (performance.now() - begun) / 1000;
    assert.ok(seconds > AGEING_SECONDS.udsa / 2, `It was flooded after only ${seconds} s`);
    await bench.expect(a, fixed, [b]);
  },
}, {
  name: "a static entry steers unicast until it is moved or deleted",
  async run(bench) {
    const { a, b, c, foreign } = bench;
    await bench.bridge([a, b, c, foreign]);
    const [onA, mac] = [bench.station(a), bench.host.newStation()];
    for (const port of [b, foreign, c]) {
      await bench.configure(`bridge fdb replace ${mac} dev ${port} master static`);
      if (port === foreign) await bench.expect(onA, mac, [port]);
      else await bench.expectOffloaded(onA, mac, [port]);
    }
    await bench.configure(`bridge fdb del ${mac} dev ${c} master`);
    await bench.expect(onA, mac, [b, c, foreign]);
  },
}, {
  name: "an address roams between ports, to a foreign one and back",
  async run(bench) {
    const { a, b, c, foreign } = bench;
    await bench.bridge([a, b, c, foreign]);
    const [onA, onForeign] = [await bench.learn(a), await bench.learn(foreign)];
    const mac = bench.host.newStation();
    const ports = [b, c, foreign, b, foreign, c];
    for (const [step, port] of ports.entries()) {
      await bench.learn({ port, mac });
      // These chips name a frame's port only by having learned its sender, which the first frame back cannot bring about.
      if (ports[step - 1] === foreign && bench.host.tagger.startsWith("sja11")) {
        assert.ok((await bench.copies(onForeign, mac, 1)).includes(port));
        await bench.learn({ port, mac });
      }
      if (port === foreign) {
        await bench.expect(onA, mac, [port]);
      } else {
        await bench.expect(onForeign, mac, [port]);
        // A chip cannot learn over the entry that led to the host, so it floods until the station's next frame.
        await eventually(async () => assert.ok((await bench.copies(onA, mac, 1)).includes(port)), bench.graceMs);
        await bench.learn({ port, mac });
        await bench.expectOffloaded(onA, mac, [port]);
      }
    }
  },
}, {
  name: "what only the chip has learned shows in bridge fdb",
  async run(bench) {
    const { a, b, host } = bench;
    await bench.bridge([a, b]);
    const quiet = bench.station(b);
    await bench.expectOffloaded(quiet, (await bench.learn(a)).mac, [a]);
    if (host.setup.daemon) assert.match(await bench.udsa("fdb"), new RegExp(`${quiet.mac}.*${b}|${b}.*${quiet.mac}`));
    await eventually(
      async () =>
        assert.ok((await host.sh(`bridge fdb show dev ${b}`)).includes(quiet.mac), `bridge fdb lacks ${quiet.mac}`),
      PATIENCE_MS,
    );
  },
}, {
  name: "a station that moves without a broadcast is found from a foreign port",
  async run(bench) {
    const { a, b, c, foreign } = bench;
    bench.requireUdsa();
    await bench.bridge([a, b, c, foreign]);
    const [onA, mover] = [await bench.learn(a), await bench.learn(b)];
    await bench.expect({ ...mover, port: c }, onA.mac, [a]);
    await bench.expectSoon(foreign, mover.mac, [c]);
  },
}, {
  name: "a full address table falls back safely",
  once: true,
  async run(bench) {
    const { a, b, c, d, host } = bench;
    bench.requireUdsa();
    await bench.bridge([a, b, c]);
    const macs: string[] = [];
    while ((await bench.fallbacks()).length === 0) {
      assert.ok(macs.length < FILL_LIMIT, `The status reports no full table at ${macs.length} static addresses`);
      const more = Array.from({ length: FILL_STEP }, () => host.newStation());
      macs.push(...more);
      await bench.configure(more.map((mac) => `bridge fdb add ${mac} dev ${b} master static`).join("\n"));
    }
    bench.notes.push(`full by ${macs.length} addresses`);
    // An address that did not fit may be flooded, but it arrives, and only within the bridge.
    for (const mac of macs.filter((_, index) => index % (macs.length / 32) === 0).concat(macs.slice(-32))) {
      const places = await bench.copies(a, mac, 1);
      assert.deepEqual(places.filter((place) => place !== c), [b], `A frame to ${mac} came out on [${places}]`);
    }
    const own = host.newStation();
    await bench.configure(`
      ip link set dev ${BRIDGE} address ${own}
      ip address add ${HOST}/24 dev ${BRIDGE}`);
    await bench.expectAnswers(a, own, HOST, [a]);
    await bench.expect(d, BROADCAST, []);

    await bench.configure(`ip link set dev ${b} nomaster`);
    assert.deepEqual(await bench.fallbacks(), []);
    await bench.expectOffloaded(bench.station(a), (await bench.learn(c)).mac, [c]);
  },
}];
