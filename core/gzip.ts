/**
 * Files that are compressed with gzip.
 *
 * @module
 */
import { messageOf, UdsaError } from "./errors.ts";

/** Whether bytes start as a gzip file does. */
export function isGzip(bytes: Uint8Array): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

/** Unpacks a file, and ignores padding behind it. `most` bounds it both before and after. */
export function gunzip(bytes: Uint8Array, most: number): Uint8Array {
  const tooLarge = new UdsaError(`a gzip file may hold ${most / 2 ** 20} MiB at most; unpack it first, or pipe it in`);
  if (bytes.length > most) throw tooLarge;
  // zlib passes over zeros, but not erased flash. A file ends in the top byte of its size, which is never 0xff here.
  const packed = bytes.subarray(0, bytes.findLastIndex((byte) => byte !== 0xff) + 1);
  try {
    // An import would have every start of udsa load the module.
    return new Uint8Array(process.getBuiltinModule("node:zlib").gunzipSync(packed, { maxOutputLength: most }));
  } catch (error) {
    throw error instanceof RangeError ? tooLarge : new UdsaError(`the gzip file is damaged: ${messageOf(error)}`);
  }
}
