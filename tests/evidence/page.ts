/**
 * The tables of docs/chips/evidence.md. The page itself keeps the results between runs, and between machines.
 *
 * @module
 */
import type { Result } from "./results.ts";

const MARKER = "<!-- Written by `deno task evidence` from here on. -->";
const NO_RUN = "no run recorded";

function resultsIn(tables: string): Result[] {
  return [...tables.matchAll(/^\| (.+?) +\| (.+?) +\| ([\da-f]{7,}) +\| (\S+) +\|$/gm)]
    .map(([, test, outcome, commit, date]) => ({ test, outcome, commit, date }));
}

/** The page with a row for each test, by file. A logged result replaces the page's unless that is of a later day. */
export function withResults(page: string, tests: ReadonlyMap<string, string[]>, logged: readonly Result[]): string {
  const [prose, tables] = page.split(MARKER);
  if (tables === undefined) throw new Error(`The page lacks the line ${MARKER}`);
  const all = [...resultsIn(tables), ...logged].sort((a, b) => a.date.localeCompare(b.date));
  const latest = new Map(all.map((result) => [result.test, result]));
  const sections = [...tests].filter(([, names]) => names.length > 0).map(([file, names]) => {
    const rows = names.map((name) => {
      const { outcome = NO_RUN, commit = "", date = "" } = latest.get(name) ?? {};
      return `| ${name} | ${outcome} | ${commit} | ${date} |`;
    });
    return [`### \`${file}\``, "", "| Test | Result | Commit | Date |", "| - | - | - | - |", ...rows].join("\n");
  });
  return `${prose}${MARKER}\n\n${sections.join("\n\n")}\n`;
}
