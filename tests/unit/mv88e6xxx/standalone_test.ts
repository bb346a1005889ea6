import assert from "node:assert/strict";
import { UdsaError } from "../../../core/errors.ts";
import type { Switch } from "../../../core/types/topology.ts";
import { range } from "../../../drivers/mv88e6xxx/families.ts";
import { Bench, boardOf, cpu, fourPorts, frameOf, MODELLED, switchOf, user } from "./bench.ts";

const onBus = (address: number): Partial<Switch> => ({
  bus: { kind: "mdio", mdio: { kind: "host", name: "bus" }, address },
});
const FROM_CPU = 0x40;

function refuses(action: () => unknown, message: RegExp) {
  assert.throws(action, (error) => error instanceof UdsaError && (assert.match(error.message, message), true));
}

Deno.test("each of the main families has a model to be tested on", () => {
  const names = MODELLED.map(({ info }) => info.name);
  for (const chip of ["6165", "6185", "6341", "6352", "6390"]) assert.ok(names.includes(`88e${chip}`), chip);
});

for (const { info, portCount, missingPorts, earlyPorts } of MODELLED) {
  Deno.test(`${info.name}: with any port as the CPU port, each other port talks to the host and to nobody else`, async () => {
    const ports = range(0, portCount - 1).filter((port) => !missingPorts.includes(port));
    const taggers = earlyPorts ? ["dsa"] : info.taggers;
    for (const cpuPort of ports) {
      const users = ports.filter((port) => port !== cpuPort);
      const board = boardOf(switchOf(info.name, [cpu(cpuPort), ...users.map((port) => user(port, `p${port}`))]));
      const bench = await Bench.start(board, {}, taggers[cpuPort % taggers.length]);
      for (const port of users) {
        const place = `CPU port ${cpuPort}, port ${port}`;
        assert.ok(bench.driver.pollLink(port).up, place);
        assert.equal(bench.send(`p${port}`), "c0", place);
        assert.equal(bench.send(`p${port}`, { to: "02:00:00:00:00:99", vid: 7, length: 1518 }), "c0", place);
        assert.equal(bench.send(`p${port}`, { to: "01:80:c2:00:00:00" }), "c0", place);
        assert.equal(bench.fromHost([FROM_CPU, port << 3, 0, 0], { length: 1518 - 4 }), `p${port}`, place);
      }
      bench.assertNoReports();
    }
  });

  Deno.test(`${info.name}: every register can be read by name`, async () => {
    const port = portCount - 1;
    const { driver, sim } = await Bench.start(boardOf(switchOf(info.name, [user(port, "a"), cpu(0)])));
    for (const name of driver.registers!.names()) assert.equal(driver.registers!.read(name).name, name);
    assert.equal(driver.registers!.read(`port${port}.control`).fields.state, 3);
    assert.deepEqual(sim.reports().map(({ message }) => message), []);
  });
}

Deno.test("a board that names no wiring works through built-in PHYs and a fixed CPU link", async () => {
  for (const chip of ["88e6352", "88e6341", "88e6390", "88e6165"]) {
    const bench = new Bench(boardOf(switchOf(chip, [cpu(0), user(1, "a")])), "dsa", { bare: true });
    await bench.apply({});
    assert.equal(bench.send("a"), "c0", chip);
    bench.assertNoReports();
  }
});

Deno.test("frames reach the host under the tag that was asked for", async () => {
  for (const [tagger, tag] of [["dsa", [0xc0, 0x10, 0, 0]], ["edsa", [0xda, 0xda, 0, 0, 0xc0, 0x10, 0, 0]]] as const) {
    const { sim } = await Bench.start(fourPorts("88e6352"), {}, tagger);
    const [{ frame }] = sim.inject("b", frameOf());
    assert.deepEqual([...frame.subarray(12, 12 + tag.length)], tag);
  }
});

