import assert from "node:assert/strict";
import * as fc from "fast-check";
import { finish } from "../../../core/sliced.ts";
import { type Module, parseModule } from "../../../drivers/phy/sfp/eeprom.ts";
import { ModuleBus } from "../../../drivers/phy/sfp/module_bus.ts";

function withSums(bytes: Uint8Array) {
  for (const [start, end] of [[0, 63], [64, 95]]) bytes[end] = bytes.subarray(start, end).reduce((a, b) => a + b, 0);
  return bytes;
}

function eeprom(values: Record<number, number>, vendor = "ACME", part = "X1") {
  const bytes = new Uint8Array(96);
  bytes.set(new TextEncoder().encode(vendor.padEnd(16)), 20);
  bytes.set(new TextEncoder().encode(part.padEnd(16)), 40);
  return withSums(Object.assign(bytes, { 0: 3, 1: 4 }, values));
}

const parsed = (...description: Parameters<typeof eeprom>) => parseModule(eeprom(...description)) as Module;

Deno.test("a module's modes follow from its compliance codes, else from its rate, and from what is known of it", () => {
  const cases: [Module, string][] = [
    [parsed({ 3: 0x20, 6: 0x02, 12: 103 }), "10gbase-r 1000base-x"],
    [parsed({ 6: 0x08, 12: 13 }), "sgmii 1000base-x"],
    [parsed({ 6: 0x40, 12: 13 }), "1000base-x"],
    [parsed({ 6: 0x20, 12: 1 }), "100base-x"],
    [parsed({ 8: 0x04, 12: 103 }), "10gbase-r 2500base-x 1000base-x"],
    [parsed({ 8: 0x04, 12: 255, 66: 103 }), "10gbase-r 2500base-x 1000base-x"],
    [parsed({ 8: 0x08, 12: 103 }), "10gbase-r"],
    [parsed({ 10: 0x15, 12: 42 }), "2500base-x 1000base-x"],
    [parsed({ 36: 0x1d }), "5gbase-r"],
    [parsed({ 12: 25 }), "2500base-x"],
    [parsed({ 6: 0x02, 12: 12 }, "HUAWEI", "MA5671A"), "2500base-x 1000base-x"],
    [parsed({ 0: 2, 3: 0xff, 6: 0xff }, "UBNT", "UF-INSTANT"), "1000base-x"],
    [parsed({}), ""],
  ];
  assert.deepEqual(cases.map(([{ identity }]) => identity.modes.join(" ")), cases.map(([, modes]) => modes));
});

Deno.test("LOS counts only as the module declares it, and a damaged second part declares nothing", () => {
  assert.deepEqual([0, 2, 4, 6].map((bits) => parsed({ 65: bits }).lossLevel), [undefined, true, false, undefined]);
  assert.equal((parseModule(Object.assign(eeprom({ 65: 2 }), { 70: 1 })) as Module).lossLevel, undefined);
});

Deno.test("a wrong checksum and another kind of module are refused by name", () => {
  assert.deepEqual(parseModule(Object.assign(eeprom({}), { 6: 1 })), { problem: "its EEPROM has a wrong checksum" });
  assert.deepEqual(parseModule(eeprom({ 0: 0x0d })), { problem: "its type is 13, which is not SFP" });
});

Deno.test("no EEPROM makes the parser throw, or gets a control character into a module's text", () => {
  const property = fc.property(fc.uint8Array({ minLength: 96, maxLength: 96 }), (bytes) => {
    const { vendor, part, revision, serial, date } = (parseModule(withSums(Object.assign(bytes, { 0: 3 }))) as Module)
      .identity;
    assert.match(vendor + part + revision + serial + date, /^[ -~]*$/);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

/** A module with these two pages. `limit` bytes of a read are right, and the rest are zeros. */
function busOf(pages: Uint8Array[], limit = Infinity) {
  return new ModuleBus({
    name: "i2c",
    transfer: (address, [start], length) =>
      Uint8Array.from({ length }, (_, index) => index < limit ? pages[address - 0x50][start + index] : 0),
  });
}

Deno.test("a module that gives only one byte of each read is read a byte at a time", () => {
  const bytes = eeprom({ 6: 0x02, 12: 13 });
  assert.deepEqual(finish(busOf([bytes], 1).identity()), bytes);
});

Deno.test("measurements are calibrated where the module leaves that to the host", () => {
  const page = new DataView(new ArrayBuffer(128));
  [-512, 33_000, 3000, 5000, 100].forEach((value, index) => page.setInt16(96 + 2 * index, value));
  [0, 0, 0.5, 2, 10].forEach((value, index) => page.setFloat32(56 + 4 * index, value));
  [512, 100, 256, -1000, 256, 256, 128, 0].forEach((value, index) => page.setInt16(76 + 2 * index, value));
  const measured = (type: number) =>
    busOf([eeprom({}), new Uint8Array(page.buffer)]).measurements(parsed({ 92: type }));
  assert.deepEqual(measured(0x60), { temperatureC: -2, supplyV: 3.3, biasMa: 6, txPowerMw: 0.5, rxPowerMw: 0.01 });
  assert.deepEqual(measured(0x50), { temperatureC: -1, supplyV: 1.65, biasMa: 12.2, txPowerMw: 0.4, rxPowerMw: 0.521 });
  assert.equal(measured(0), undefined);
});
