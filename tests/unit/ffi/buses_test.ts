import assert from "node:assert/strict";
import * as fc from "fast-check";
import { MmioDevice } from "../../../ffi/buses/mmio.ts";
import { batchesOf, Spidev } from "../../../ffi/buses/spidev.ts";
import { SysfsDevice } from "../../../ffi/sysfs.ts";
import { unfold } from "../../support/device_tree.ts";
import { Scratch } from "../../support/scratch.ts";

const PCI = "sys/bus/pci/devices/0000:00:00.5";

function pciDevice(root: Scratch) {
  const unused = "0x0000000000000000 0x0000000000000000 0x0000000000000000\n";
  root.write(`${PCI}/resource`, `${unused.repeat(4)}0x00000001fc000000 0x00000001fc001fff 0x0000000000040200\n`);
  root.write(`${PCI}/resource4`, new Uint8Array(0x2000).with(0x1ffc, 0x2a));
  root.write(`${PCI}/enable`, "0\n");
  return new SysfsDevice("pci", "0000:00:00.5", root.path);
}

Deno.test("a PCI device is enabled while open, and its BAR is read and written in place", () => {
  using root = new Scratch();
  const device = new MmioDevice(pciDevice(root));
  assert.equal(root.read(`${PCI}/enable`), "1\n");
  const window = device.window(4);
  assert.equal(window.read32(0x1ffc), 0x2a);
  window.write32(8, 0xdeadbeef);
  assert.deepEqual([...Deno.readFileSync(`${root.path}/${PCI}/resource4`).subarray(8, 12)], [0xef, 0xbe, 0xad, 0xde]);
  for (const offset of [-4, 2, 0x2000]) assert.throws(() => window.read32(offset), /no register is mapped there/);
  assert.throws(() => device.window(0), /has no such BAR/);

  device[Symbol.dispose]();
  assert.equal(root.read(`${PCI}/enable`), "0\n");
  assert.throws(() => window.write32(8, 0), /no register is mapped there/);
});

Deno.test("a platform device is mapped from the address in its name and the length in its node", () => {
  using root = new Scratch();
  unfold({ "#address-cells": 1, "#size-cells": 1, "switch": { reg: [0x800000, 0x100] } }, `${root.path}/tree`);
  root.link("sys/bus/platform/devices/10000.switch/of_node", `${root.path}/tree/switch`);
  root.write("dev/mem", new Uint8Array(0x11000).with(0x10004, 7));
  using device = new MmioDevice(new SysfsDevice("platform", "10000.switch", root.path));
  assert.equal(device.window(0).read32(4), 7);
  assert.throws(() => device.window(0).read32(0x100), /no register is mapped there/);
});

Deno.test("a device that is absent, or has a driver, is left alone", () => {
  using root = new Scratch();
  const device = pciDevice(root);
  root.link(`${PCI}/driver`, "../../drivers/mscc_felix");
  assert.throws(() => new MmioDevice(device), /the kernel's mscc_felix driver holds it/);
  assert.equal(root.read(`${PCI}/enable`), "0\n");

  root.write("sys/bus/spi/devices/spi0.0/driver_override", "");
  const spi = (name: string) => new Spidev(new SysfsDevice("spi", name, root.path), {});
  assert.throws(() => spi("spi1.0"), /SPI device spi1.0: there is no such device; this system has spi0.0/);
  assert.throws(() => spi("spi0.0"), /needs the spidev module/);
  assert.equal(root.read("sys/bus/spi/devices/spi0.0/driver_override"), "");
});

Deno.test("SPI messages keep their order, in batches that fit spidev's buffer on arm64", async () => {
  const lengths = fc.array(fc.integer({ min: 1, max: 260 }), { maxLength: 100, size: "max" });
  const property = fc.property(lengths, (sizes) => {
    const messages = sizes.map((size) => new Uint8Array(size));
    const batches = batchesOf(messages, 4096);
    assert.deepEqual(batches.flat(), messages);
    for (const batch of batches) assert.ok(batch.reduce((sum, { length }) => sum + (length + 127 & ~127), 0) <= 4096);
  });
  await fc.assert(property, { seed: 5 });
  const small = Array.from({ length: 600 }, () => new Uint8Array(8));
  assert.equal(batchesOf(small, 4096)[0].length, 32);
  assert.deepEqual(batchesOf(small, 1 << 20).map(({ length }) => length), [511, 89]);
});
