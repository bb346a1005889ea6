import assert from "node:assert/strict";
import { SILENT_LOG } from "../../../core/log.ts";
import { ChipSettingStore } from "../../../daemon/tree/chip_settings.ts";
import { JOIN, ManagedBench, twoPorts } from "./bench.ts";

for (const chip of ["88e6352", "88e6390"]) {
  Deno.test(`${chip}: the EEPROM keeps what is written, at odd places too, through a reset`, async () => {
    const bench = await ManagedBench.start(twoPorts(chip));
    bench.driver.eeprom.write(0x100, Uint8Array.fromHex("010203040506"));
    bench.driver.eeprom.write(0x101, Uint8Array.fromHex("aabb"));
    await bench.lose();
    assert.equal(bench.driver.eeprom.read(0x100, 6).toHex(), "01aabb040506");
    assert.equal(bench.driver.eeprom.read(0x101, 3).toHex(), "aabb04");
    assert.deepEqual(bench.sim.reports(), []);
  });
}

Deno.test("another address hash finds room for other addresses, and survives a repair", async () => {
  const bench = await ManagedBench.start(twoPorts("88e6161"), ...JOIN);
  const learned = () => {
    for (let n = 0; n < 600; n++) {
      const bytes = Uint8Array.of(2, n * 7, n * 13 >> 3, n * 29, n >> 8, n);
      bench.send("a", { from: bytes.toHex().match(/../g)!.join(":") });
    }
    return bench.driver.addresses().map(({ mac }) => mac).sort().join();
  };
  const [hash] = bench.driver.parameters;
  const other = (hash.read() + 1) % 4;
  const first = learned();
  await bench.setParameter("address-hash", other);
  const second = learned();
  assert.ok(second !== first);
  await bench.lose();
  assert.deepEqual([hash.read(), learned() === second, bench.reach("a")], [other, true, ["b"]]);
});

Deno.test("a wrong parameter is refused, and a damaged saved one is dropped with a warning", async () => {
  const bench = await ManagedBench.start(twoPorts("88e6352"));
  const store = new ChipSettingStore(bench.drivers);
  assert.throws(() => store.want(0, "colour", 1), /has the parameters address-hash/);
  assert.throws(() => store.want(0, "address-hash", 4), /from 0 to 3/);
  const warnings: string[] = [];
  const saved = { 0: { parameters: { "address-hash": "x" }, clock: { ns: "1e9", systemMs: 0, ppb: 0 } } };
  store.restore(saved, { ...SILENT_LOG, warn: (message) => warnings.push(message) });
  assert.deepEqual([warnings.length, JSON.stringify(store.saved)], [2, '{"0":{}}']);
});
