import assert from "node:assert/strict";
import { Bench } from "../core/bench.ts";
import { FelixBench, PORTS } from "./bench.ts";

/** A board with the CPU on one port, and user ports p0, p1, … with these extra keys. */
function board(chip: string, cpu: number, ports: Record<number, string>) {
  const users = Object.entries(ports).map(([index, keys]) =>
    `[[switch.port]]\nindex = ${index}\nlabel = "p${index}"\n${keys}`
  );
  return [`[[switch]]\nchip = "${chip}"`, `[[switch.port]]\nindex = ${cpu}\nconduit = "c0"`, ...users].join("\n");
}

const mode = (name: string) => `phy-mode = "${name}"`;
const inBand = (name: string) => `${mode(name)}\nmanaged = "in-band-status"`;
const all = (keys: string, ...ports: number[]) => Object.fromEntries(ports.map((port) => [port, keys]));

const WIRINGS: Record<string, [string, Record<string, number>]> = {
  "a VSC7512 with QSGMII": [board("vsc7512", 0, all(mode("qsgmii"), 4, 5, 6, 7)), { p4: 1000, p7: 1000 }],
  "a VSC7512 with every SGMII port": [
    board("vsc7512", 0, all(mode("sgmii"), 4, 5, 6, 7, 8, 9, 10)),
    { p4: 1000, p5: 1000, p6: 1000, p7: 1000, p8: 1000, p9: 1000, p10: 1000 },
  ],
  "a VSC9959 with PHYs": [
    board("vsc9959", 4, { 0: mode("sgmii"), 1: mode("qsgmii"), 2: mode("2500base-x"), 3: mode("usxgmii") }),
    { p0: 1000, p1: 1000, p2: 2500, p3: 2500 },
  ],
  "a VSC9959 with in-band status": [
    board("vsc9959", 4, { 0: inBand("sgmii"), 1: inBand("qsgmii"), 2: inBand("1000base-x"), 3: inBand("2500base-x") }),
    { p0: 1000, p1: 1000, p2: 1000, p3: 2500 },
  ],
  "a VSC9953 with in-band status": [board("vsc9953", 8, { 0: inBand("qsgmii"), 7: inBand("sgmii") }), {
    p0: 1000,
    p7: 1000,
  }],
};

for (const [name, [text, speeds]] of Object.entries(WIRINGS)) {
  Deno.test(`On ${name}, links come up, carry frames and go down`, async () => {
    const bench = new Bench(text);
    await bench.apply();
    for (const [label, speed] of Object.entries(speeds)) {
      const poll = () => bench.drivers.get(0).pollLink(Number(label.slice(1)));
      assert.deepEqual(poll(), { up: true, speed, fullDuplex: true }, label);
      assert.deepEqual(bench.send(label), ["c0"], label);
      bench.sim.setCable(label, false);
      assert.equal(poll().up, false, label);
    }
    assert.deepEqual(bench.sim.reports(), []);
  });
}

Deno.test("a board that the chip cannot be is refused, naming the port", () => {
  assert.throws(() => new Bench(board("vsc9959", 4, { 1: mode("rgmii") })), /port 1 .* rgmii, and it can do sgmii/);
  const mixed = board("vsc7512", 0, { 4: mode("qsgmii"), 5: mode("sgmii") });
  assert.throws(() => new Bench(mixed), /port 5 .* all be qsgmii, or all sgmii/);
});

Deno.test("a stuck chip gives one message that names the register", async () => {
  for (const chip of Object.keys(PORTS)) {
    const bench = new FelixBench(chip);
    bench.sim.fault({ kind: "stuck-busy" });
    await assert.rejects(bench.apply(), { name: "WaitTimeoutError", message: /in \w+\.\w+ of switch 0/ });
  }
});

Deno.test("another chip on the VSC7512's chip select is refused", () => {
  const bench = new FelixBench("vsc7512");
  bench.sim.fault({ kind: "chip-id", id: 0x1234 });
  assert.throws(() => bench.restart(), /Cannot drive switch 0 .* chip id/);
});

Deno.test("every register that is offered by name can be read", async () => {
  for (const chip of Object.keys(PORTS)) {
    const bench = new FelixBench(chip);
    await bench.apply();
    const { registers } = bench.driver;
    for (const name of registers.names()) registers.read(name);
    assert.equal(registers.read("port2.maxLength").fields.bytes, 1518);
    bench.assertNoReports();
  }
});
