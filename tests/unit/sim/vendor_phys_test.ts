// The numbers here come from Linux's drivers, not from the models' code.
import assert from "node:assert/strict";
import type { PhyWiring } from "../../../core/types/topology.ts";
import { SimBoard, type SimBoardOptions } from "../../../sim/board/board.ts";
import { PHYS } from "../../../sim/phy/catalog.ts";
import { tree, user } from "./boards.ts";

const BUS = { kind: "host", name: "phys" } as const;
const RESET = { chip: "gpiochip0", line: 3, activeLow: true };
const ADDRESS = 4;

/** One PHY on the port "p9", with a clock that moves only when told. */
class OnePhy implements Disposable {
  readonly sim: SimBoard;
  time = 0;

  constructor(
    model: string | undefined,
    phyMode: string,
    options: SimBoardOptions = {},
    more: Partial<PhyWiring> = {},
  ) {
    const phy = { mdio: BUS, address: ADDRESS, clause45: /^(aqr|88x)/.test(model ?? ""), ...more };
    const board = tree({ chip: "88e6393x", ports: [user(9, { phyMode, phy })] });
    this.sim = new SimBoard(board, { now: () => this.time, phys: model ? { p9: model } : {}, ...options });
  }

  get bus() {
    return this.sim.mdio(BUS);
  }

  get signals() {
    return this.sim.dump().signals.p9;
  }

  read(register: number, device?: number) {
    return device === undefined ? this.bus.read(ADDRESS, register) : this.bus.read45(ADDRESS, device, register);
  }

  /** Each is a register and a value, and a device for clause 45. Returns what then stops frames. */
  write(...writes: number[][]) {
    for (const [register, value, device] of writes) {
      if (device === undefined) this.bus.write(ADDRESS, register, value);
      else this.bus.write45(ADDRESS, device, register, value);
    }
    return this.signals.obstacle;
  }

  [Symbol.dispose]() {
    assert.deepEqual(this.sim.reports(), []);
  }
}

const SOFT_RESET = [0, 0x9140];
/** What each part needs from cold. No step may be left out. */
const SET_UPS: [model: string, mode: string, first: RegExp, steps: number[][][]][] = [
  ["88e1512", "sgmii", /not SGMII/, [[[22, 18]], [[20, 0x8001]]]],
  ["88e1510", "rgmii-rxid", /those of rgmii-id/, [[[22, 2], [21, 0x1066], [22, 0]], [SOFT_RESET]]],
  ["ar8035", "rgmii-id", /those of rgmii-rxid/, [[[29, 5], [30, 0x2d47]]]],
  ["ar8031", "rgmii-txid", /those of rgmii-rxid/, [[[29, 5], [30, 0x2d47]], [[29, 0], [30, 0x02ee]]]],
  ["tja1100", "mii", /powered down/, [[[17, 0x0004]], [[18, 0xc000]]]],
  ["tja1101", "rmii", /powered down/, [[[17, 0x0004]], [[27, 0x8000]]]],
  ["tja1102", "mii", /powered down/, [[[17, 0x1800]], [[17, 0x8000]]]],
  ["vsc8514", "qsgmii", /powered down/, [[[31, 0x10]], [[19, 0x4000]], [[18, 0x80e0]], [[14, 0]]]],
  ["aqr113c", "usxgmii", /powered down/, [[[9, 0, 1]]]],
];

for (const [model, mode, first, steps] of SET_UPS) {
  Deno.test(`an ${model} on ${mode} passes nothing from cold until every step of its set-up is done`, () => {
    const after = (chosen: number[][][]) => {
      const phy = new OnePhy(model, mode);
      return phy.write(...chosen.flat());
    };
    assert.match(after([])!, first);
    assert.equal(after(steps), undefined);
    for (const left of steps) assert.ok(after(steps.filter((step) => step !== left)), `without ${left}`);
  });
}

