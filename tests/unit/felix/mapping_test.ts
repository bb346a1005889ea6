import assert from "node:assert/strict";
import type { RegisterWindow } from "../../../core/driver/bus.ts";
import { MappedWindow } from "../../../ffi/buses/mmio.ts";
import { FelixBench, frame, join } from "./bench.ts";

/** The size of each window: the VSC9959's BARs as far as Linux maps them, and the `reg` of the T1040's device tree. */
const SIZES = { vsc9959: { 0: 0x8040, 4: 0x290000 }, vsc9953: { 0: 0x290000 } };

/**
 * A window whose every access goes through the real mapping of a file. A file does not act on accesses, so the model's
 * answer is written to it before each read, and each write is read from it and handed to the model.
 */
function throughFile(stack: DisposableStack, model: RegisterWindow, size: number): RegisterWindow {
  const path = stack.adopt(Deno.makeTempFileSync(), Deno.removeSync);
  Deno.truncateSync(path, size);
  const file = stack.use(Deno.openSync(path, { read: true, write: true }));
  const mapped = stack.use(new MappedWindow(model.name, path, size));
  const word = new Uint32Array(1);
  return {
    name: model.name,
    read32(offset) {
      word[0] = model.read32(offset);
      file.seekSync(offset, Deno.SeekMode.Start);
      file.writeSync(new Uint8Array(word.buffer));
      return mapped.read32(offset);
    },
    write32(offset, value) {
      mapped.write32(offset, value);
      file.seekSync(offset, Deno.SeekMode.Start);
      file.readSync(new Uint8Array(word.buffer));
      model.write32(offset, word[0]);
    },
  };
}

for (const [chip, sizes] of Object.entries(SIZES)) {
  Deno.test(`the driver runs a ${chip} through a real memory mapping`, async () => {
    using stack = new DisposableStack();
    const bench = new FelixBench(chip, "ocelot-8021q");
    const bus = bench.sim.chipBus({ tree: 0, index: 0 });
    assert.ok(bus.kind === "mmio");
    const windows = new Map(
      Object.entries(sizes).map((
        [index, size],
      ) => [Number(index), throughFile(stack, bus.window(Number(index)), size)]),
    );
    bench.sim.chip = () => ({ bus: { kind: "mmio", window: (index) => windows.get(index)! } });
    bench.restart();
    await bench.apply(...join("br0", "a", "b"));
    assert.equal(bench.fromCable("a"), "b host:a");
    const lldp = frame({ to: "01:80:c2:00:00:0e" });
    assert.deepEqual(bench.fromHost("c", lldp), [{ port: "c", frame: lldp }]);
    bench.assertNoReports();
  });
}
