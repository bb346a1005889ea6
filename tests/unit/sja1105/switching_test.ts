import assert from "node:assert/strict";
import { CHIPS } from "../../../drivers/sja1105/chips.ts";
import { boardText } from "../../support/board_text.ts";
import { HOST_MAC } from "../core/fake_host.ts";
import { access, BPDU, cascade, filtering, frame, HostBench, join, single, STATION } from "./bench.ts";

const OTHER = "02:aa:00:00:00:02";
const GROUP = "01:00:5e:01:02:03";
const ALL = ["a", "b", "c", "d"];
const member = (link, settings) => ({ op: "member", link, settings });

/** Every test ends with a model that has nothing to report. */
function test(name, text, body) {
  Deno.test(name, async () => {
    const bench = await HostBench.start(text);
    await body(bench);
    assert.deepEqual(bench.sim.reports(), []);
  });
}

function assertStandalone(bench, labels = bench.labels) {
  for (const label of labels) {
    for (const to of [undefined, HOST_MAC, GROUP, BPDU, "01:1b:19:00:00:00"]) {
      assert.deepEqual(bench.arrive(label, { to }), [`host:${label}`], `from ${label} to ${to}`);
      assert.deepEqual(bench.emit(label, { to, from: OTHER }), [label], `on ${label} to ${to}`);
    }
    assert.deepEqual(bench.arrive(label, { vid: 3073 }), [`host:${label}.3073`]);
    assert.deepEqual(bench.emit(label, { vid: 7 }), [`${label}.7`]);
  }
}

for (const { name } of CHIPS) {
  test(`On an ${name}, each standalone port talks to the host alone`, single(name), assertStandalone);
}

Deno.test("With nothing but labels and a conduit, each port without a PHY of its own can be the CPU port", async () => {
  for (const { name, portCount } of CHIPS.filter(({ name }) => ["sja1105s", "sja1110a"].includes(name))) {
    const ports = Array.from({ length: portCount }, (_, port) => `p${port}`);
    for (const cpu of portCount === 5 ? ports.keys() : [0, 2, 3, 4]) {
      const bench = await HostBench.start(boardText([[name, { ...ports.with(cpu, "cpu:c0") }]]));
      for (const label of bench.labels) {
        assert.deepEqual([...bench.arrive(label), ...bench.emit(label)], [`host:${label}`, label], `${name}, ${cpu}`);
      }
    }
  }
});

const BOARDS = {
  "an SJA1105T": single("sja1105t"),
  "an SJA1105Q": single("sja1105q"),
  "an SJA1110A": single("sja1110a"),
  "three SJA1105Ts": cascade("sja1105t"),
  "three SJA1105Qs": cascade("sja1105q"),
  "three SJA1110As": cascade("sja1110a"),
};

