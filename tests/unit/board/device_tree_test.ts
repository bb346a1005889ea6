import assert from "node:assert/strict";
import * as fc from "fast-check";
import { formatToml } from "../../../board/format.ts";
import { type BoardOptions, loadBoard, parseBoard } from "../../../board/load.ts";
import { flatten, type TestNode, unfold } from "../../support/device_tree.ts";
import { Scratch } from "../../support/scratch.ts";
import { acceptedOrRefused, catalog, refusal } from "./support.ts";

const NO_SYSFS = { sysfs: "/absent" };
const parseBlob = (blob: Uint8Array, options: BoardOptions = {}) =>
  parseBoard(blob, "b.dtb", catalog, { ...NO_SYSFS, ...options });
const parse = (tree: TestNode, options?: BoardOptions) => parseBlob(flatten(tree), options);

/** Three switches in a row. Each `link` lists the farthest switch first. */
function cascade(change: { cpu?: TestNode; user?: TestNode; first?: TestNode; last?: TestNode } = {}): TestNode {
  const chip = (index: number, ports: TestNode) => ({
    "compatible": "marvell,mv88e6085",
    "reg": index + 1,
    "dsa,member": [0, index],
    ports,
  });
  return {
    compatible: "test,board",
    ethernet: { phandle: 1 },
    gpio: { "phandle": 2, "#gpio-cells": 2 },
    display: { ports: { "port@0": { reg: 0 } } },
    mdio: {
      "phy@9": { reg: 9, phandle: 3, compatible: "ethernet-phy-ieee802.3-c45" },
      "switch@1": {
        ...chip(0, {
          "port@0": { "reg": 0, "label": "wan", "phy-handle": 3, "phy-mode": "sgmii", ...change.user },
          "port@1": { reg: 1, label: "off", status: "disabled" },
          "port@5": { reg: 5, phandle: 10, link: [13, 11, 99] },
          "port@6": {
            "reg": 6,
            "ethernet": 1,
            "label": "cpu",
            "dsa-tag-protocol": "dsa",
            "rx-internal-delay-ps": 2000,
            "fixed-link": { "speed": 100, "full-duplex": true },
            ...change.cpu,
          },
        }),
        "reset-gpios": [2, 24, 1],
        ...change.first,
      },
      "switch@2": {
        ...chip(1, {
          "port@1": { "reg": 1, "phy-handle": 4, "local-mac-address": Uint8Array.of(2, 0, 0, 0, 0, 0xab) },
          "port@4": { reg: 4, phandle: 11, link: 10 },
          "port@5": { reg: 5, phandle: 12, link: 13 },
        }),
        mdio: { "phy@11": { reg: 0x11, phandle: 4 } },
      },
      "switch@3": {
        ...chip(2, { "port@0": { reg: 0, label: "far" }, "port@9": { reg: 9, phandle: 13, link: [10, 12] } }),
        ...change.last,
      },
    },
  };
}

Deno.test("a device tree gives the board that the same wiring in TOML does", () => {
  const bus = (address: number) =>
    `compatible = "marvell,mv88e6085"\nmdio = { bus = "stand-in-mdio0", address = ${address} }`;
  const toml = `tagger = "dsa"
    [[switch]]
    chip = "88e6352"
    ${bus(1)}
    reset-gpios = { chip = "stand-in-gpio0", line = 24, active-low = true }
    port = [
      { index = 0, label = "wan", phy-mode = "sgmii", phy-handle = { bus = "stand-in-mdio0", address = 9, clause45 = true } },
      { index = 5, link = { switch = 1, port = 4 } },
      { index = 6, conduit = "conduit0", rx-internal-delay-ps = 2000, fixed-link = { speed = 100, full-duplex = true } },
    ]
    [[switch]]
    chip = "88e6341"
    index = 1
    ${bus(2)}
    port = [
      { index = 1, label = "sw1p1", mac-address = "02:00:00:00:00:ab", phy-handle = { switch-bus = "internal", address = 17 } },
      { index = 4, link = { switch = 0, port = 5 } },
      { index = 5, link = { switch = 2, port = 9 } },
    ]
    [[switch]]
    chip = "88e6185"
    index = 2
    ${bus(3)}
    port = [{ index = 0, label = "far" }, { index = 9, link = { switch = 1, port = 5 } }]`;
  const board = parse(cascade());
  assert.deepEqual(board, parseBoard(toml, "b.toml", catalog));
  assert.deepEqual(parseBoard(formatToml(board, catalog), "b.toml", catalog), board);
});