Deno.test("an 88E1512 takes a new mode only with that register's own reset, and needs its SerDes powered", () => {
  using phy = new OnePhy("88e1512", "sgmii");
  assert.match(phy.write([22, 18], [20, 0x0001], [22, 0], SOFT_RESET)!, /not SGMII/);
  assert.equal(phy.write([22, 18], [20, 0x8001]), undefined);
  assert.match(phy.write([22, 1], [0, 0x1940])!, /SerDes is powered down/);
});

Deno.test("a software reset brings an AR803x's receive delay back", () => {
  using phy = new OnePhy("ar8035", "rgmii");
  assert.equal(phy.write([29, 0], [30, 0x02ee]), undefined);
  assert.match(phy.write(SOFT_RESET)!, /those of rgmii-rxid/);
});

/** How to switch downshift on, and where the real speed then shows: register, device, mask and value. */
const DOWNSHIFTS: [string, string, enable: number[][] | undefined, [number, number | undefined, number, number]][] = [
  ["88e1510", "rgmii-id", [[16, 0x3b60], SOFT_RESET], [17, undefined, 0xc020, 0x4020]],
  ["ar8035", "rgmii-rxid", undefined, [17, undefined, 0xc020, 0x4020]],
  ["qca8081", "sgmii", undefined, [17, undefined, 0x0380, 0x0080]],
  ["88x3310", "10gbase-r", [[0x8003, 0x0249, 3]], [0x8008, 3, 0xc000, 0x4000]],
  ["aqr107", "usxgmii", [[0xc400, 0x8c14, 7]], [0xc800, 7, 0x000e, 0x0002]],
];

for (const [model, mode, enable, [register, device, mask, value]] of DOWNSHIFTS) {
  Deno.test(`on two pairs an ${model} downshifts if it may, and only its own register tells`, () => {
    using phy = new OnePhy(model, mode);
    phy.sim.cable("p9", { carries: 100 });
    if (enable) assert.match(phy.signals.obstacle!, /does not downshift/);
    phy.write(...enable ?? []);
    assert.deepEqual([phy.signals.speed, phy.read(register, device) & mask], [100, value]);
    const partnerIsFast = device === undefined ? phy.read(10) & 0x0800 : phy.read(33, 7) & 0x0800;
    assert.ok(partnerIsFast, "the standard registers still promise more");
  });
}

Deno.test("the host side follows the cable, or matches its rate, as each part does", () => {
  const modes = (model: string, mode: string) => {
    using phy = new OnePhy(model, mode);
    return [100, 1000, 2500, 5000, 10000].map((speed) => (phy.sim.cable("p9", { speed }), phy.signals.hostMode));
  };
  assert.deepEqual(modes("qca8081", "sgmii"), ["sgmii", "sgmii", "2500base-x", "2500base-x", "2500base-x"]);
  assert.deepEqual(modes("88x3310", "10gbase-r"), ["sgmii", "sgmii", "2500base-x", "5gbase-r", "10gbase-r"]);
  assert.deepEqual(new Set(modes("88x3310", "usxgmii")), new Set(["usxgmii"]));
  assert.deepEqual(new Set(modes("aqr112", "2500base-x")), new Set(["2500base-x"]));
});

Deno.test("a QCA8081 passes nothing after a drop of its link until its FIFO has been reset and released", () => {
  using phy = new OnePhy("qca8081", "sgmii");
  const fifo = (value: number) => (phy.bus.write45(ADDRESS + 1, 1, 0x9072, value), phy.signals.obstacle);
  assert.equal(phy.signals.obstacle, undefined);
  phy.sim.cable("p9", { speed: 1000 });
  assert.match(fifo(0x0800)!, /has not been reset/);
  assert.match(fifo(0)!, /held in reset/);
  assert.equal(fifo(0x0800), undefined);
});

