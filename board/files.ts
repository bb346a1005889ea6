import { reasonOf, UdsaError } from "../core/errors.ts";

const CHUNK_BYTES = 16 * 1024;

/** The file operations that reading a board takes. A failure is a `UdsaError`. */
export interface Files {
  /** What is in a folder; undefined if the path is no folder. A link is neither a directory nor a file. */
  readFolder(
    path: string,
  ): readonly { readonly name: string; readonly isDirectory: boolean; readonly isFile: boolean }[] | undefined;
  /** Opens a file. `read` gives the number of bytes that it read, and no positive one at the end. */
  open(path: string): Disposable & { read(buffer: Uint8Array): number | undefined };
}

function reading<T>(path: string, operation: () => T): T {
  try {
    return operation();
  } catch (error) {
    throw new UdsaError(`Cannot read ${path}: ${reasonOf(error)}`, { cause: error });
  }
}

function entriesOf(path: string): Deno.DirEntry[] | undefined {
  try {
    return Array.from(Deno.readDirSync(path));
  } catch (error) {
    if (error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory) return undefined;
    throw error;
  }
}

/** Files through Deno's own calls. */
export const denoFiles: Files = {
  readFolder: (path) => reading(path, () => entriesOf(path)),
  open(path: string): ReturnType<Files["open"]> {
    const file = reading(path, () => Deno.openSync(path));
    return {
      read: (buffer) => reading(path, () => file.readSync(buffer) ?? undefined),
      [Symbol.dispose]: () => file.close(),
    };
  },
};

/** Gives a file's first bytes: as many as are asked for, or all if it has fewer. */
export type Prefix = (length: number) => Uint8Array;

/** A file that is in memory already. */
export function prefixIn(bytes: Uint8Array): Prefix {
  return (length) => bytes.subarray(0, length);
}

/** Reads an open file only as far as it is asked for, so that it may be a whole partition, or never end. */
export function prefixOf(file: ReturnType<Files["open"]>): Prefix {
  let bytes = new Uint8Array(0);
  let filled = 0;
  let ended = false;
  return (length) => {
    while (filled < length && !ended) {
      if (filled === bytes.length) {
        const grown = new Uint8Array(Math.min(filled * 2 + CHUNK_BYTES, length));
        grown.set(bytes);
        bytes = grown;
      }
      const count = file.read(bytes.subarray(filled));
      if (count) filled += count;
      else ended = true;
    }
    return bytes.subarray(0, Math.min(filled, length));
  };
}

/** A file's bytes, but only one more than `limit`: enough to tell that it is too long, even if it never ends. */
export function readUpTo(files: Files, path: string, limit: number): Uint8Array {
  using file = files.open(path);
  return prefixOf(file)(limit + 1).slice();
}
