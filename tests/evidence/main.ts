/**
 * `deno task evidence`: puts the results that the slow tests have logged in docs/chips/evidence.md.
 *
 * @module
 */
import { fileURLToPath } from "node:url";
import { outputOf, run } from "../support/process.ts";
import { withResults } from "./page.ts";
import { DECLARED, git, loggedResults } from "./results.ts";

const ROOT = new URL("../../", import.meta.url);
const PAGE = fileURLToPath(new URL("docs/chips/evidence.md", ROOT));

const tests = new Map<string, string[]>();
for (
  const file of git("grep", "-lE", "\\b(guestTest|managerTest|recorded)\\(", "--", "tests/*_test.ts", ":!tests/unit")!
    .split("\n")
) {
  // Outside `deno test`, a file only declares its tests.
  await import(new URL(file, ROOT).href);
  tests.set(file, DECLARED.splice(0));
}
await Deno.writeTextFile(PAGE, withResults(await Deno.readTextFile(PAGE), tests, loggedResults()));
outputOf(await run([Deno.execPath(), "fmt", "--quiet", PAGE]), "deno fmt");
