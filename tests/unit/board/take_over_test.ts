import assert from "node:assert/strict";
import { parseBoard } from "../../../board/load.ts";
import { SILENT_LOG } from "../../../core/log.ts";
import { claimBoard } from "../../../daemon/take_over/kernel_drivers.ts";
import { Scratch } from "../../support/scratch.ts";
import { catalog } from "./support.ts";

const DEVICE = "sys/bus/mdio_bus/devices/mdio0:10";
const DRIVER = "sys/bus/mdio_bus/drivers/mv88e6085";

/** A sysfs in which Linux's driver has the chip. Writes to it are recorded, but do nothing. */
function heldSystem() {
  const root = new Scratch();
  root.link(`${DEVICE}/driver`, "../../drivers/mv88e6085");
  root.link("sys/class/net/eth1/phydev", "../mdio0:01");
  for (const file of ["bind", "unbind"]) root.write(`${DRIVER}/${file}`, "");
  return root;
}

function claim(root: Scratch, takeOver: boolean, bus = 'bus = "mdio0"') {
  const text = `[[switch]]\nchip = "88e6352"\nmdio = { ${bus}, address = 16 }
    port = [{ index = 0, label = "lan0" }, { index = 5, conduit = "lo" }]`;
  return claimBoard(parseBoard(text, "b", catalog), {
    takeOver,
    runtimeDir: root.path,
    log: SILENT_LOG,
    root: root.path,
  });
}

Deno.test("a chip that the kernel holds is refused, however its bus is named", () => {
  using root = heldSystem();
  for (const bus of ['bus = "mdio0"', 'interface = "eth1"']) {
    assert.throws(() => claim(root, false, bus), /the kernel's mv88e6085 driver holds it; --take-over/);
  }
  assert.equal(root.read(`${DRIVER}/unbind`), "");
});

Deno.test("a PHY's driver at the switch's address is not unbound", () => {
  using root = heldSystem();
  root.write(`${DEVICE}/phy_id`, "0x01410eb1");
  using _ = claim(root, true);
  assert.equal(root.read(`${DRIVER}/unbind`), "");
});

Deno.test("the daemon that follows a crash gives back what the first one took", () => {
  using root = heldSystem();
  claim(root, true);
  assert.equal(root.read(`${DRIVER}/unbind`), "mdio0:10\n");
  Deno.removeSync(`${root.path}/${DEVICE}/driver`);

  const second = claim(root, true);
  assert.equal(root.read(`${DRIVER}/bind`), "");
  second[Symbol.dispose]();
  assert.equal(root.read(`${DRIVER}/bind`), "mdio0:10\n");
  assert.deepEqual(Array.from(Deno.readDirSync(root.path), ({ name }) => name), ["sys"]);
});

Deno.test("a conduit that the kernel holds for another switch is refused", () => {
  using root = new Scratch();
  root.write("sys/class/net/lo/dsa/tagging", "edsa\n");
  root.write("sys/class/net/lo/ifindex", "1\n");
  for (const takeOver of [false, true]) assert.throws(() => claim(root, takeOver), /Cannot use lo as a conduit/);
});
