/**
 * Fails a test on the verdict of a comparison with Linux.
 *
 * @module
 */
import assert from "node:assert/strict";
import { problemsOf, type Verdict } from "../../linux/comparison/compare.ts";
import { OWN_VALUES } from "../../mutants/families.ts";

/** A complaint that rests only on the table of known differences is marked, so that it catches no mutant. */
export function assertAsLinux(verdict: Verdict): void {
  const problems = problemsOf(verdict);
  assert.ok(verdict.unexplained.length === 0, problems.join("\n"));
  assert.ok(problems.length === 0, [OWN_VALUES, ...problems].join("\n"));
}
