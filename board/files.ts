import { messageOf, UdsaError } from "../core/errors.ts";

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
    const reason = messageOf(error).replace(/ \(os error \d+\).*/s, "");
    throw new UdsaError(`Cannot read ${path}: ${reason}`, { cause: error });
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

/** A file's bytes, but only one more than `limit`: enough to tell that it is too long, even if it never ends. */
export function readUpTo(files: Files, path: string, limit: number): Uint8Array {
  using file = files.open(path);
  let bytes = new Uint8Array(0);
  let length = 0;
  while (length <= limit) {
    if (length === bytes.length) {
      const grown = new Uint8Array(Math.min(length * 2 + CHUNK_BYTES, limit + 1));
      grown.set(bytes);
      bytes = grown;
    }
    const count = file.read(bytes.subarray(length));
    if (!count) break;
    length += count;
  }
  return bytes.slice(0, length);
}
