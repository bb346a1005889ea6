import assert from "node:assert/strict";
import { TableFullError } from "../../../core/errors.ts";
import { range } from "../../../drivers/mv88e6xxx/families.ts";
import { concat, decodeFrame, encodeFrame, EtherType } from "../../support/frames.ts";
import { Bench, boardOf, chain, cpu, fourPorts, frameOf, type PortSetup, switchOf, user } from "./bench.ts";

const ALICE = "02:00:00:00:0a:01";
const BOB = "02:00:00:00:0b:01";
const GROUP = "01:00:5e:01:02:03";
const FORWARD = 0xc0;

const one: PortSetup = { bridge: 1 };
const two: PortSetup = { bridge: 2 };
const macOf = (number: number) => `02:${number.toString(16).padStart(10, "0").replace(/..(?!$)/g, "$&:")}`;

for (const chip of ["88e6352", "88e6390", "88e6341", "88e6185", "88e6165"]) {
  const test = (name: string, body: (bench: Bench) => Promise<void>) =>
    Deno.test(`${chip}: ${name}`, async () => {
      const bench = new Bench(fourPorts(chip));
      await body(bench);
      bench.assertNoReports();
    });

  test("two bridges stay apart, and each has its own idea of where an address is", async (bench) => {
    await bench.apply({ ports: { a: one, b: one, c: two, d: two } });
    assert.equal(bench.send("a", { from: ALICE }), "b c0");
    assert.equal(bench.send("c", { from: ALICE, vid: 5 }), "c0 d");
    assert.equal(bench.send("b", { to: ALICE }), "a");
    assert.equal(bench.send("d", { to: ALICE }), "c");
    const found = bench.driver.addresses!().filter(({ mac }) => mac === ALICE);
    assert.deepEqual(found.map(({ bridge, ports }) => `${bridge}:${ports}`).sort(), ["1:1", "2:3"]);
  });

  test("VLANs are tagged, untagged and kept apart, and the private ones cannot be entered", async (bench) => {
    const ports = {
      a: { ...one, access: 10 },
      b: { ...one, access: 20 },
      c: { ...one, tagged: [10, 20, 3000] },
      d: two,
    };
    await bench.apply({ filtering: [1], ports });
    const out = (port: string, vid?: number) =>
      bench.sim.inject(port, frameOf({ vid })).filter(({ port }) => port !== "c0")
        .map(({ port, frame }) => `${port}/${decodeFrame(frame).vid}`).join();
    assert.equal(out("a"), "c/10");
    assert.equal(out("c", 20), "b/undefined");
    for (const vid of [undefined, 0, 30, 4094, 4095]) assert.equal(bench.send("c", { vid }), "", `VLAN ${vid}`);
    assert.equal(bench.send("a", { vid: 20 }), "");
  });

  test("each kind of flooding can be turned off by itself", async (bench) => {
    for (const vlans of [{}, { access: 10 }]) {
      const port = { ...one, ...vlans };
      await bench.apply({
        filtering: "access" in vlans ? [1] : [],
        ports: {
          a: port,
          b: { ...port, floodUnicast: false },
          c: { ...port, floodMulticast: false },
          d: { ...port, floodBroadcast: false },
        },
      });
      assert.deepEqual([BOB, GROUP, undefined].map((to) => bench.switched("a", { to })), ["c d", "b d", "b c"]);
    }
  });

  test("static addresses and groups direct frames, and go again", async (bench) => {
    const ports = { a: one, b: one, c: one, d: one };
    await bench.apply({ ports, addresses: [["b", BOB], ["c", GROUP], ["d", GROUP]] });
    bench.driver.forgetAddress!({ bridge: 1, vid: 0, mac: BOB });
    assert.deepEqual([BOB, GROUP].map((to) => bench.switched("a", { to })), ["b", "c d"]);
    await bench.apply({ ports });
    assert.deepEqual([BOB, GROUP].map((to) => bench.switched("a", { to })), ["b c d", "b c d"]);
  });

  test("learned addresses go when told, when their port stops learning, and with age", async (bench) => {
    const setup = { ports: { a: one, b: one, c: one }, ageingMs: 30_000 };
    const ways = [
      () => bench.driver.forgetAddress!({ bridge: 1, vid: 0, mac: ALICE }),
      () => bench.apply({ ...setup, ports: { ...setup.ports, a: { ...one, learning: false } } }),
      () => void (bench.time += 60_000),
    ];
    for (const forget of ways) {
      await bench.apply(setup);
      bench.send("a", { from: ALICE });
      assert.equal(bench.switched("b", { to: ALICE }), "a");
      await forget();
      assert.equal(bench.switched("b", { to: ALICE }), "a c");
    }
  });

  test("a blocked port passes only BPDUs, and those and IGMP go to the host alone", async (bench) => {
    await bench.apply({ ports: { a: one, b: one, c: { ...one, stp: "blocking" } } });
    assert.deepEqual([bench.send("c"), bench.send("a")], ["", "b c0"]);
    for (const port of "ac") assert.equal(bench.send(port, { to: "01:80:c2:00:00:00" }), "c0");
    const payload = concat([0x45, 0, 0, 28, 0, 0, 0, 0, 1, 2, 0, 0, 10, 0, 0, 1, 239, 1, 2, 3], [
      0x16,
      0,
      0,
      0,
      239,
      1,
      2,
      3,
    ]);
    const report = encodeFrame({ to: GROUP, from: ALICE, type: EtherType.ipv4, payload });
    assert.deepEqual(bench.sim.inject("a", report).map(({ port }) => port), ["c0"]);
  });

  test("an aggregate sends each frame once, by an active member, and is flushed as one", async (bench) => {
    const bonded = { ...one, bond: 1 };
    const exits = () => new Set(range(0, 63).map((host) => bench.switched("a", { from: macOf(host) })));
    await bench.apply({ ports: { a: one, b: bonded, c: bonded, d: one } });
    assert.deepEqual(exits(), new Set(["b d", "c d"]));
    assert.equal(bench.switched("b", { from: BOB }), "a d");
    assert.match(bench.switched("a", { to: BOB }), /^[bc]$/);
    assert.equal(bench.driver.addresses!().find(({ mac }) => mac === BOB)?.lag, 1);
    bench.driver.flush!(3);
    assert.match(bench.switched("a", { to: BOB }), /^[bc] d$/);
    await bench.apply({ ports: { a: one, b: { ...bonded, idle: true }, c: bonded, d: one }, addresses: [["b", BOB]] });
    assert.deepEqual(exits(), new Set(["c d"]));
    assert.equal(bench.switched("a", { to: BOB }), "c");
    await bench.apply({ ports: { a: one, b: one, c: one } });
    assert.deepEqual(exits(), new Set(["b c"]));
  });

  if (chip === "88e6185") continue;

  test("a locked port lets in only the sources that it was given", async (bench) => {
    await bench.apply({ ports: { a: { ...one, locked: true }, b: one }, addresses: [["a", ALICE]] });
    assert.deepEqual([ALICE, BOB, BOB].map((from) => bench.switched("a", { from })), ["b", "", ""]);
  });

  test("a spanning tree instance blocks a port in its own VLANs only", async (bench) => {
    const trunk = { ...one, tagged: [10, 20] };
    const ports = { a: trunk, b: { ...trunk, vlanStates: { 20: "blocking" as const } }, c: trunk };
    await bench.apply({ filtering: [1], instances: { 20: 7 }, ports });
    assert.deepEqual([10, 20].map((vid) => bench.switched("a", { vid })), ["b c", "c"]);
    assert.equal(bench.send("b", { vid: 20 }), "");
  });

  test("a flood that the host hands over once stays in its bridge", async (bench) => {
    await bench.apply({ ports: { a: one, b: one, c: two } });
    assert.equal(bench.fromHost([FORWARD | 1, 0, 0x0f, 0xff]), "a b");
    assert.equal(bench.fromHost([FORWARD | 2, 0, 0x0f, 0xfe]), "c");
    assert.equal(bench.fromHost([FORWARD | 3, 0, 0, 0]), "");
  });
}

