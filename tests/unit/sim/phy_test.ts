import assert from "node:assert/strict";
import { PhyModel, type PhyOptions } from "../../../sim/phy/copper.ts";

function plugged(options: Partial<PhyOptions> = {}): PhyModel {
  const phy = new PhyModel({ address: 1, report: (_kind, message) => assert.fail(message), ...options });
  phy.setCable(true);
  return phy;
}

Deno.test("a PHY links at the best mode that it advertises, or at the forced one", () => {
  const phy = plugged();
  const after = (register: number, value: number) => (phy.write(1, register, value), phy.link);
  assert.deepEqual(phy.link, { speed: 1000, fullDuplex: true });
  assert.equal(after(9, 0)?.speed, 1000, "it must negotiate again first");
  assert.deepEqual(after(0, 0x1340), { speed: 100, fullDuplex: true });
  after(4, 0x0001);
  assert.equal(after(0, 0x1340), undefined);
  assert.deepEqual(after(0, 0x2000), { speed: 100, fullDuplex: false });
  assert.deepEqual(after(0, 0x8000), { speed: 1000, fullDuplex: true });
});

Deno.test("the link bit latches low", () => {
  const phy = plugged();
  phy.setCable(false);
  phy.setCable(true);
  assert.deepEqual([phy.read(1, 1) & 4, phy.read(1, 1) & 4], [0, 4]);
});

Deno.test("an isolated PHY has a link but passes nothing", () => {
  const phy = plugged();
  phy.write(1, 0, 0x1540);
  assert.deepEqual([phy.link?.speed, phy.passesFrames], [1000, false]);
});

Deno.test("clause 45 registers are reached directly, or through registers 13 and 14", () => {
  const direct = plugged({ clause45: true, maxSpeed: 2500 });
  assert.deepEqual([direct.link?.speed, direct.read45(1, 1, 21), direct.read45(1, 7, 1) & 0x24], [2500, 1, 0x24]);
  direct.write45(1, 1, 0, 0x0800);
  assert.equal(direct.powered, false);

  const indirect = plugged();
  for (const [register, value] of [[13, 3], [14, 20], [13, 0x4003]]) indirect.write(1, register, value);
  assert.deepEqual([indirect.read(1, 14), indirect.read45(1, 3, 20)], [6, 0xffff]);
});

Deno.test("a register that the PHY lacks is reported", () => {
  assert.throws(() => plugged().read(1, 17), /PHY 1: read of register 17/);
});
