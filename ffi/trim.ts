/**
 * Gives back memory that was needed only once: to start, to compile, or to take in a large change.
 *
 * @module
 */
import { threadCpuUsage } from "node:process";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { libc } from "./libc.ts";

/** Memory of its own above this is worth a trim; a daemon at work needs somewhat less. */
const BUDGET_BYTES = 48e6;
const LOOK_INTERVAL_MS = 1000;
/** A trim stops this thread for tens of milliseconds, so it waits for an interval in which that has worked less. */
const QUIET_MS = 50;
const MOST_LOOKS_SKIPPED = 600;
/** V8's compilers run on threads whose C heaps would keep what they have freed. */
const LOOKS_PER_HEAP_TRIM = 5;

/** Trims now, and again whenever the process is over its budget; ever more seldom, since a trim takes time. */
export function keepMemoryTrim(): Disposable {
  trim();
  let looks = 0;
  let patience = 0;
  let skipped = 0;
  let worked = workedMs();
  const timer = setInterval(() => {
    const before = worked;
    worked = workedMs();
    if (worked - before > QUIET_MS) return;
    if (++looks % LOOKS_PER_HEAP_TRIM === 0) libc().malloc_trim(0n);
    if (skipped++ < patience || ownBytes() <= BUDGET_BYTES) return;
    trim();
    patience = Math.min(2 * patience + 1, MOST_LOOKS_SKIPPED);
    skipped = 0;
  }, LOOK_INTERVAL_MS);
  Deno.unrefTimer(timer);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}

/** Shrinks the JavaScript and C heaps. */
function trim(): void {
  collectGarbage();
  libc().malloc_trim(0n);
}

/** V8 would not collect by itself, since a running daemon allocates next to nothing. */
function collectGarbage(): void {
  setFlagsFromString("--expose-gc");
  const collect: ((options: object) => void) | undefined = runInNewContext("globalThis.gc");
  collect?.({ type: "major", execution: "sync", flavor: "last-resort" });
}

/** The pages of Deno's executable are left out: they are the page cache's, and no trim frees them. */
function ownBytes(): number {
  try {
    return 1024 * Number(/^RssAnon:\s*(\d+)/m.exec(Deno.readTextFileSync("/proc/self/status"))?.[1] ?? 0);
  } catch {
    // Without /proc there is no budget.
    return 0;
  }
}

function workedMs(): number {
  const { user, system } = threadCpuUsage();
  return (user + system) / 1000;
}
