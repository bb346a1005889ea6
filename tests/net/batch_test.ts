import assert from "node:assert/strict";
import { Batch } from "../../ffi/batch.ts";
import { Errno } from "../../ffi/errno.ts";
import { Memory, Vectors } from "../../ffi/memory.ts";
import { Tap } from "../../ffi/net/tap.ts";
import { eventually } from "../support/eventually.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";

const SLOT = 100;
const frameOf = (id: number) => new Uint8Array(60 + id).fill(2 * id);

for (const [way, ring] of [["through io_uring where there is one", true], ["a call at a time", false]] as const) {
  netTest(`a batch reads and writes in order, with a result for each, ${way}`, async () => {
    await using namespace = await Namespace.create();
    using tap = namespace.enter(() => Tap.create("t0"));
    tap.setCarrier(true);
    await namespace.sh("ip link set t0 up");
    using probe = new Probe(namespace, "t0");
    using batch = new Batch(ring ? tap.fd.number : undefined);
    const memory = new Memory(new ArrayBuffer(4 * SLOT));
    const vectors = new Vectors(4);
    for (const index of [0, 1, 2, 3]) vectors.set(index, memory, index * SLOT, SLOT);

    await eventually(async () => /state UP/.test(await namespace.sh("ip link show t0")));
    for (const id of [1, 2, 3]) probe.send(frameOf(id));
    batch.read(tap.fd.number, vectors, 4);
    assert.deepEqual([...batch.results.subarray(0, 4)], [61, 62, 63, -Errno.EAGAIN]);

    // The first frame goes back in two pieces, and a write to no descriptor does not hold up the third.
    vectors.set(0, memory, 0, 20);
    vectors.set(1, memory, 20, 41);
    vectors.set(2, memory, 2 * SLOT, 63);
    batch.write(tap.fd.number, vectors, 0, 2);
    batch.write(-1, vectors, 2, 1);
    batch.write(tap.fd.number, vectors, 2, 1);
    batch.finishWrites();
    assert.deepEqual([...batch.results.subarray(0, 3)], [61, -Errno.EBADF, 63]);
    await eventually(() => assert.deepEqual(probe.frames(), [frameOf(1), frameOf(3)]));
  });
}
