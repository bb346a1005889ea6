/**
 * The senders' ports, in memory that the main thread writes and the Worker reads.
 *
 * @module
 */
import { MAC_LENGTH } from "../../taggers/ethernet.ts";
import { NO_SLOT } from "../../taggers/tables.ts";
import { MAX_SOURCES } from "../source_key.ts";

const WAYS = 8;
const BUCKET_BITS = Math.log2(MAX_SOURCES / 2);
/** The words of an entry. `SLOT` holds one more than the slot, and 0 while the entry is empty or being written. */
const Word = { SLOT: 0, FIRST: 1, SECOND: 2, COUNT: 3 } as const;
const BUCKET_WORDS = WAYS * Word.COUNT;
const MIXER = 0x9e3779b1;

function firstWord(bytes: Uint8Array, at: number): number {
  return bytes[at] << 24 | bytes[at + 1] << 16 | bytes[at + 2] << 8 | bytes[at + 3];
}

function secondWord(source: number, bytes: Uint8Array, at: number): number {
  return source << 16 | bytes[at + 4] << 8 | bytes[at + 5];
}

function bucketOf(first: number, second: number): number {
  return (Math.imul(Math.imul(first, MIXER) ^ second, MIXER) >>> 32 - BUCKET_BITS) * BUCKET_WORDS;
}

/** A hash table of fixed size. A sender whose bucket is full is left out, so that its frames stay slow ones. */
export class SourceTable {
  readonly #words: Int32Array;

  constructor(readonly buffer = new SharedArrayBuffer(2 ** BUCKET_BITS * BUCKET_WORDS * Int32Array.BYTES_PER_ELEMENT)) {
    this.#words = new Int32Array(buffer);
  }

  /** The slot of the sender whose address is at `sender`, or `NO_SLOT`. */
  find(source: number, bytes: Uint8Array, sender: number): number {
    const entry = this.#entryOf(firstWord(bytes, sender), secondWord(source, bytes, sender));
    return entry < 0 ? NO_SLOT : Atomics.load(this.#words, entry + Word.SLOT) - 1;
  }

  /** Sets or removes an entry, by its `sourceKey`. */
  set(key: Uint8Array, slot: number | undefined): void {
    const words = this.#words;
    const [first, second] = [firstWord(key, 0), secondWord(key[MAC_LENGTH] | key[MAC_LENGTH + 1] << 8, key, 0)];
    const old = this.#entryOf(first, second);
    if (old >= 0) Atomics.store(words, old + Word.SLOT, 0);
    if (slot === undefined) return;
    const bucket = bucketOf(first, second);
    for (let entry = bucket; entry < bucket + BUCKET_WORDS; entry += Word.COUNT) {
      if (words[entry + Word.SLOT] !== 0) continue;
      words.set([first, second], entry + Word.FIRST);
      Atomics.store(words, entry + Word.SLOT, slot + 1);
      return;
    }
  }

  #entryOf(first: number, second: number): number {
    const words = this.#words;
    const bucket = bucketOf(first, second);
    for (let entry = bucket; entry < bucket + BUCKET_WORDS; entry += Word.COUNT) {
      const used = Atomics.load(words, entry + Word.SLOT) !== 0;
      if (used && words[entry + Word.FIRST] === first && words[entry + Word.SECOND] === second) return entry;
    }
    return -1;
  }
}
