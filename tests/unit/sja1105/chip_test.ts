import assert from "node:assert/strict";
import { boardText } from "../../support/board_text.ts";
import { access, cascade, filtering, HostBench, join, single, STATION } from "./bench.ts";

const OTHER = "02:aa:00:00:00:02";

/** A chip whose CPU port, and one user port, have more keys. */
function wired(chip, port, keys) {
  const cpu = chip.startsWith("sja1110") ? 2 : 0;
  return `${boardText([[chip, { [cpu]: "cpu:c0", [port]: "a" }]])}\n${keys}`;
}

const fixed = (mode, speed) => `phy-mode = "${mode}"\nfixed-link = { speed = ${speed}, full-duplex = true }`;

for (
  const [chip, port, keys, speed] of [
    ["sja1105t", 1, fixed("rgmii", 100), 100],
    ["sja1105t", 2, fixed("rgmii", 10), 10],
    ["sja1105t", 3, fixed("rev-mii", 100), 100],
    ["sja1105e", 4, fixed("rmii", 100), 100],
    ["sja1105q", 1, fixed("rgmii-id", 1000), 1000],
    ["sja1105q", 2, 'phy-mode = "mii"', 100],
    ["sja1105p", 3, fixed("rev-rmii", 10), 10],
    ["sja1105p", 4, 'phy-mode = "rmii"', 100],
    ["sja1105r", 4, fixed("sgmii", 100), 100],
    ["sja1105s", 4, 'phy-mode = "sgmii"\nmanaged = "in-band-status"', 1000],
    ["sja1110a", 3, fixed("2500base-x", 2500), 2500],
    ["sja1110c", 3, fixed("rgmii-txid", 100), 100],
    ["sja1110d", 4, 'phy-mode = "sgmii"\nmanaged = "in-band-status"', 1000],
  ]
) {
  Deno.test(`Port ${port} of an ${chip} runs with ${keys.replace("\n", ", ")}, also after an upload`, async () => {
    const bench = await HostBench.start(wired(chip, port, keys));
    for (const mtu of [1500, 1600]) {
      await bench.apply({ op: "mtu", link: "a", mtu });
      assert.deepEqual(bench.drivers.get(0).pollLink(port), { up: true, speed, fullDuplex: true });
      assert.deepEqual(bench.arrive("a"), ["host:a"], JSON.stringify(bench.table("stopped_ports")));
      assert.deepEqual(bench.emit("a"), ["a"]);
    }
    await bench.apply({ op: "up", link: "a", on: false });
    assert.deepEqual(bench.arrive("a", { to: "01:80:c2:00:00:00" }), []);
    assert.deepEqual(bench.sim.reports(), []);
  });
}

Deno.test("RGMII delays reach the delay lines, and a fixed link without any takes them from its mode", async () => {
  const delay = async (chip, keys) =>
    (await HostBench.start(wired(chip, 3, keys))).drivers.get(0).registers.read("port3.delay").value;
  const both = `${fixed("rgmii", 1000)}\nrx-internal-delay-ps = 1640\ntx-internal-delay-ps = 2260`;
  assert.equal(await delay("sja1105q", both), 0x007c);
  assert.equal(await delay("sja1105q", fixed("rgmii-rxid", 1000)), 0x4803);
  assert.equal(await delay("sja1105q", 'phy-mode = "rgmii-id"'), 0x0303);
  assert.equal(await delay("sja1110a", fixed("rgmii-id", 1000)), 0x02520252);
});

Deno.test("A board that the part cannot be is refused with the reason", () => {
  const refusals = [
    [wired("sja1105t", 1, fixed("rgmii-id", 1000)), /port 1 needs an RGMII delay, and an sja1105t has none/],
    [wired("sja1105q", 1, 'phy-mode = "rgmii"\nrx-internal-delay-ps = 900'), /by 900 ps, only by 1640 to 2260/],
    [wired("sja1105q", 4, 'phy-mode = "sgmii"'), /port 4 of an sja1105q cannot do sgmii, only mii, /],
    [wired("sja1105q", 4, fixed("rmii", 1000)), /port 4 cannot run at 1000 Mbit\/s over rmii/],
    [boardText([["sja1105q", { 0: "cpu:c0", 1: "cpu:c1", 2: "a" }]]), /only one CPU port/],
    [
      boardText([
        ["sja1105q", { 0: "cpu:c0", 1: "link:1.0", 2: "link:2.0" }],
        ["sja1105q", { 0: "link:0.1", 1: "a" }],
        ["sja1105q", { 0: "link:0.2", 1: "b" }],
      ]),
      /only one cascade link/,
    ],
  ];
  for (const [text, reason] of refusals) assert.throws(() => new HostBench(text), reason);
});