for (const last of ["88e6352", "88e6390", "88e6185"]) {
  Deno.test(`three chips ending in an ${last}: bridges, VLANs and aggregates span them, standalone ports do not`, async () => {
    const bench = await Bench.start(chain(last), {}, last === "88e6185" ? "edsa" : "dsa");
    for (const label of bench.labels) {
      assert.equal(bench.send(label, { from: ALICE }), "c0");
      assert.equal(bench.send(label, { to: "01:80:c2:00:00:0e" }), "c0");
    }
    assert.equal(bench.send("f", { to: ALICE }), "c0");
    assert.equal(bench.fromHost([0x40 | 2, 2 << 3, 0, 0]), "f");

    await bench.apply({ ports: { a: one, e: one, b: two, c: two } });
    assert.deepEqual([..."abcdef"].map((port) => bench.send(port)), ["c0 e", "c c0", "b c0", "c0", "a c0", "c0"]);
    bench.send("e", { from: BOB });
    assert.equal(bench.send("a", { to: BOB }), "e");

    const access = (vid: number) => ({ ...one, access: vid });
    await bench.apply({ filtering: [1], ports: { a: access(10), e: access(10), d: access(20), f: access(20) } });
    assert.deepEqual([..."adef"].map((port) => bench.switched(port)), ["e", "f", "a", "d"]);

    await bench.apply({ ports: { a: one, b: { ...one, bond: 1 }, e: { ...one, bond: 1 } } });
    const hosts = range(0, 63).map((host) => ({ from: macOf(host) }));
    assert.deepEqual(new Set(hosts.map((probe) => bench.switched("a", probe))), new Set("be"));
    for (const member of "be") {
      assert.deepEqual(new Set(hosts.map((probe) => bench.switched(member, probe))), new Set("a"));
    }
    bench.assertNoReports();
  });
}

