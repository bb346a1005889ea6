/**
 * Waiting for a condition rather than for a time.
 *
 * @module
 */

/** Generous, because test machines are often overloaded; only a failing test waits this long. */
export const DEADLINE_MS = 30_000;

/** Resolves after a time. */
export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/**
 * Repeats a check until it neither throws nor returns `false`, and gives what it returned. At the deadline it fails
 * with the check's last error, so assertions inside it explain themselves.
 */
export async function eventually<T>(check: () => T | Promise<T>, timeoutMs: number = DEADLINE_MS): Promise<T> {
  const deadline = performance.now() + timeoutMs;
  for (let pause = 1;; pause = Math.min(2 * pause, 100)) {
    const late = performance.now() >= deadline;
    try {
      const result = await check();
      if (result !== false) return result;
    } catch (error) {
      if (late) throw error;
    }
    if (late) throw new Error(`Still false after ${timeoutMs} ms: ${check}`);
    await sleep(pause);
  }
}

/** Fails if a promise has not settled by the deadline. `what` completes "Timed out waiting for". */
export async function withDeadline<T>(promise: Promise<T>, what: string, timeoutMs: number = DEADLINE_MS): Promise<T> {
  const expiry = Promise.withResolvers<never>();
  const timer = setTimeout(() => expiry.reject(new Error(`Timed out waiting for ${what}`)), timeoutMs);
  try {
    return await Promise.race([promise, expiry.promise]);
  } finally {
    clearTimeout(timer);
  }
}