for (const [name, text] of Object.entries(BOARDS)) {
  test(`On ${name}, two bridges learn and forward apart, and their ports return to standalone`, text, async (bench) => {
    assertStandalone(bench);
    await bench.apply(...join("br0", "a", "d"), ...join("br1", "b", "c"));
    assert.deepEqual(bench.arrive("a"), ["d", "host:a"]);
    assert.deepEqual(bench.arrive("b", { vid: 9 }), ["c.9", "host:b.9"]);
    assert.deepEqual(bench.arrive("d", { from: OTHER, to: STATION }), ["a"]);
    assert.deepEqual(bench.arrive("c", { from: OTHER, to: STATION }), ["b"]);
    assert.deepEqual(bench.arrive("a", { to: HOST_MAC }), ["host:a"]);
    assert.deepEqual(bench.arrive("d", { to: BPDU }), ["host:d"]);
    assert.deepEqual(bench.emit("d", { from: HOST_MAC }), ["d"]);
    await bench.apply(...join(undefined, ...ALL));
    assertStandalone(bench);
    for (const driver of bench.drivers.values()) assert.deepEqual(driver.addresses(), []);
  });

  test(`On ${name}, a blocked port passes BPDUs and nothing else, and forgets its stations`, text, async (bench) => {
    await bench.apply(...join("br0", "a", "b", "d"));
    bench.arrive("d");
    for (const stp of ["blocking", "learning"]) {
      await bench.apply(member("d", { stp }));
      assert.deepEqual(bench.reach("a", { from: OTHER, to: STATION }), ["b"]);
      assert.deepEqual(bench.arrive("d", { from: "02:aa:00:00:00:03" }), []);
      assert.deepEqual(bench.arrive("d", { from: "02:aa:00:00:00:03", to: OTHER }), []);
      assert.deepEqual(bench.arrive("d", { to: BPDU }), ["host:d"]);
      assert.deepEqual(bench.emit("d", { to: BPDU }), ["d"]);
    }
  });

  test(`On ${name}, VLAN filtering goes on, off and on, and keeps the static addresses`, text, async (bench) => {
    const vlans = [access("a", 10), { op: "vlan", link: "d", vid: 10 }, access("b", 20), access("d", 20)];
    const fixed = [0, 10].map((vid) => ({ op: "fdb", link: "d", mac: OTHER, vid }));
    const self = { op: "vlan", link: "br0", vid: 20 };
    await bench.apply(...join("br0", "a", "b", "d"), ...vlans, self, ...fixed);
    for (const on of [true, false, true]) {
      await bench.apply(filtering(on));
      assert.deepEqual(bench.arrive("a"), on ? ["d.10"] : ["b", "d", "host:a"]);
      assert.deepEqual(bench.arrive("a", { to: OTHER }), [on ? "d.10" : "d"]);
      assert.deepEqual(bench.arrive("b"), on ? ["d", "host:b.20"] : ["a", "d", "host:a"]);
      assert.deepEqual([...bench.arrive("c"), ...bench.emit("c")], ["host:c", "c"]);
      assert.deepEqual(bench.arrive("c", { vid: 20 }), on ? [] : ["host:c.20"]);
      for (const label of ALL) assert.deepEqual(bench.arrive(label, { to: BPDU }), [`host:${label}`]);
      for (const label of ALL) assert.deepEqual(bench.emit(label, { to: BPDU }), [label]);
      assert.deepEqual(bench.emit("d", { vid: 10 }), ["d.10"]);
    }
    await bench.apply({ op: "vlan", link: "br0", vid: 10 });
    assert.deepEqual(bench.arrive("d", { to: BPDU, vid: 10 }), ["host:d.10"]);
    const priorityTagged = frame({ vid: 1 }).with(15, 0);
    assert.deepEqual(bench.sim.inject("a", priorityTagged).map(({ port }) => port).sort(), ["c0", "d"]);
    assert.deepEqual(bench.sim.inject("c", priorityTagged).filter(({ port }) => port !== "c0"), []);
    for (const vid of [20, 3073, 3088, 4095]) assert.deepEqual(bench.arrive("a", { vid }), [], `VLAN ${vid}`);
    await bench.apply({ op: "vlan", link: "a", vid: 10 });
    assert.deepEqual(bench.arrive("a"), ["host:a"], "only the host sees untagged frames from a port without a PVID");
    assert.deepEqual(bench.arrive("a", { to: BPDU }), ["host:a"]);
    await bench.apply(...join("bond0", "c"));
    assertStandalone(bench);
  });

  test(`On ${name}, the MTU limits frames, and changing it keeps links and counts`, text, async (bench) => {
    const [sw, port] = [bench.drivers.size - 1, bench.reconciler.fabric.users[3].port];
    assert.deepEqual(bench.arrive("d", { vid: 5, size: 1500 }), ["host:d.5"]);
    assert.deepEqual(bench.arrive("d", { vid: 5, size: 1501 }), []);
    const before = bench.drivers.get(sw).counters(port);
    assert.ok(before.n_rxfrm >= 1 && before.n_rxbyte >= 1500);
    await bench.apply({ op: "mtu", link: "d", mtu: 2021 });
    assert.deepEqual(bench.arrive("d", { vid: 5, size: 2021 }), ["host:d.5"]);
    assert.deepEqual(bench.emit("d", { vid: 5, size: 2021 }), ["d.5"]);
    assert.equal(bench.drivers.get(sw).counters(port).n_rxfrm, before.n_rxfrm + 1);
    assertStandalone(bench);
  });

  test(`On ${name}, flood flags and groups bind the bridge, and not the host's own frames`, text, async (bench) => {
    await bench.apply(...join("br0", ...ALL), { op: "mdb", link: "b", mac: GROUP, vid: 0 });
    assert.deepEqual(bench.arrive("a", { to: GROUP }), ["b", "host:a"]);
    const unknown = { floodUnicast: OTHER, floodMulticast: "01:00:5e:09:09:09", floodBroadcast: undefined };
    for (const [flag, to] of Object.entries(unknown)) {
      await bench.apply(member("d", { [flag]: false }));
      // A port that falls back to software is a foreign one, beside which a single chip leaves flooding to the host.
      const byHost = to !== undefined && name === "an SJA1105T";
      assert.deepEqual(bench.reach("a", { to }), byHost ? [] : ["b", "c"], flag);
      assert.deepEqual(bench.emit("d", { to }), ["d"], flag);
      const offloaded = bench.reconciler.situation.offload.ports[3].bridge !== undefined;
      const possible = flag === "floodBroadcast" ? bench.drivers.size === 1 : !name.includes("SJA1105T");
      assert.equal(offloaded, possible, flag);
      await bench.apply(member("d", { [flag]: true }));
      assert.deepEqual(bench.reach("a", { to }), ["b", "c", "d"], flag);
    }
  });
}

