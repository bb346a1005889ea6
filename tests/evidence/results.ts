/**
 * The log in which slow tests note how they ended, and on which commit. `deno task evidence` writes the docs from it.
 *
 * @module
 */
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";

/** One run of one test. */
export interface Result {
  readonly test: string;
  /** "passed" or "failed", and whatever the test adds. */
  readonly outcome: string;
  readonly commit: string;
  readonly date: string;
}

/** A test may return a few words on what it found, such as "5 of 5 cases". */
export type RecordedTest = (context: Deno.TestContext) => Promise<string | void>;

const ROOT = fileURLToPath(new URL("../../", import.meta.url));
const LOG = `${Deno.env.get("XDG_CACHE_HOME") ?? `${Deno.env.get("HOME")}/.cache`}/udsa/results.jsonl`;
/** With one of these set, a test does only a part of what its name says. */
const NARROWING = ["UDSA_LINUX_FEATURES", "UDSA_LINUX_DRIVER", "TESTS"];

/** The names of the recorded tests that have been declared so far. */
export const DECLARED: string[] = [];

/** Git's output, or undefined if it fails. */
export function git(...args: string[]): string | undefined {
  const { success, stdout } = new Deno.Command("git", { args, cwd: ROOT }).outputSync();
  return success ? new TextDecoder().decode(stdout).trim() : undefined;
}

/** Undefined if the code differs from every commit's. */
function testedCommit(): string | undefined {
  const clean = git("status", "--porcelain", "--", ":!docs", ":!README.md") === "";
  return clean ? git("rev-parse", "--short=7", "HEAD") : undefined;
}

/** The same test, which also logs its result if it ran whole and on committed code. */
export function recorded(name: string, test: RecordedTest): (context: Deno.TestContext) => Promise<void> {
  DECLARED.push(name);
  return async (context) => {
    const commit = NARROWING.some((variable) => Deno.env.get(variable)) ? undefined : testedCommit();
    let [outcome, stepFailed] = ["failed", false];
    // A step that fails does not throw. It resolves to false, as does one that is skipped.
    const step = async (...args) => {
      const passed = await context.step(...args);
      stepFailed ||= !passed && !args[0].ignore;
      return passed;
    };
    try {
      const found = await test({ ...context, step });
      if (!stepFailed) outcome = found ? `passed: ${found}` : "passed";
    } finally {
      if (commit !== undefined && commit === testedCommit()) {
        const result: Result = { test: name, outcome, commit, date: new Date().toISOString().split("T")[0] };
        Deno.mkdirSync(dirname(LOG), { recursive: true });
        Deno.writeTextFileSync(LOG, `${JSON.stringify(result)}\n`, { append: true });
      }
    }
  };
}

/** Every logged result on a commit of this checkout's history, oldest first. */
export function loggedResults(): Result[] {
  const lines = existsSync(LOG) ? Deno.readTextFileSync(LOG).split("\n").filter(Boolean) : [];
  return lines.map((line): Result => JSON.parse(line))
    .filter(({ commit }) => git("merge-base", "--is-ancestor", commit, "HEAD") !== undefined);
}