Deno.test("a folder gives the same board as a blob", () => {
  using scratch = new Scratch();
  unfold(cascade(), scratch.path);
  assert.deepEqual(loadBoard(scratch.path, catalog, NO_SYSFS), parse(cascade()));
});

Deno.test("the system's tree gets the names of the system's devices, and says which it lacks", () => {
  using sys = new Scratch();
  const device = (path: string, node: string) => sys.write(`${path}/uevent`, `OF_NAME=x\nOF_FULLNAME=${node}\n`);
  unfold(cascade(), `${sys.path}/firmware/devicetree/base`);
  device("class/net/eth0/device", "/soc/ethernet");
  device("class/net/eth1/device", "/ethernet");
  sys.write("class/net/bonding_masters", "");
  device("class/mdio_bus/f1072004.mdio-mii", "/mdio");
  for (const bank of ["gpiochip0", "gpiochip1"]) device(`bus/gpio/devices/${bank}`, "/gpio");

  const warnings: string[] = [];
  const [first] =
    loadBoard(undefined, catalog, { sysfs: sys.path, warn: (text) => warnings.push(text) }).trees[0].switches;
  assert.deepEqual(first.bus, { kind: "mdio", mdio: { kind: "host", name: "f1072004.mdio-mii" }, address: 1 });
  assert.partialDeepStrictEqual(first.ports[2], { conduit: "eth1" });
  assert.equal(first.reset?.chip, "stand-in-gpio0", "one of two controllers must not be guessed");
  assert.match(warnings.join("\n"), /^No one device in .*gpio\/devices belongs to \/gpio.*$/);
});

Deno.test("a VSC7512 is reached through its parent node, whose MDIO controllers are its own", () => {
  const miim = (reg: number, phandle: number) => ({ compatible: "mscc,ocelot-miim", reg, phy: { reg: 1, phandle } });
  const ports = { a: { reg: 0, ethernet: 1 }, b: { "reg": 1, "phy-handle": 2 }, c: { "reg": 4, "phy-handle": 3 } };
  const soc = {
    "compatible": "mscc,vsc7512",
    "spi-max-frequency": 2_500_000,
    "mdio@0": miim(0x7107009c, 2),
    "mdio@1": miim(0x710700c0, 3),
    "switch": { "compatible": "mscc,vsc7512-switch", "ethernet-ports": ports },
  };
  const [chip] = parse({ ethernet: { phandle: 1 }, spi: { soc } }).trees[0].switches;
  assert.deepEqual(chip.bus, { kind: "spi", device: "stand-in-spi0", mode: 0, speedHz: 2_500_000 });
  assert.deepEqual(chip.ports.map((port) => port.phy?.mdio.name), [undefined, "internal", "external"]);
});

Deno.test("what udsa leaves out of a tree is reported", () => {
  const warnings: string[] = [];
  const board = parse(cascade({ user: { sfp: 1 }, first: { "reset-gpios": [2, 1, 2, 0] } }), {
    warn: (text) => warnings.push(text),
  });
  assert.equal(board.trees[0].switches[0].reset, undefined);
  assert.match(warnings.join("\n"), /reset line is left alone\n.*sfp/);
});

Deno.test("a switch under a disabled bus does not count", () => {
  const tree = cascade();
  Object.assign(tree.mdio, { status: "disabled" });
  assert.deepEqual(parse(tree, { allowEmpty: true }), { trees: [] });
  assert.match(refusal(() => parse(tree)), /^b.dtb: .* no enabled switch: all are disabled, by the status of \/mdio\./);
});

const nested = (depth: number): TestNode => depth === 0 ? {} : { n: nested(depth - 1) };
const wide = Object.fromEntries(Array.from({ length: 50_001 }, (_, n) => [`n${n}`, {}]));

