/**
 * Long jobs as generators, so that more urgent work need not wait for their end.
 *
 * @module
 */

/** A job that yields wherever it may be paused. What runs from one `yield` to the next is a *slice*. */
export type Sliced<Result = void> = Generator<void, Result, void>;

/** Runs a job to its end without a pause. */
export function finish<Result>(job: Generator<unknown, Result, void>): Result {
  while (true) {
    const step = job.next();
    if (step.done) return step.value;
  }
}

/** A job of one slice. */
// deno-lint-ignore require-yield
export function* whole<Result>(job: () => Result): Sliced<Result> {
  return job();
}

/** Joins what comes in batches, a slice for each. */
export function* gather<Item>(batches: Iterable<readonly Item[]>): Sliced<Item[]> {
  const items: Item[] = [];
  for (const batch of batches) {
    for (const item of batch) items.push(item);
    yield;
  }
  return items;
}
