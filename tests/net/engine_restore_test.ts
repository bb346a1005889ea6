import assert from "node:assert/strict";
import { UdsaError } from "../../core/errors.ts";
import { Port as Veth } from "../../netdev/bpf/port.ts";
import { Port as Tap } from "../../netdev/packet/port.ts";
import { eventually } from "../support/eventually.ts";
import { engineTest, hasId, Host, Kind, tagged, testFrame } from "./engine_harness.ts";

/** Until disposal, only the first port that is made again succeeds. */
function allowOnePort() {
  const stack = new DisposableStack();
  let calls = 0;
  for (const { prototype } of [Veth, Tap]) {
    const { recreate } = prototype;
    stack.defer(() => void (prototype.recreate = recreate));
    prototype.recreate = function () {
      if (calls++ > 0) throw new UdsaError("no room");
      recreate.call(this);
    };
  }
  return stack;
}

engineTest("a port that is back is told of and works, though a later one cannot be made", async (open) => {
  await using host = await Host.withChip(open);
  await host.sh("ip link del p0; ip link del p2");
  const restored: number[] = [];
  const restore = () =>
    host.inside(async () => {
      try {
        host.engine.restorePorts((slot) => restored.push(slot));
      } finally {
        // The packet engine finishes in a later turn, which must be in this namespace too.
        if (host.engine.name === "packet") await host.configure();
      }
    });
  const receives = async (slot: number) => {
    await host.sh(`ip link set p${slot} up`);
    const probe = host.probe(`p${slot}`);
    await eventually(() => {
      host.chip.offer(tagged(Kind.data, slot, testFrame(slot)));
      return probe.take().some(hasId(slot));
    });
  };
  {
    using _ = allowOnePort();
    await assert.rejects(restore(), /no room/);
  }
  assert.deepEqual(restored, [0]);
  await receives(0);
  await restore();
  assert.deepEqual(restored, [0, 2]);
  await receives(2);
});
