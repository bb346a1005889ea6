import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Codec, DROP_REASONS, HEADROOM, TAILROOM } from "../../../taggers/codec.ts";
import { inspect } from "../../../taggers/inspect.ts";
import { TAGGERS } from "../../../taggers/registry.ts";
import { SlowPath } from "../../../taggers/slow_path.ts";
import { loadVectors, MODES, viewOf } from "../../vectors/load.ts";
import { hostileFrames } from "./hostile_frames.ts";

const files = loadVectors();

/** A buffer that fails on a read outside the frame, and on a write outside the buffer. */
function guarded(buffer: Uint8Array, start: number, end: number) {
  return new Proxy(buffer, {
    get(target, key) {
      if (key === "length") return target.length;
      assert.ok(Number(key) >= start && Number(key) < end, `read at ${String(key)}, outside ${start} to ${end}`);
      return target[Number(key)];
    },
    set(target, key, value) {
      assert.ok(Number(key) >= 0 && Number(key) < target.length, `wrote at ${String(key)}`);
      target[Number(key)] = value;
      return true;
    },
  });
}

for (const tagger of TAGGERS) {
  const file = files.find((file) => file.tagger === tagger.name) ?? { ...files[0], userPorts: [0] };
  const views = MODES.map((mode) => viewOf(file, mode));

  Deno.test(`no byte string makes ${tagger.name} throw or leave its bounds`, async () => {
    const codecs = fc.constantFrom(...views.map((view) => new Codec(tagger.description, view)));
    const slots = fc.nat(file.userPorts.length - 1);
    const room = fc.oneof(fc.constant([HEADROOM, TAILROOM]), fc.tuple(fc.nat(8), fc.nat(8)));
    using slow = new SlowPath({ tagger, view: views[0], send() {}, deliver() {} });
    Object.assign(slow.storage(file.switch) ?? {}, { timestamp() {} });
    await fc.assert(
      fc.property(hostileFrames(file), codecs, slots, room, (bytes, codec, slot, [head, tail]) => {
        for (const call of ["receive", "transmit", "flood"] as const) {
          const buffer = new Uint8Array(head + bytes.length + tail);
          buffer.set(bytes, head);
          const before = buffer.slice();
          const last = call === "receive" ? 0 : slot;
          const verdict = codec[call](guarded(buffer, head, head + bytes.length), head, bytes.length, last);
          if (verdict === "pass") {
            assert.ok(codec.start >= 0 && codec.length >= 14 && codec.start + codec.length <= buffer.length);
            if (call === "receive") assert.ok(codec.slot in file.userPorts);
          } else assert.deepEqual(buffer, before);
          if (verdict !== "pass" && verdict !== "slow") assert.ok(DROP_REASONS.includes(verdict));
          if (head === HEADROOM) assert.notEqual(verdict, "no-room");
        }
        slow.receive(bytes);
        slow.send(slot, bytes);
        inspect(tagger.plan, bytes);
        inspect(tagger.plan, bytes, { wireLength: bytes.length + 40 });
      }),
      { seed: 1, numRuns: 400 },
    );
  });
}
