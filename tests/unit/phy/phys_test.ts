import assert from "node:assert/strict";
import { PHY_DRIVERS } from "../../../drivers/phy/table.ts";
import { STARTS } from "../../../sim/board/board.ts";
import { PhyBench, RB5009 } from "./bench.ts";

const RESET = 'reset-gpios = { chip = "gpiochip0", line = 2, active-low = true }, reset-deassert-us = 20000';

/** The port "wan" with a PHY on the host's bus, beside the port "lan". */
function board(chip: string, [wan, lan, cpu]: number[], mode: string, phy = "", port = "") {
  return `[[switch]]\nchip = "${chip}"
    [[switch.port]]\nindex = ${cpu}\nconduit = "c0"
    [[switch.port]]\nindex = ${lan}\nlabel = "lan"
    [[switch.port]]\nindex = ${wan}\nlabel = "wan"\nphy-mode = "${mode}"\n${port}
    phy-handle = { bus = "phys", address = 4, ${[RESET, phy].filter(Boolean).join(", ")} }`;
}

const parallel = (mode: string, phy = "") => board("88e6352", [5, 0, 6], mode, phy);
const serial = (mode: string, phy = "") => board("88e6393x", [9, 1, 0], mode, phy, 'managed = "in-band-status"');
const automotive = (mode: string) => board("sja1105q", [1, 2, 4], mode);
const C45 = "clause45 = true";
const QUAD = Deno.readTextFileSync(new URL("../../../boards/ls1028a-rdb.toml", import.meta.url));

/** The model, its row's name, a board, its speed there, and what it shifts down to over two pairs. */
const PHYS: [string, string, string, number, number?][] = [
  ["88e1510", "Marvell 88E151x", parallel("rgmii-id"), 1000, 100],
  ["88e1512", "Marvell 88E151x", board("88e6341", [5, 1, 0], "sgmii"), 1000, 100],
  ["88x3310", "Marvell 88X3310", serial("10gbase-r", C45), 10000, 100],
  ["qca8081", "Qualcomm QCA8081", serial("sgmii"), 2500, 100],
  ["ar8031", "Qualcomm AR8031", serial("sgmii"), 1000, 100],
  ["ar8035", "Qualcomm AR8035", parallel("rgmii-id"), 1000, 100],
  ["aqr107", "Aquantia AQR107", serial("10gbase-r", C45), 10000, 100],
  ["aqr112", "Aquantia AQR112", serial("2500base-x", C45), 2500],
  ["aqr113c", "Aquantia AQR113C", serial("usxgmii", C45), 10000, 100],
  ["tja1100", "NXP TJA1100", automotive("mii"), 100],
  ["tja1101", "NXP TJA1101", automotive("rmii"), 100],
  ["tja1102", "NXP TJA1102", automotive("mii"), 100],
];

for (const [model, name, text, speed, shifted] of PHYS) {
  const phys = { wan: model };

  Deno.test(`${model}: it passes frames from cold, from reset and after Linux, and only while its port is up`, async () => {
    for (const start of STARTS) {
      const bench = await PhyBench.start(text, { phys, start });
      bench.tick();
      bench.assertPasses("wan", speed);
      assert.equal(bench.link("wan").report().driver, name);
      assert.deepEqual(bench.warnings, []);

      await bench.apply({ op: "up", link: "wan", on: false });
      bench.tick(1);
      assert.equal(bench.sim.powered("wan"), false);
      await bench.apply({ op: "up", link: "wan", on: true });
      bench.tick();
      bench.assertPasses("wan", speed);
    }
  });

  Deno.test(`${model}: a new daemon leaves its link alone, and it is set up again after losing its supply`, async () => {
    const bench = await PhyBench.start(text, { phys });
    bench.tick();
    await bench.restartUnnoticed("wan");

    const port = bench.sim.board.trees[0].switches[0].ports.find((port) => port.phy?.reset)!.index;
    bench.sim.fault({ kind: "absent-phy", port });
    bench.tick(2);
    assert.equal(bench.speed("wan"), 0);
    assert.match(bench.link("wan").obstacle, /no PHY answers at address 4/);
    bench.sim.fault({ kind: "clear" });
    bench.tick(8);
    bench.assertPasses("wan", speed);
    assert.deepEqual([bench.link("wan").obstacle, bench.warnings.length], [undefined, 1]);
  });

  if (!shifted) continue;
  Deno.test(`${model}: the MAC runs at the real speed after a downshift, and the user is told`, async () => {
    const bench = await PhyBench.start(text, { phys });
    bench.sim.cable("wan", { carries: shifted });
    bench.tick();
    bench.assertPasses("wan", shifted);
    assert.match(bench.warnings.join(), new RegExp(`shifted down from ${speed} to ${shifted} Mbit/s`));
  });
}

