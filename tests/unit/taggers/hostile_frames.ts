import * as fc from "fast-check";
import { fromHex, type VectorFile } from "../../vectors/load.ts";

/** Noise, and since that seldom gets past a tag's markers, also a file's own frames with bytes changed and cut off. */
export function hostileFrames(file: VectorFile): fc.Arbitrary<Uint8Array> {
  const seeds = file.vectors.flatMap((vector) => vector.dir === "rx" ? vector.wire : [vector.frame])
    .filter((hex) => hex.length < 400);
  // The kernel takes these out of a frame before an engine sees it, wherever in a tag they happen to be.
  const vlanHeaders = fc.array(fc.constantFrom(0x8100, 0x88a8), { maxLength: 5 });
  const edits = fc.array(fc.tuple(fc.integer({ min: -14, max: 36 }), fc.nat(255)), { maxLength: 3 });
  const lengths = fc.oneof(fc.constant(Infinity), fc.nat(64));
  const headers = fc.oneof({ weight: 3, arbitrary: fc.constant([]) }, { weight: 1, arbitrary: vlanHeaders });
  const damaged = fc.tuple(fc.constantFrom(...seeds), headers, edits, lengths).map(([seed, tpids, edits, length]) => {
    const whole = fromHex(seed.padEnd(64, "0"));
    tpids.forEach((tpid, index) => new DataView(whole.buffer).setUint16(12 + 4 * index, tpid));
    const bytes = whole.slice(0, length);
    for (const [offset, value] of edits) bytes[offset < 0 ? bytes.length + offset : offset] = value;
    return bytes;
  });
  return fc.oneof({ weight: 1, arbitrary: fc.uint8Array({ maxLength: 96, size: "max" }) }, {
    weight: 4,
    arbitrary: damaged,
  });
}