Deno.test("with two CPU ports, the host gets one copy, on the conduit of the port that it came by", async () => {
  const board = boardOf(switchOf("88e6352", [user(0, "a"), user(1, "b"), cpu(5), cpu(6, "c1")]));
  const bench = await Bench.start(board, { ports: { a: one, b: { ...one, conduit: 1 } } });
  assert.deepEqual([bench.send("a"), bench.send("b")], ["b c0", "a c1"]);
  await bench.apply({ ports: { a: { conduit: 1 }, b: { conduit: 1 } } });
  assert.equal(bench.send("a", { to: "01:80:c2:00:00:00" }), "c1");
  bench.assertNoReports();
});

Deno.test("a full address table refuses an entry and keeps the others", async () => {
  const { driver } = await Bench.start(fourPorts("88e6161"), { ports: { a: one, b: one } });
  const before = driver.addresses!().length;
  let stored = 0;
  assert.throws(() => {
    for (; stored < 2000; stored++) {
      const key = { bridge: 1, vid: 0, mac: macOf(0x10000 + stored) };
      driver.setAddress!(key, { ...key, ports: [1], lag: 0 });
    }
  }, TableFullError);
  assert.equal(driver.addresses!().length, before + stored);
});

Deno.test("VLANs whose ids meet in one database on a small chip still get one each", async () => {
  const vids = range(0, 11).map((lap) => 7 + lap * 251);
  const trunk = { ...one, tagged: vids };
  const bench = await Bench.start(fourPorts("88e6341"), { filtering: [1], ports: { a: trunk, b: trunk, c: trunk } });
  for (const [index, vid] of vids.entries()) bench.send("ab"[index % 2], { from: ALICE, vid });
  assert.equal(vids.map((vid) => bench.switched("c", { to: ALICE, vid })).join(""), "ab".repeat(6));
});

Deno.test("each VLAN and each address costs the same few bus accesses, however many there are", async () => {
  const bench = await Bench.start(fourPorts("88e6390"), { filtering: [1], ports: { a: one, b: one } });
  const { driver } = bench;
  const costs = (count: number, step: (number: number) => void) =>
    new Set(
      range(1, count).map((number) => {
        const before = bench.accesses;
        step(number);
        return bench.accesses - before;
      }),
    );
  const vlanCosts = costs(
    4000,
    (vid) => driver.setVlan!(vid, { bridge: 1, members: [1, 2], untagged: [], instance: 0 }),
  );
  const addressCosts = costs(8000, (number) => {
    const key = { bridge: 1, vid: 1, mac: macOf(number) };
    driver.setAddress!(key, { ...key, ports: [1], lag: 0 });
  });
  assert.ok(Math.max(...vlanCosts) <= 40 && Math.max(...addressCosts) <= 20, `${[...vlanCosts]}; ${[...addressCosts]}`);
  assert.deepEqual(
    costs(1, () => driver.setVlan!(9, { bridge: 1, members: [1, 2], untagged: [], instance: 0 })),
    new Set([0]),
  );
});

Deno.test("a port without broadcast flooding gets none while its VLAN comes and goes", async () => {
  const setup = (a: number[], b: number[]) => ({
    filtering: [1],
    ports: { a: { ...one, tagged: a }, b: { ...one, tagged: b, floodBroadcast: false } },
  });
  const bench = await Bench.start(fourPorts("88e6352"), setup([], []));
  bench.afterWrite = () => assert.equal(bench.switched("a", { vid: 20 }), "");
  for (const [a, b] of [[[20], [20]], [[20], []], [[20], [20]], [[], []]]) await bench.apply(setup(a, b));
});