Deno.test("multi-chip addressing reaches the same chip, and a trace names the register behind it", async () => {
  const bench = await Bench.start(fourPorts("88e6352", onBus(4)));
  assert.equal(bench.send("a"), "c0");
  bench.assertNoReports();
  const describe = (write: boolean, register: number, value: number) =>
    bench.driver.registers!.describe!({ kind: "mdio", write, address: 4, register, value });
  assert.equal(describe(true, 1, 0x0403), undefined);
  assert.equal(describe(true, 0, 0x9400 | 0x12 << 5 | 4), "port2.control <- 0x0403 snoop=1 state=3");
});

Deno.test("once a reset has closed the ports, no frame crosses between them at any step", async () => {
  for (const chip of ["88e6352", "88e6390", "88e6185"]) {
    const bench = new Bench(fourPorts(chip), "dsa", { unmanaged: true });
    assert.notEqual(bench.switched("a"), "", `${chip} forwards from power-on`);
    const crossings: boolean[] = [];
    bench.afterWrite = () => crossings.push(bench.labels.some((label) => bench.switched(label) !== ""));
    await bench.apply({});
    assert.ok(crossings.lastIndexOf(true) < 16, `${chip}: after write ${crossings.lastIndexOf(true)}`);
    crossings.length = 0;
    bench.reconciler!.retag("dsa");
    await bench.apply({});
    assert.ok(crossings.length > 100 && !crossings.includes(true), chip);
  }
});

Deno.test("a port's link follows its cable and its state, and a short loss is reported", async () => {
  const bench = await Bench.start(boardOf(switchOf("88e6352", [user(0, "own"), user(5, "board"), cpu(6)])));
  for (const [port, label] of [[0, "own"], [5, "board"]] as const) {
    assert.deepEqual(bench.driver.pollLink(port), { up: true, speed: 1000, fullDuplex: true });
    bench.sim.setCable(label, false);
    bench.sim.setCable(label, true);
    assert.deepEqual([bench.driver.pollLink(port).up, bench.driver.pollLink(port).up], [false, true]);
    await bench.apply({ ports: { [label]: { down: true } } });
    assert.equal(bench.sim.powered(label), false);
    assert.equal(bench.send(label), "");
    await bench.apply({});
    assert.equal(bench.send(label), "c0");
  }
  bench.assertNoReports();
});

Deno.test("SerDes ports carry frames and report their link in band", async () => {
  const cases = [
    ["88e6352", 4, "1000base-x", 1000],
    ["88e6341", 5, "2500base-x", 2500],
    ["88e6390", 9, "sgmii", 1000],
    [
      "88e6390x",
      10,
      "xaui",
      10000,
    ],
    ["88e6393x", 9, "10gbase-r", 10000],
    ["88e6393x", 10, "2500base-x", 2500],
    ["88e6185", 9, "1000base-x", 1000],
  ] as const;
  for (
    const [chip, port, phyMode, speed] of cases.filter(([chip]) => MODELLED.some(({ info }) => info.name === chip))
  ) {
    const bench = await Bench.start(boardOf(switchOf(chip, [cpu(0), user(port, "sfp", { phyMode, inBand: true })])));
    assert.deepEqual(bench.driver.pollLink(port), { up: true, speed, fullDuplex: true }, chip);
    assert.equal(bench.send("sfp"), "c0", chip);
    bench.driver.counters!(port);
    bench.sim.setCable("sfp", false);
    assert.equal(bench.driver.pollLink(port).up, false, chip);
    bench.assertNoReports();
  }
});

Deno.test("each RGMII mode sets its own delays", async () => {
  for (const [phyMode, rx, tx] of [["rgmii", 0, 0], ["rgmii-id", 1, 1], ["rgmii-rxid", 1, 0], ["rgmii-txid", 0, 1]]) {
    const { driver } = await Bench.start(boardOf(switchOf("88e6352", [user(0, "a"), cpu(5, "c0", { phyMode })])));
    const { rxDelay, txDelay } = driver.registers!.read("port5.macControl").fields;
    assert.deepEqual([rxDelay, txDelay], [rx, tx]);
  }
});

