import assert from "node:assert/strict";
import { parseBoard } from "../../../board/load.ts";
import { UdsaError } from "../../../core/errors.ts";
import { SILENT_LOG } from "../../../core/log.ts";
import { Claim } from "../../../daemon/take_over/claim.ts";
import { deadPart } from "../../../daemon/take_over/dead_parts.ts";
import { giveBack } from "../../../daemon/take_over/give_back.ts";
import { takenDevices } from "../../../daemon/take_over/records.ts";
import { Scratch } from "../../support/scratch.ts";
import { catalog } from "./support.ts";

const DEVICE = "sys/bus/mdio_bus/devices/mdio0:10";
const DRIVER = "sys/bus/mdio_bus/drivers/mv88e6085";
/** As release 0.1.0 wrote it. */
const OLD_RECORD = '[{"bus":"mdio_bus","name":"mdio0:10","driver":"mv88e6085","place":"MDIO bus mdio0, address 16"}]';

/** A sysfs in which Linux's driver has the chip. Writes to it are recorded, but do nothing. */
function heldSystem() {
  const root = new Scratch();
  root.link(`${DEVICE}/driver`, "../../drivers/mv88e6085");
  root.link("sys/class/net/eth1/phydev", "../mdio0:01");
  for (const file of ["bind", "unbind"]) root.write(`${DRIVER}/${file}`, "");
  return root;
}

function takenSystem() {
  const root = heldSystem();
  Deno.removeSync(`${root.path}/${DEVICE}/driver`);
  root.write("taken-over.json", OLD_RECORD);
  return root;
}

function claim(root: Scratch, takeOver: boolean, bus = 'bus = "mdio0"', check = () => {}) {
  const text = `[[switch]]\nchip = "88e6352"\nmdio = { ${bus}, address = 16 }
    port = [{ index = 0, label = "lan0" }, { index = 5, conduit = "lo" }]`;
  const options = { takeOver, check, runtimeDir: root.path, log: SILENT_LOG, root: root.path };
  const made = new Claim(parseBoard(text, "b", catalog), options);
  made.take();
  return made;
}

function filesOf(root: Scratch) {
  return Array.from(Deno.readDirSync(root.path), ({ name }) => name).sort();
}

/** A clock that does not wait, and tells the time at each pause. */
function quickClock(onSleep: (now: number) => void = () => {}) {
  let now = 0;
  return { now: () => now, sleep: (ms: number) => onSleep(now += ms) };
}

