/**
 * Gives back memory that was needed only once: to start, to compile, or to take in a large change.
 *
 * @module
 */
import { libc } from "./libc.ts";

/** What a trim leaves is what the daemon needs, however much that is. Only this much more is worth another. */
const GROWTH_BYTES = 2e6;
const LOOK_INTERVAL_MS = 5000;
/** A trim stops this thread for tens of milliseconds, so it waits for an interval in which that has worked less. */
const QUIET_MS = 250;
/** Trims take at most one part in so many of the time. */
const TIME_SHARE = 1000;
const CLOCK_PROCESS_CPUTIME_ID = 2;
const CLOCK_THREAD_CPUTIME_ID = 3;

type Collector = (options: object) => void;
type Exposed = { readonly gc?: Collector };

/** Trims now, and again whenever the process has grown. */
export function keepMemoryTrim(): Disposable {
  let last = trim();
  let worked = workedMs(CLOCK_THREAD_CPUTIME_ID);
  const hasGrown = (): boolean => ownBytes() > last.bytes + GROWTH_BYTES;
  const timer = setInterval(() => {
    const before = worked;
    worked = workedMs(CLOCK_THREAD_CPUTIME_ID);
    if (!hasGrown()) return;
    // This much is quick. V8's compilers run on threads whose C heaps would keep what they have freed.
    libc().malloc_trim(0n);
    if (worked - before <= QUIET_MS && performance.now() >= last.nextAt && hasGrown()) last = trim();
  }, LOOK_INTERVAL_MS);
  Deno.unrefTimer(timer);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}

/**
 * Collects what this thread has lately made and dropped, which takes a fraction of a millisecond. For a thread that
 * allocates so seldom that V8 would let megabytes gather first. It does nothing unless the collector is exposed.
 */
export function collectYoung(): void {
  (globalThis as Exposed).gc?.({ type: "minor", execution: "sync" });
}

/** Shrinks the JavaScript and C heaps. Says what is left, and when that may be done again. */
function trim(): { bytes: number; nextAt: number } {
  const before = workedMs(CLOCK_PROCESS_CPUTIME_ID);
  collector()?.({ type: "major", execution: "sync", flavor: "last-resort" });
  libc().malloc_trim(0n);
  const cost = Math.min(workedMs(CLOCK_PROCESS_CPUTIME_ID) - before, QUIET_MS);
  return { bytes: ownBytes(), nextAt: performance.now() + cost * TIME_SHARE };
}

/**
 * V8 would not collect by itself, since a running daemon allocates next to nothing. The packaged launcher exposes the
 * collector, because the modules that can do so later take 3 MB.
 */
function collector(): Collector | undefined {
  const { gc } = globalThis as Exposed;
  if (gc) return gc;
  process.getBuiltinModule("node:v8").setFlagsFromString("--expose-gc");
  return process.getBuiltinModule("node:vm").runInNewContext("globalThis.gc");
}

/** The pages of Deno's executable are left out: they are the page cache's, and no trim frees them. */
function ownBytes(): number {
  try {
    return 1024 * Number(/^RssAnon:\s*(\d+)/m.exec(Deno.readTextFileSync("/proc/self/status"))?.[1] ?? 0);
  } catch {
    // Without /proc no growth is seen.
    return 0;
  }
}

function workedMs(clock: number): number {
  const time = new BigInt64Array(2);
  libc().clock_gettime(clock, time);
  return Number(time[0]) * 1e3 + Number(time[1]) / 1e6;
}