Deno.test("A wrong device id and a table that stays busy each get one message", async () => {
  const bench = await HostBench.start(single("sja1105q"));
  bench.sim.fault({ kind: "chip-id", id: 0x1234 });
  assert.throws(() => bench.restart(), /Cannot open switch 0 on .*: its device id 0x00001234 is of no SJA1105/);
  bench.sim.fault({ kind: "clear" });
  bench.sim.fault({ kind: "stuck-busy" });
  await assert.rejects(bench.apply(...join("br0", "a")), /Timed out waiting for the l2-lookup table of switch 0/);
});

for (const chip of ["sja1105t", "sja1105q", "sja1110a"]) {
  Deno.test(`An ${chip} that is reset underneath is noticed, and set up again`, async () => {
    const bench = await HostBench.start(single(chip), ...join("br0", "a", "b"));
    const [driver, before] = [bench.drivers.get(0), bench.state()];
    assert.equal(driver.intact(), true);
    bench.sim.fault({ kind: "reset" });
    assert.equal(driver.intact(), false);
    bench.reconciler.doubt();
    await bench.apply();
    assert.deepEqual(bench.state(), before);
  });

  Deno.test(`Every register of an ${chip} that has a name can be read, and a trace names the tables`, async () => {
    const bench = await HostBench.start(single(chip));
    const { registers } = bench.drivers.get(0);
    for (const name of registers.names()) registers.read(name);
    assert.equal(registers.read("global.status").fields.configured, 1);
    assert.equal(bench.drivers.get(0).phy(1).mdio.read(1, 0) & 0x0800, 0, "the PHY of a port that is up is powered");
    const sent = Uint8Array.fromHex(
      `80000${chip === "sja1105t" ? 24 : "2a"}0 00000000 80000000 80000001`.replaceAll(" ", ""),
    );
    assert.match(
      registers.describe({ kind: "spi", sent, received: sent }),
      /^l2-forwarding <- bc_domain=0x\w+ valid=1 port=1/,
    );
    assert.deepEqual(bench.sim.reports(), []);
  });
}

for (const [name, text] of [["an SJA1105Q", single("sja1105q")], ["three SJA1110As", cascade("sja1110a")]]) {
  for (const on of [false, true]) {
    Deno.test(`A new daemon takes over ${name}${on ? " with VLANs" : ""} while frames go on passing`, async () => {
      const bench = await HostBench.start(
        text,
        ...join("br0", "a", "b", "d"),
        ...["a", "b", "d"].map((link) => access(link, 10)),
        ...["a", "b"].map((link) => ({ op: "member", link, settings: { isolated: true } })),
        { op: "mtu", link: "a", mtu: 1700 },
        { op: "bridge", link: "br0", settings: { ageingMs: 20_000 } },
        { op: "fdb", link: "b", mac: OTHER, vid: on ? 10 : 0 },
        filtering(on),
      );
      bench.arrive("a");
      const before = bench.state();
      const outcomes = new Set();
      bench.restart(bench.reconciler.numbers);
      // The second frame would be flooded if the chips forgot what they had learned.
      bench.afterWrite = () =>
        outcomes.add(
          `${bench.reach("a", { from: "02:aa:00:00:00:03" })} ${bench.reach("d", { to: STATION })} ${bench.send("c")}`,
        );
      await bench.apply();
      bench.afterWrite = undefined;
      assert.deepEqual([...outcomes], ["d a c0"]);
      assert.deepEqual(bench.state().map(({ registers }) => registers), before.map(({ registers }) => registers));
      assert.deepEqual(bench.sim.reports(), []);

      bench.restart(bench.reconciler.numbers);
      await bench.apply({ op: "mtu", link: "a", mtu: 1500 });
      assert.deepEqual(bench.arrive("a", { size: 1600 }), [], "a change made while no daemon ran is followed");
    });
  }
}