// deno-fmt-ignore
const FAULTS: [string, TestNode, RegExp][] = [
  ["a chip without a driver", cascade({ last: { compatible: "acme,x" } }), /^b.dtb: \/mdio\/switch@3: compatible: .* "acme,x"/],
  ["a dangling phandle", cascade({ cpu: { ethernet: 77 } }), /port@6: ethernet: no node has phandle 77/],
  ["a phandle used twice", cascade({ user: { phandle: 1 } }), /another node has phandle 1/],
  ["a link to a disabled switch", cascade({ last: { status: "disabled" } }), /port@5: link: refers to no enabled port/],
  ["a link to itself", cascade({ user: { phandle: 50, link: 50 } }), /port@0: link: links switch 0 to itself/],
  ["a link into another tree", cascade({ last: { "dsa,member": [1, 0] } }), /leads out of tree/],
  ["two switches of one index", cascade({ last: { "dsa,member": [0, 1] } }), /dsa,member: switch 1 is already taken/],
  ["a PHY on another switch", cascade({ user: { "phy-handle": 4 } }), /MDIO bus of another switch/],
  ["a tagger that the chip lacks", cascade({ cpu: { "dsa-tag-protocol": "qca" } }), /dsa-tag-protocol: .* not speak qca/],
  ["half a cell", cascade({ user: { reg: Uint8Array.of(0, 0) } }), /port@0: reg: must hold 32-bit cells/],
  ["deep nesting", nested(33), /nested more than 32 deep/],
  ["too many nodes", wide, /50000 nodes and properties at most/],
];

for (const [fault, tree, message] of FAULTS) {
  Deno.test(`a device tree is refused for ${fault}`, () => assert.match(refusal(() => parse(tree)), message));
}

Deno.test("a blob is refused wherever it is cut short, and if it claims to be huge", () => {
  const blob = flatten(cascade());
  for (let length = 4; length < blob.length; length++) {
    assert.match(refusal(() => parseBlob(blob.subarray(0, length))), /cut short/);
  }
  assert.match(refusal(() => parseBlob(blob.with(4, 0xff))), /2048 KiB at most/);
  assert.match(refusal(() => parseBlob(new Uint8Array())), /not a flattened device tree/);
});

Deno.test("a folder is refused if it loops, is too large or is no tree", () => {
  using scratch = new Scratch();
  const load = () => refusal(() => loadBoard(scratch.path, catalog, NO_SYSFS));
  assert.match(load(), /is no device tree/);
  scratch.write("model", new Uint8Array(3 << 20));
  assert.match(load(), /2048 KiB at most/);
  scratch.write("model", "");
  scratch.link("soc/again", "..");
  assert.match(load(), /\/soc: again: .* links are not followed/);
});

Deno.test("no damage to a blob causes anything but a one-line refusal", async () => {
  const blob = flatten(cascade());
  const byte = fc.oneof(fc.nat(16), fc.nat(255));
  const damage = fc.array(fc.tuple(fc.nat(blob.length - 1), byte), { minLength: 1, maxLength: 4 });
  const property = fc.property(damage, (changes) => {
    acceptedOrRefused(() => parseBlob(changes.reduce((bytes, [at, value]) => bytes.with(at, value), blob)));
  });
  await fc.assert(property, { seed: 11, numRuns: 2000 });
});

Deno.test("the wires of any tree of switches are recovered from its routes, in any order", async () => {
  const shapes = fc.array(fc.nat(), { minLength: 1, maxLength: 7 }).map((
    picks,
  ) => [-1, ...picks.map((p, n) => p % (n + 1))]);
  const property = fc.property(shapes, fc.boolean(), (parents, reversed) => {
    // Port n of a switch is wired to switch n.
    const firstHop = (from: number, to: number): number =>
      to < 0 ? parents[from] : parents[to] === from ? to : firstHop(from, parents[to]);
    const handle = (chip: number, port: number) => 100 + chip * 10 + port;
    const indexes = reversed ? [...parents.keys()].reverse() : [...parents.keys()];
    const switches = indexes.map((index) => {
      const routes = Map.groupBy(indexes.filter((other) => other !== index), (other) => firstHop(index, other));
      const ports: TestNode = { user: { reg: 8 }, ...index === 0 && { cpu: { reg: 9, ethernet: 1 } } };
      for (const [port, beyond] of routes) {
        const link = beyond.map((other) => handle(other, firstHop(other, index)));
        ports[`p${port}`] = { reg: port, phandle: handle(index, port), link };
      }
      return [`s${index}`, { "compatible": "marvell,mv88e6085", "reg": index, "dsa,member": [0, index], ports }];
    });
    const [tree] = parse({ ethernet: { phandle: 1 }, mdio: Object.fromEntries(switches) }).trees;
    const links = tree.switches.flatMap((chip) =>
      chip.ports.flatMap((port) => port.role === "link" ? [[port.peer, { switch: port.index, port: chip.index }]] : [])
    );
    assert.equal(links.length, 2 * (parents.length - 1));
    for (const [found, wired] of links) assert.deepEqual(found, wired);
  });
  await fc.assert(property, { seed: 3, numRuns: 100 });
});
