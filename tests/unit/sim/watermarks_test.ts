import assert from "node:assert/strict";
import type { ModelContext } from "../../../sim/context.ts";
import { CHIPS } from "../../../sim/felix/chips.ts";
import type { Classified } from "../../../sim/felix/frame.ts";
import { REGISTER_MAP } from "../../../sim/felix/map.ts";
import { RegisterFile } from "../../../sim/felix/registers.ts";
import { Watermarks } from "../../../sim/felix/watermarks.ts";

// From Linux's register maps, and its description of the watermarks.
const RES_CFG = { vsc9959: 0x20c000, vsc9953: 0x204000 };
const [MEMORY_IN, REFERENCES_IN, MEMORY_OUT, REFERENCES_OUT] = [0, 256, 512, 768];
const [PORT, YELLOW, GREEN] = [224, 254, 255];

function buffer(chip: keyof typeof RES_CFG = "vsc9959") {
  const context = { report: (_, message) => assert.fail(message) } as ModelContext;
  const file = new RegisterFile(context, CHIPS.find((each) => each.chip === chip)!, REGISTER_MAP);
  const watermarks = new Watermarks(file);
  return {
    watermarks,
    limit: (index: number, value: number) => file.write(RES_CFG[chip] + 8 * index, value),
    status: (index: number) => file.read(RES_CFG[chip] + 8 * index + 4),
    /** Offers frames of two cells until one is refused, and says how many were kept. */
    fill(egress: number, more = {}) {
      let kept = 0;
      for (; kept < 500 && watermarks.admits(from0(more), egress); kept++) watermarks.hold(from0(more), egress);
      return kept;
    },
  };
}

const from0 = (more = {}) => ({ port: 0, qos: 0, dp: 0, frame: { bytes: new Uint8Array(60) }, ...more }) as Classified;

Deno.test("a frame's copies share their ingress memory, and a peak lasts until it is read", () => {
  const { watermarks, status } = buffer();
  const flooded = from0();
  const [first, second] = [1, 2].map((egress) => watermarks.hold(flooded, egress));
  first();
  const ports = [MEMORY_IN + PORT, REFERENCES_IN + PORT, MEMORY_OUT + PORT + 1, REFERENCES_OUT + PORT + 2];
  assert.deepEqual(ports.map(status), [0x2002, 0x1002, 0x0002, 0x1001]);
  second();
  assert.deepEqual([ports.map(status), ports.map(status)], [[2, 1, 0, 1], [0, 0, 0, 0]]);
});

Deno.test("reservations outlast a full shared area, and serve only their port or queue", () => {
  const { limit, fill } = buffer();
  limit(MEMORY_IN + GREEN, 0);
  limit(MEMORY_OUT + GREEN, 20);
  limit(MEMORY_OUT + PORT + 2, 6);
  limit(MEMORY_OUT + 3 * 8 + 7, 4);
  assert.deepEqual([fill(1), fill(2), fill(3), fill(3, { qos: 7 })], [10, 3, 0, 2]);
});

Deno.test("a frame needs a reference on either side, and its colour chooses the shared area", () => {
  const { limit, fill } = buffer();
  for (const [index, value] of [[YELLOW, 0], [GREEN, 3]]) limit(REFERENCES_IN + index, value);
  for (const [index, value] of [[YELLOW, 1], [GREEN, 5]]) limit(REFERENCES_OUT + index, value);
  assert.deepEqual([fill(1), fill(1, { dp: 1 })], [5, 1]);
});

Deno.test("the VSC9953's watermarks and counts are a bit wider", () => {
  for (const [chip, kept, shift] of [["vsc9959", 16, 12], ["vsc9953", 129, 13]] as const) {
    const { limit, fill, status } = buffer(chip);
    for (const resource of [MEMORY_IN, MEMORY_OUT]) limit(resource + GREEN, 0x102);
    assert.deepEqual([fill(1), status(MEMORY_OUT + GREEN) >> shift], [kept, 2 * kept]);
  }
});
