import * as fc from "fast-check";
import { fromHex, type VectorFile } from "../../vectors/load.ts";

/** Noise, and since that seldom gets past a tag's markers, also a file's own frames with bytes changed and cut off. */
export function hostileFrames(file: VectorFile): fc.Arbitrary<Uint8Array> {
  const seeds = file.vectors.flatMap((vector) => vector.dir === "rx" ? vector.wire : [vector.frame]);
  const edits = fc.array(fc.tuple(fc.integer({ min: -14, max: 36 }), fc.nat(255)), { maxLength: 3 });
  const lengths = fc.oneof(fc.constant(Infinity), fc.nat(64));
  const damaged = fc.tuple(fc.constantFrom(...seeds), edits, lengths).map(([seed, edits, length]) => {
    const bytes = fromHex(seed).slice(0, length);
    for (const [offset, value] of edits) bytes[offset < 0 ? bytes.length + offset : offset] = value;
    return bytes;
  });
  return fc.oneof({ weight: 1, arbitrary: fc.uint8Array({ maxLength: 96, size: "max" }) }, {
    weight: 4,
    arbitrary: damaged,
  });
}