test(
  "Two chips with a CPU port each share a bridge, and the host gets one copy",
  boardText([
    ["sja1110a", { 1: "a", 2: "cpu:c0", 4: "link:1.4", 5: "b" }],
    ["sja1110a", { 4: "link:0.4", 2: "cpu:c1", 5: "c", 6: "d" }],
  ]),
  async (bench) => {
    assertStandalone(bench);
    await bench.apply(...join("br0", "a", "c"));
    assert.deepEqual(bench.arrive("a"), ["c", "host:a"]);
    assert.deepEqual(bench.arrive("c"), ["a", "host:c"]);
    assertStandalone(bench, ["b", "d"]);
  },
);

for (const [chip, room] of [["sja1105t", 4], ["sja1105q", 768]]) {
  test(
    `On an ${chip}, addresses that find no room are flooded, and the others are not`,
    single(chip),
    async (bench) => {
      const macs = Array.from(
        { length: 1100 },
        (_, n) => `02:bb:00:00:${Uint8Array.of(n >> 8).toHex()}:${Uint8Array.of(n).toHex()}`,
      );
      await bench.apply(...join("br0", "a", "b", "c"), ...macs.map((mac) => ({ op: "fdb", link: "b", mac, vid: 0 })));
      const overflow = new Set(bench.reconciler.overflow(0).map(({ mac }) => mac));
      assert.ok(overflow.size > 0 && macs.length - overflow.size >= room - 1);
      for (const to of macs) assert.deepEqual(bench.reach("a", { to }), overflow.has(to) ? ["b", "c"] : ["b"], to);
    },
  );

  test(`On an ${chip}, a static address replaces a learned one, which does not return`, single(chip), async (bench) => {
    const driver = bench.drivers.get(0);
    const key = { bridge: 1, vid: 0, mac: STATION };
    await bench.apply(...join("br0", ...ALL));
    bench.arrive("b");
    assert.deepEqual(driver.findAddress(key), { ...key, ports: [2], lag: 0, static: false });
    await bench.apply({ op: "fdb", link: "c", mac: STATION, vid: 0 });
    driver.forgetAddress(key);
    assert.deepEqual(bench.reach("a", { from: OTHER, to: STATION }), ["c"]);
    await bench.apply({ op: "fdb", link: "c", mac: STATION, vid: 0, remove: true });
    assert.deepEqual(bench.reach("a", { from: OTHER, to: STATION }), ["b", "c", "d"]);
    bench.arrive("d");
    driver.forgetAddress(key);
    assert.equal(driver.findAddress(key), undefined);
  });
}

for (const chip of ["sja1105t", "sja1105q", "sja1110a"]) {
  test(
    `On an ${chip}, the driver's short look at the address table finds all that is learned`,
    single(chip),
    async (bench) => {
      const macOf = (kind, n) => `02:${kind}:00:00:00:${Uint8Array.of(n).toHex()}`;
      const fixed = (remove) =>
        Array.from({ length: 120 }, (_, n) => ({ op: "fdb", link: "c", mac: macOf("bb", n), vid: 0, remove }));
      const listed = () =>
        bench.drivers.get(0).addresses().filter((address) => !address.static).map(({ mac }) => mac).sort();
      const held = () =>
        bench.table("l2_lookup").filter(({ lockeds }) => lockeds === 0).map(({ macaddr }) => macaddr).sort();
      await bench.apply(...join("br0", ...ALL));
      for (let round = 0; round < 6; round++) {
        await bench.apply(...fixed(round % 2 === 1));
        for (let n = 0; n < 30; n++) bench.reach(n % 3 ? "a" : "b", { from: macOf("cc", round * 30 + n) });
        if (round === 3) await bench.apply(member("b", { learning: false }));
        if (round === 4) await bench.apply(...fixed(true));
        assert.ok(held().length >= 30);
        assert.deepEqual(listed(), held());
      }
      assert.ok(bench.drivers.get(0).addresses().every((address) => address.static || address.ports[0] === 1));
    },
  );
}
