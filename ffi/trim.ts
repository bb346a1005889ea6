/**
 * Gives back memory that was needed only once: to start, to compile, or to take in a large change.
 *
 * @module
 */
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { Fd, OpenFlag } from "./fd.ts";
import { exists } from "./files.ts";
import { libc } from "./libc.ts";

const SMAPS = "/proc/self/smaps";
const MADV_DONTNEED = 4;
/** In /proc/self/smaps: a mapping of a file that cannot be written, and how much of it is no longer the file's. */
const READ_ONLY_MAPPING = /^([0-9a-f]+)-([0-9a-f]+) r-[-x][ps] \S+ \S+ \d+ +\/.*\n(?:.*\n)*?Anonymous: +(\d+) kB$/gm;

/** A resident set above this is worth a trim; a daemon at work needs somewhat less. */
const RESIDENT_BUDGET = 77e6;
const LOOK_INTERVAL_MS = 1000;
const MOST_LOOKS_SKIPPED = 600;
/** V8's compilers run on threads whose C heaps would keep what they have freed. */
const LOOKS_PER_HEAP_TRIM = 5;

/** Trims now, and again whenever the process is over its budget; ever more seldom, since a trim takes time. */
export function keepMemoryTrim(): Disposable {
  trim();
  let looks = 0;
  let patience = 0;
  let skipped = 0;
  const timer = setInterval(() => {
    if (++looks % LOOKS_PER_HEAP_TRIM === 0) libc().malloc_trim(0n);
    if (skipped++ < patience || Deno.memoryUsage().rss <= RESIDENT_BUDGET) return;
    trim();
    patience = Math.min(2 * patience + 1, MOST_LOOKS_SKIPPED);
    skipped = 0;
  }, LOOK_INTERVAL_MS);
  Deno.unrefTimer(timer);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}

/**
 * Shrinks the JavaScript and C heaps, and unmaps the pages of code and constants that have been touched so far. Starting
 * Deno touches tens of megabytes of its executable that a daemon never runs again. They stay in the page cache for as
 * long as the kernel has no better use for the memory, and any that are needed come back by themselves.
 */
function trim(): void {
  for (const [, from, to, anonymous] of readMappings().matchAll(READ_ONLY_MAPPING)) {
    // Pages that the loader relocated exist only in memory.
    if (anonymous !== "0") continue;
    const start = BigInt(`0x${from}`);
    libc().madvise(Deno.UnsafePointer.create(start), BigInt(`0x${to}`) - start, MADV_DONTNEED);
  }
  collectGarbage();
  libc().malloc_trim(0n);
}

/** V8 would not collect by itself, since a running daemon allocates next to nothing. */
function collectGarbage(): void {
  setFlagsFromString("--expose-gc");
  const collect: ((options: object) => void) | undefined = runInNewContext("globalThis.gc");
  collect?.({ type: "major", execution: "sync", flavor: "last-resort" });
}

/** Empty where /proc is not mounted. */
function readMappings(): string {
  if (!exists(SMAPS)) return "";
  using fd = Fd.open(SMAPS, OpenFlag.RDONLY);
  const decoder = new TextDecoder();
  const buffer = new Uint8Array(4096);
  let text = "";
  for (let length = fd.read(buffer); length; length = fd.read(buffer)) {
    text += decoder.decode(buffer.subarray(0, length));
  }
  return text;
}