Deno.test("a chip that the kernel holds is refused, however its bus is named", () => {
  using root = heldSystem();
  for (const bus of ['bus = "mdio0"', 'interface = "eth1"']) {
    assert.throws(() => claim(root, false, bus), /the kernel's mv88e6085 driver holds it; --take-over/);
  }
  assert.equal(root.read(`${DRIVER}/unbind`), "");
});

Deno.test("a check that fails leaves the chip bound, and no record", () => {
  using root = heldSystem();
  const check = () => {
    throw new UdsaError("no");
  };
  assert.throws(() => claim(root, true, undefined, check), /no/);
  assert.equal(root.read(`${DRIVER}/unbind`), "");
  assert.deepEqual(filesOf(root), ["sys"]);
});

Deno.test("a PHY's driver at the switch's address is not unbound", () => {
  using root = heldSystem();
  root.write(`${DEVICE}/phy_id`, "0x01410eb1");
  claim(root, true);
  assert.equal(root.read(`${DRIVER}/unbind`), "");
});

Deno.test("the daemon that follows a crash gives back what the first one took, even without the flag", () => {
  using root = heldSystem();
  claim(root, true);
  assert.equal(root.read(`${DRIVER}/unbind`), "mdio0:10\n");
  Deno.removeSync(`${root.path}/${DEVICE}/driver`);

  const second = claim(root, false);
  assert.equal(root.read(`${DRIVER}/bind`), "");
  second.release();
  assert.equal(root.read(`${DRIVER}/bind`), "mdio0:10\n");
  assert.deepEqual(filesOf(root), ["sys"]);
});

Deno.test("what the last release took is given back, whatever state the saved configuration is in", () => {
  for (const carried of [undefined, "{", '{"version":1,"ports":{"a":null}}', '{"version":9}']) {
    using root = takenSystem();
    if (carried !== undefined) root.write("carried.json", carried);
    assert.equal(giveBack(root.path, SILENT_LOG, { root: root.path }), true);
    assert.equal(root.read(`${DRIVER}/bind`), "mdio0:10\n");
    assert.deepEqual(filesOf(root), ["sys"]);
    assert.equal(giveBack(root.path, SILENT_LOG, { root: root.path }), false);
  }
});

Deno.test("a driver that refuses is asked again, and the record outlasts one that never agrees", () => {
  using root = takenSystem();
  Deno.removeSync(`${root.path}/${DRIVER}/bind`);
  assert.throws(
    () => giveBack(root.path, SILENT_LOG, { root: root.path, clock: quickClock() }),
    /mv88e6085 driver did not take mdio0:10 back: .*"udsa stop" tries again/,
  );
  assert.equal(root.read("taken-over.json"), OLD_RECORD);

  const clock = quickClock((now) => now > 20_000 && root.write(`${DRIVER}/bind`, ""));
  giveBack(root.path, SILENT_LOG, { root: root.path, clock });
  assert.equal(root.read(`${DRIVER}/bind`), "mdio0:10\n");
});

Deno.test("an SPI device that a killed daemon had half given to spidev is freed of the override", () => {
  using root = new Scratch();
  root.write("sys/bus/spi/devices/spi0.0/driver_override", "spidev\n");
  root.write("sys/bus/spi/drivers/sja1105/bind", "");
  root.write("taken-over.json", '[{"bus":"spi","name":"spi0.0","driver":"sja1105"}]');
  giveBack(root.path, SILENT_LOG, { root: root.path });
  assert.match(root.read("sys/bus/spi/devices/spi0.0/driver_override"), /^\n/);
  assert.equal(root.read("sys/bus/spi/drivers/sja1105/bind"), "spi0.0\n");
});

Deno.test("a conduit that the kernel holds for another switch is refused", () => {
  using root = new Scratch();
  root.write("sys/class/net/lo/dsa/tagging", "edsa\n");
  root.write("sys/class/net/lo/ifindex", "1\n");
  for (const takeOver of [false, true]) assert.throws(() => claim(root, takeOver), /Cannot use lo as a conduit/);
});

Deno.test("a cage that the last release left with the kernel is taken without giving the chip back", () => {
  using root = takenSystem();
  root.link("sys/bus/platform/devices/sfp/driver", "../../drivers/sfp");
  root.write("sys/bus/platform/drivers/sfp/unbind", "");
  const text = `[[switch]]\nchip = "88e6352"\nmdio = { bus = "mdio0", address = 16 }
    port = [{ index = 4, label = "sfp", sfp = { i2c-bus = "i2c-0", device = "sfp" } }, { index = 5, conduit = "lo" }]`;
  new Claim(parseBoard(text, "b", catalog), { takeOver: true, runtimeDir: root.path, log: SILENT_LOG, root: root.path })
    .take();
  assert.deepEqual([root.read("sys/bus/platform/drivers/sfp/unbind"), root.read(`${DRIVER}/bind`)], ["sfp\n", ""]);
  assert.deepEqual(takenDevices(root.path).map(({ driver }) => driver), ["mv88e6085", "sfp"]);
});

Deno.test("only what udsa cannot wake counts as a part that would stay dead", () => {
  const phy = { mdio: { kind: "host", name: "mdio0" }, address: 1, clause45: false } as const;
  const reset = { chip: "gpiochip0", line: 1, activeLow: true };
  const cases: [string, string, object, RegExp | undefined][] = [
    ["phydev/of_node/reset-gpios", "Marvell 88E1510", { phy: { ...phy, reset } }, undefined],
    ["phydev/of_node/reset-gpios", "Marvell 88E1510", { phy }, /does not name that line/],
    ["phydev/of_node/reset-gpios", "Generic PHY", { phy: { ...phy, reset } }, /load that module/],
    ["of_node/sfp", "", { sfp: { i2c: "i2c-0", device: "sfp" } }, undefined],
    ["of_node/sfp", "", { sfp: { i2c: "i2c-0" } }, /does not name the cage's device/],
    ["phydev/of_node/sfp", "mv88x3310", { phy: { ...phy, clause45: true } }, /behind a PHY/],
    ["of_node/reg", "mv88x3310", { phy: { ...phy, clause45: true } }, undefined],
    ["of_node/reg", "mv88e2110", { phy: { ...phy, clause45: true } }, /would not wake it/],
  ];
  for (const [property, driver, wiring, reason] of cases) {
    using root = new Scratch();
    root.write(`wan/${property}`, "");
    if (driver) root.link("wan/phydev/driver", `../${driver}`);
    const found = deadPart({ index: 0, role: "user", label: "wan", ...wiring }, `${root.path}/wan`);
    assert.match(found ?? "alive", reason ?? /^alive$/);
  }
});
