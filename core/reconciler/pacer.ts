/**
 * How a long change shares the bus and the processor with what is more urgent.
 *
 * @module
 */

/** A change in slices. It yields true between two entries, where it may be given up for a newer one. */
export type Change<Result = void> = Generator<true | void, Result, void>;

/** What a change asks between its slices. */
export interface Pacer {
  /** Closes the ports that must be, and leaves the host's state as it is. Cheap enough for any loop. */
  meanwhile(): void;
  /** Whether the change has run for long enough to `pause`. */
  due(): boolean;
  /** Gives everything else a turn. The host's state may change. */
  pause(): Promise<void>;
  /** Whether to give the change up, since a newer one waits. */
  overtaken(): boolean;
}

/** For a change that nothing waits behind. */
export const UNPACED: Pacer = {
  meanwhile(): void {},
  due: () => false,
  pause: () => Promise.resolve(),
  overtaken: () => false,
};

/** Runs a change, and says whether it got to its end. */
export async function runChange(change: Change, pacer: Pacer): Promise<boolean> {
  let paused = false;
  for (let step = change.next(); !step.done; step = change.next()) {
    if (pacer.due()) {
      await pacer.pause();
      paused = true;
    }
    if (!paused || !step.value) continue;
    if (pacer.overtaken()) return false;
    paused = false;
  }
  return true;
}
