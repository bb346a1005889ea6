/**
 * Commands that change a tree. Unlike `ip` and `bridge`, these can be refused.
 *
 * @module
 */
import { messageOf, UdsaError } from "../core/errors.ts";
import type { Scheduler } from "./scheduler.ts";
import type { RunningTree } from "./tree/running_tree.ts";

/** Takes a change back, as far as the daemon's own memory goes. */
export type Undo = () => void;

/**
 * Within a job: makes a change, has the chips follow it, and saves it, or else leaves all as it was and throws.
 *
 * @param failure Starts the error, as in "Cannot set up lan0".
 * @param change Notes the change and touches no chip, or throws its own refusal.
 */
export async function allOrNothing(
  scheduler: Scheduler,
  tree: RunningTree,
  failure: string,
  change: () => Undo,
): Promise<void> {
  const refusal = (cause: unknown): UdsaError =>
    new UdsaError(`${failure}: ${messageOf(cause)}; nothing has changed`, { cause });
  try {
    // Most failures to save show now, before any link or traffic has noticed.
    tree.save({ afresh: true });
  } catch (error) {
    throw refusal(error);
  }
  const undo = change();
  try {
    await scheduler.follow(tree);
    if (tree.fault) throw new UdsaError(tree.fault);
    tree.save();
  } catch (error) {
    undo();
    await scheduler.follow(tree);
    throw refusal(error);
  }
}