Deno.test("the MTU moves the size of frame that gets through", async () => {
  const bench = await Bench.start(fourPorts("88e6352"), {}, "edsa");
  assert.equal(bench.send("a", { length: 9014 }), "");
  await bench.apply({ ports: { a: { mtu: 9000 } } });
  assert.equal(bench.send("a", { length: 9014 }), "c0");
  assert.equal(bench.send("b", { length: 9014 }), "");
  assert.equal(bench.fromHost([FROM_CPU, 1 << 3, 0, 0], { length: 9014 }), "a");
});

Deno.test("counters count one port's frames since the reset", async () => {
  for (const chip of ["88e6352", "88e6390", "88e6185", "88e6341"]) {
    const bench = await Bench.start(fourPorts(chip));
    bench.send("b", { length: 100 });
    const { in_broadcasts, in_good_octets, hist_65_127bytes } = bench.driver.counters!(2);
    assert.deepEqual([in_broadcasts, in_good_octets, hist_65_127bytes], [1, 104, 1], chip);
    assert.equal(bench.driver.counters!(1).in_broadcasts, 0);
    bench.driver.reset("dsa");
    assert.equal(bench.driver.counters!(2).in_broadcasts, 0);
    bench.assertNoReports();
  }
});

Deno.test("an absent chip, an unknown one and another than the board's are each named", () => {
  for (const address of [0, 4]) {
    const bench = new Bench(fourPorts("88e6352", onBus(address)));
    const [sw] = bench.tree.switches;
    refuses(() => bench.open({ ...sw, chip: "88e6176" }), /the chip is an 88e6352, but the board says 88e6176/);
    refuses(() => bench.open({ ...sw, chip: "88e6390" }), /the chip is an 88e6352, but the board says 88e6390/);
    assert.equal(bench.open({ ...sw, chip: "88e6176", compatible: "marvell,mv88e6085" }).chip.name, "88e6352");
    bench.sim.fault({ kind: "chip-id", id: 0x7771 });
    refuses(() => bench.open(), /unknown chip id 0x7771/);
    bench.sim.resetLine(sw).set(true);
    refuses(() => bench.open(), new RegExp(`switch 0 \\(address ${address} on bus\\): no chip answers`));
  }
});

Deno.test("a chip that is held in reset is released through its reset line", async () => {
  const bench = new Bench(fourPorts("88e6352", { reset: { chip: "gpiochip0", line: 1, activeLow: true } }));
  bench.sim.resetLine(bench.tree.switches[0]).set(true);
  await bench.apply({});
  assert.equal(bench.send("a"), "c0");
});

Deno.test("a stuck busy bit is named, and leaves the ports closed", () => {
  const bench = new Bench(fourPorts("88e6352"), "dsa", { unmanaged: true });
  const driver = bench.open();
  bench.sim.fault({ kind: "stuck-busy" });
  refuses(() => driver.reset("dsa"), /^Timed out waiting for busy=0 in global\d\.\w+ of switch 0 .* after 100 ms$/);
  assert.equal(bench.send("a"), "");
});

Deno.test("a board that asks for what a port lacks is refused before anything is written", () => {
  const bench = new Bench(fourPorts("88e6352"));
  const [sw] = bench.tree.switches;
  const withPort = (port: object) => () => bench.open({ ...sw, ports: [user(1, "a", port), cpu(6)] });
  refuses(withPort({ phyMode: "rgmii-id" }), /Cannot use phy-mode "rgmii-id" on port 1 .* the port has internal/);
  refuses(withPort({ index: 9 }), /the 88e6352 has no port 9/);
  refuses(withPort({ fixedLink: { speed: 2500, fullDuplex: true } }), /Cannot fix port 1 .* at 2500 Mbit/);
  refuses(withPort({ phy: { mdio: { kind: "switch", name: "base-t1" }, address: 1 } }), /no MDIO bus named "base-t1"/);
  assert.equal(bench.writes, 0);
  refuses(() => new Bench(fourPorts("88e6185")).open().reset("edsa"), /88e6185 cannot use the tagger edsa/);
});
