import assert from "node:assert/strict";
import { formatToml } from "../../../board/format.ts";
import { parseBoard } from "../../../board/load.ts";
import { flatten } from "../../support/device_tree.ts";
import { catalog, refusal } from "./support.ts";

const [GPIO, CONDUIT, PHY, CAGE, I2C, INNER] = [1, 2, 3, 4, 5, 6];

function treeWith(cage = {}) {
  const ports = {
    "port@0": { reg: 0, ethernet: CONDUIT },
    "port@1": { "reg": 1, "label": "wan", "phy-handle": PHY },
    "port@2": { reg: 2, label: "sfp", sfp: CAGE },
    "port@3": { "reg": 3, "label": "fibre", "fixed-link": { "speed": 1000, "link-gpios": [GPIO, 9, 0] } },
    "port@4": { "reg": 4, "label": "inner", "phy-handle": INNER },
  };
  const mdio = { "reset-gpios": [GPIO, 8, 1], "reset-post-delay-us": 70, "phy@1": { reg: 1, phandle: INNER } };
  return flatten({
    gpio: { phandle: GPIO },
    ethernet: { phandle: CONDUIT },
    i2c: { phandle: I2C },
    sfp: { "phandle": CAGE, "i2c-bus": I2C, "mod-def0-gpio": [GPIO, 4, 1], "maximum-power-milliwatt": 2000, ...cage },
    bridge: { "compatible": "nxp,sc18is602b", "switch@0": { compatible: "nxp,sja1110a", reg: 0, ports, mdio } },
    mdio: {
      "phy@5": {
        "phandle": PHY,
        "reg": 5,
        "compatible": "ethernet-phy-id004d.d072",
        "reset-gpios": [GPIO, 2, 1],
        "reset-deassert-us": 300,
        "eee-broken-1000t": true,
        "max-speed": 100,
        "marvell,reg-init": [3, 16, 0, 0x1017],
      },
    },
  });
}

const line = (line: number, activeLow: boolean) => ({ chip: "stand-in-gpio0", line, activeLow });

Deno.test("a tree's PHYs, cage, link line and SPI bridge are read, and survive the way through a board file", () => {
  const board = parseBoard(treeWith(), "board.dtb", catalog);
  const [{ bus, ports: [, wan, sfp, fibre, inner] }] = board.trees[0].switches;
  assert.equal(bus?.kind === "spi" && bus.maxMessageBytes, 200);
  assert.deepEqual(wan.phy, {
    mdio: { kind: "host", name: "stand-in-mdio0" },
    address: 5,
    clause45: false,
    id: 0x004dd072,
    reset: line(2, true),
    resetDeassertUs: 300,
    properties: { "max-speed": [100], "eee-broken-1000t": [], "marvell,reg-init": [3, 16, 0, 0x1017] },
  });
  assert.deepEqual(sfp.sfp, {
    i2c: "stand-in-i2c0",
    device: "stand-in-platform0",
    present: line(4, true),
    maxPowerMw: 2000,
  });
  assert.deepEqual([fibre.linkLine, inner.phy?.reset, inner.phy?.resetDeassertUs], [line(9, false), line(8, true), 70]);
  assert.deepEqual(parseBoard(formatToml(board, catalog), "board.toml", catalog), board);
});

Deno.test("a cage that is disabled is none", () => {
  const [{ ports }] = parseBoard(treeWith({ status: "disabled" }), "board.dtb", catalog).trees[0].switches;
  assert.equal(ports[2].sfp, undefined);
});

Deno.test("a PHY or a cage that is described wrongly is refused at its key", () => {
  const gpio = '{ chip = "gpiochip0", line = 1 }';
  const phy = (keys: string, address = 1) => `phy-handle = { bus = "mdio0", address = ${address}, ${keys} }`;
  const text = (...keys: string[]) =>
    ['[[switch]]\nchip = "88e6352"', 'index = 6\nconduit = "c0"']
      .concat(keys.map((key, index) => `index = ${index}\nlabel = "p${index}"\n${key}`)).join("\n[[switch.port]]\n");
  const cases: [string[], RegExp][] = [
    [[phy('compatible = "ar8035"')], /:9: .*compatible: "ar8035" is no identifier/],
    [[phy("reset-assert-us = 5")], /reset-assert-us: means nothing without reset-gpios/],
    [[phy(`reset-gpios = ${gpio}, reset-deassert-us = 99000000`)], /reset-deassert-us: 99000000 is out of range/],
    [[phy('"marvell,reg-init" = [1, 2, 3]')], /reg-init.*groups of four/],
    [[phy("max-sped = 100")], /unknown key.*max-speed/],
    [['sfp = { i2c-bus = "../mem" }'], /sfp.i2c-bus: .* is not a device's name/],
    [[`sfp = { i2c-bus = "i2c-0" }\n${phy("clause45 = true")}`], /sfp: cannot go with phy-handle/],
    [['sfp = { i2c-bus = "i2c-0" }', 'sfp = { i2c-bus = "i2c-0" }'], /bus i2c-0 is already taken/],
    [
      [phy(`reset-gpios = ${gpio}`), `sfp = { i2c-bus = "i2c-0", tx-disable-gpios = ${gpio} }`],
      /line 1 .* already taken/,
    ],
  ];
  for (const [keys, message] of cases) {
    assert.match(refusal(() => parseBoard(text(...keys), "b.toml", catalog)), message);
  }
  parseBoard(text(phy(`reset-gpios = ${gpio}`), phy(`reset-gpios = ${gpio}`, 2)), "shared.toml", catalog);
});