for (const chip of ["88e6352", "88e6341", "88e6390", "88e6393x"]) {
  Deno.test(`${chip}: its own PHYs pass frames after each new setting, and at the real speed after a downshift`, async () => {
    const cpu = chip === "88e6352" ? 5 : 0;
    const ports = [`index = ${cpu}\nconduit = "c0"`, 'index = 1\nlabel = "a"', 'index = 2\nlabel = "b"'];
    const bench = await PhyBench.start([`[[switch]]\nchip = "${chip}"`, ...ports].join("\n[[switch.port]]\n"));
    assert.match(bench.link("a").report().driver, /^Marvell/);
    for (
      const [settings, speed] of [[{ advertise: ["100full"] }, 100], [{ speed: "10full" }, 10], [{}, 1000]] as const
    ) {
      bench.link("a").configure(settings);
      bench.tick(2);
      bench.assertPasses("a", speed);
    }
    bench.sim.cable("a", { carries: 100 });
    bench.tick(2);
    bench.assertPasses("a", 100);
  });
}

Deno.test("a SerDes follows its PHY through every speed of the cable, and a new daemon finds it in any", async () => {
  const cases = [
    [RB5009, "p1", {}, [2500, 1000, 2500, 100, 10]],
    [board("sja1110a", [3, 5, 2], "2500base-x"), "wan", { wan: "qca8081" }, [1000, 2500, 100]],
    [serial("10gbase-r", C45), "wan", { wan: "88x3310" }, [5000, 1000, 10000, 2500, 100]],
  ] as const;
  for (const [text, label, phys, speeds] of cases) {
    const bench = await PhyBench.start(text, { phys });
    for (const speed of speeds) {
      bench.sim.cable(label, { speed });
      bench.tick(2);
      bench.assertPasses(label, speed);
      if (speed === 2500 || speed === 100) await bench.restartUnnoticed(label);
    }
  }
});

Deno.test("a PHY offers only the speeds whose modes its port has", async () => {
  const bench = await PhyBench.start(board("88e6191x", [9, 1, 0], "sgmii"), { phys: { wan: "qca8081" } });
  bench.tick();
  bench.assertPasses("wan", 1000);
  assert.equal(bench.link("wan").report().supported.at(-1), "1000full");
});

Deno.test("a PHY that is left with no speed to offer says so, once", async () => {
  const text = board("vsc9959", [0, 1, 4], "2500base-x", "max-speed = 1000");
  const bench = await PhyBench.start(text, { phys: { wan: "qca8081" } });
  for (const on of [false, true]) await bench.apply({ op: "up", link: "wan", on });
  bench.tick();
  assert.equal(bench.link("wan").obstacle, "its PHY has no speed that works in 2500base-x");
  assert.deepEqual([bench.speed("wan"), bench.warnings.length], [0, 1]);
});

Deno.test("the board's max-speed and broken EEE limit what a PHY offers", async () => {
  const text = parallel("rgmii-id", "max-speed = 100, eee-broken-100tx = true, eee-broken-1000t = true");
  const bench = await PhyBench.start(text, { phys: { wan: "88e1510" } });
  bench.tick();
  bench.assertPasses("wan", 100);
  assert.equal(bench.link("wan").report().eee, undefined);
});

Deno.test("a Marvell PHY gets the board's own register values, and is found on whatever page it was left", async () => {
  const text = parallel("rgmii-id", '"marvell,reg-init" = [3, 16, 0xff00, 0x17]');
  const bench = await PhyBench.start(text, { phys: { wan: "88e1510" } });
  const mdio = bench.sim.mdio({ kind: "host", name: "phys" });
  mdio.write(4, 22, 3);
  assert.equal(mdio.read(4, 16), 0x1117);

  bench.restart(bench.reconciler.numbers);
  await bench.apply();
  // The model does not know what that page has in place of the identifier.
  bench.sim.reports({ clear: true });
  bench.tick();
  bench.assertPasses("wan", 1000);
  assert.equal(bench.link("wan").report().driver, "Marvell 88E151x");
});

Deno.test("a PHY that is absent at the start costs only its own port, and is taken up when it appears", async () => {
  const bench = new PhyBench(parallel("rgmii-id"), { phys: { wan: "ar8035" } });
  bench.sim.fault({ kind: "absent-phy", port: 5, milliseconds: 20_000 });
  await bench.apply(...bench.labels.map((link) => ({ op: "master", link, master: "br0" })));
  bench.tick();
  assert.deepEqual([bench.speed("lan"), bench.speed("wan"), bench.warnings.length], [1000, 0, 1]);
  bench.tick(20);
  bench.assertPasses("wan", 1000);
});

Deno.test("the four PHYs of a VSC8514 pass frames, and a new daemon leaves their lane alone", async () => {
  const labels = ["swp0", "swp1", "swp2", "swp3"];
  for (const start of STARTS) {
    const bench = await PhyBench.start(QUAD, { start, phys: Object.fromEntries(labels.map((l) => [l, "vsc8514"])) });
    bench.tick();
    for (const label of labels) bench.assertPasses(label, 1000);
    if (start !== "cold") continue;
    bench.sim.setCable("swp2", false);
    await bench.restartUnnoticed("swp1");
  }
});

Deno.test("no row of the table hides another", () => {
  const keys = PHY_DRIVERS.map(({ id, exact }) => exact ? id : id - id % 16);
  assert.equal(new Set(keys).size, keys.length);
});
