/**
 * Files through the C library. Deno's own calls reach /sys, /proc and /dev only with every permission granted.
 *
 * @module
 */
import { check, Errno, isErrno } from "./errno.ts";
import { Fd, OpenFlag } from "./fd.ts";
import { cString, fromCString, libc } from "./libc.ts";

const PATH_BYTES = 4096;
const CHUNK_BYTES = 16 * 1024;
/** Offsets in `struct linux_dirent64`. */
const ENTRY = { size: 16, type: 18, name: 19 } as const;
const ENTRY_TYPE = { directory: 4, file: 8 } as const;

/** One name in a folder. A link is neither a directory nor a file. */
export interface FolderEntry {
  readonly name: string;
  readonly isDirectory: boolean;
  readonly isFile: boolean;
}

function isAbsent(result: number): boolean {
  return result === -Errno.ENOENT || result === -Errno.ENOTDIR;
}

/** Whether something is at this path. */
export function exists(path: string): boolean {
  const result = libc().access(cString(path), 0);
  return !isAbsent(result) && check(result, "look for", path) === 0;
}

/** Where a link points; undefined if the path is no link. */
export function readLink(path: string): string | undefined {
  const target = new Uint8Array(PATH_BYTES);
  const length = libc().readlink(cString(path), target, BigInt(target.length));
  if (isAbsent(length) || length === -Errno.EINVAL) return undefined;
  return fromCString(target.subarray(0, check(length, "read the link", path)));
}

/** What is in a folder; undefined if the path is no folder. */
export function readFolder(path: string): FolderEntry[] | undefined {
  try {
    // With the dot only a folder opens, as with O_DIRECTORY, whose value differs between processors.
    using folder = Fd.open(`${path}/.`, OpenFlag.RDONLY);
    return entriesOf(folder).filter(({ name }) => name !== "." && name !== "..");
  } catch (error) {
    if (isErrno(error, Errno.ENOENT, Errno.ENOTDIR)) return undefined;
    throw error;
  }
}

function entriesOf(folder: Fd): FolderEntry[] {
  const entries: FolderEntry[] = [];
  const bytes = new Uint8Array(CHUNK_BYTES);
  const view = new DataView(bytes.buffer);
  while (true) {
    const length = check(libc().getdents64(folder.number, bytes, BigInt(bytes.length)), "list", folder.label);
    if (length === 0) return entries;
    for (let start = 0; start < length; start += view.getUint16(start + ENTRY.size, true)) {
      const type = bytes[start + ENTRY.type];
      const name = fromCString(bytes.subarray(start + ENTRY.name));
      entries.push({ name, isDirectory: type === ENTRY_TYPE.directory, isFile: type === ENTRY_TYPE.file });
    }
  }
}

/** The names in a folder, sorted; none if it is absent. */
export function listFolder(path: string): string[] {
  return readFolder(path)?.map(({ name }) => name).sort() ?? [];
}