Deno.test("after Linux, an 88X3310 and an Aquantia are down by a bit that the standard does not have", () => {
  using marvell = new OnePhy("88x3310", "10gbase-r", { start: "unbound" });
  assert.match(marvell.write([0, 0, 1])!, /powered down/);
  assert.match(marvell.write([0xf001, 0x0004, 31])!, /powered down/, "its firmware also needs a reset");
  assert.equal(marvell.write([0xf001, 0x8004, 31]), undefined);
  using aquantia = new OnePhy("aqr107", "usxgmii", { start: "unbound" });
  assert.match(aquantia.write([0, 0, 1])!, /powered down/);
  assert.deepEqual([aquantia.write([0, 0, 30]), aquantia.read(0xc831, 30)], [undefined, 0x8000]);
});

Deno.test("after Linux, every PHY is down", () => {
  for (const { name, modes } of PHYS) {
    using phy = new OnePhy(name, modes?.[0] ?? "rgmii-id", { start: "unbound" });
    assert.equal(phy.signals.obstacle, "it is powered down", name);
  }
});

Deno.test("after Linux, a PHY with a reset line is held, and then silent for as long as the board says", () => {
  const wiring = { reset: RESET, resetAssertUs: 1000, resetDeassertUs: 5000 };
  const phy = new OnePhy("88e1512", "sgmii", { start: "unbound" }, wiring);
  const line = phy.sim.output(RESET);
  assert.deepEqual([line.get(), phy.read(2), phy.signals.obstacle], [true, 0xffff, "it is held in reset"]);
  line.set(false);
  assert.deepEqual([4.9, 5].map((time) => (phy.time = time, phy.read(2))), [0xffff, 0x0141]);
  assert.equal(phy.write([22, 18], [20, 0x8001], [22, 0]), undefined);
  line.set(true);
  line.set(false);
  phy.time = 10;
  assert.match(phy.write([22, 0])!, /not SGMII/, "a reset loses the set-up");
  assert.deepEqual(phy.sim.reports().map(({ message }) => message), ["PHY 4: its reset was shorter than 1000 µs"]);
});

Deno.test("an Aquantia's firmware overwrites what is written before it has started", () => {
  using phy = new OnePhy("aqr113c", "usxgmii", { start: "held" }, { reset: RESET });
  phy.sim.output(RESET).set(false);
  assert.deepEqual([phy.read(0x20, 30), phy.write([9, 0, 1])], [0, "it is powered down"]);
  phy.time = 100;
  assert.deepEqual([phy.read(0x20, 30) > 0, phy.write([9, 0, 1])], [true, undefined]);
});

Deno.test("a PHY can appear late, and then starts afresh", () => {
  using phy = new OnePhy("ar8035", "rgmii-rxid");
  phy.write([0, 0x1940]);
  phy.sim.fault({ kind: "absent-phy", port: 9, milliseconds: 50 });
  assert.deepEqual([phy.read(2), phy.sim.powered("p9")], [0xffff, false]);
  phy.time = 50;
  assert.deepEqual([phy.read(2), phy.signals.speed], [0x004d, 1000]);
});

Deno.test("a board's identifier chooses the model, and an unknown one only names the generic PHY", () => {
  using known = new OnePhy(undefined, "rgmii-id", {}, { id: 0x004dd072 });
  assert.equal(known.read(20), 0x082c);
  using unknown = new OnePhy(undefined, "rgmii-id", {}, { id: 0x12345678 });
  assert.deepEqual([unknown.read(2), unknown.read(3), unknown.signals.obstacle], [0x1234, 0x5678, undefined]);
});

Deno.test("a PHY or a cable that does not suit a port is refused", () => {
  assert.throws(() => new OnePhy("vsc8514", "sgmii"), /PHY "vsc8514": the board has sgmii there, not qsgmii/);
  assert.throws(() => new OnePhy("88x3310", "sgmii", {}, { clause45: false }), /the board has a clause 22 PHY there/);
  using phy = new OnePhy("generic", "sgmii");
  assert.throws(() => phy.sim.cable("p9", { speed: 7 }), /Cannot change the cable: a speed is one of 10, 100,/);
  assert.throws(() => phy.sim.cable("p1", {}), /no port "p1"/);
  assert.throws(() => phy.sim.module("p9", "10g-dac"), /no SFP cage at p9/);
});
