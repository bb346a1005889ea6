import assert from "node:assert/strict";
import { MmioDevice } from "../../../../ffi/buses/mmio.ts";
import { SysfsDevice } from "../../../../ffi/sysfs.ts";
import { Op } from "../../../../sim/server/protocol.ts";
import { Bench } from "../../core/bench.ts";

const BOARD = `[[switch]]
chip = "vsc9959"
port = [{ index = 0, label = "a" }, { index = 1, label = "b" }, { index = 4, conduit = "c0" }]`;
/** As on the LS1028A. */
const BAR_SIZES = [0x20000, 0, 0, 0, 0x400000];

/** A file cannot trap an access as a device does, so the model and the file are brought into step around each one. */
Deno.test("the driver works the VSC9959 model through files mapped by the real PCI code", async () => {
  using stack = new DisposableStack();
  const root = stack.adopt(Deno.makeTempDirSync(), (path) => Deno.removeSync(path, { recursive: true }));
  const pci = new SysfsDevice("pci", "0000:00:00.5", root);
  Deno.mkdirSync(pci.path, { recursive: true });
  Deno.writeTextFileSync(`${pci.path}/enable`, "0");
  Deno.writeTextFileSync(`${pci.path}/resource`, BAR_SIZES.map((size) => `0x1000000 ${0xffffff + size} 0`).join("\n"));
  const files = BAR_SIZES.map((size, bar) => {
    const file = stack.use(Deno.openSync(`${pci.path}/resource${bar}`, { create: true, read: true, write: true }));
    file.truncateSync(size);
    return file;
  });
  const device = stack.use(new MmioDevice(pci));

  const bench = new Bench(BOARD);
  const model = bench.sim.execute.bind(bench.sim);
  const barsUsed = new Set<number>();
  const bytes = new Uint8Array(4);
  const word = new DataView(bytes.buffer);
  bench.sim.execute = (request) => {
    if (request.op !== Op.mmioRead && request.op !== Op.mmioWrite) return model(request);
    const { address: bar = 0, register: offset = 0, value = 0 } = request;
    barsUsed.add(bar);
    files[bar].seekSync(offset, Deno.SeekMode.Start);
    if (request.op === Op.mmioWrite) {
      device.window(bar).write32(offset, value);
      files[bar].readSync(bytes);
      return model({ ...request, value: word.getUint32(0, true) });
    }
    const reply = model(request);
    word.setUint32(0, reply.value, true);
    files[bar].writeSync(bytes);
    return { ...reply, value: device.window(bar).read32(offset) };
  };
  bench.sim.fault({ kind: "reset" });
  bench.restart();

  await bench.apply();
  assert.deepEqual(bench.send("a"), ["c0"]);
  assert.deepEqual([...barsUsed].sort(), [0, 4]);
  assert.deepEqual(bench.sim.reports(), []);
});
