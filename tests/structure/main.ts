/**
 * The part of `deno task check` that holds the source to the rules in layers.ts.
 *
 * @module
 */
import { structureProblems } from "./layers.ts";

const ROOT = new URL("../../", import.meta.url);
const NOT_SOURCE = /^(\.|(tests|dist|node_modules)$)/;

function* sourcesIn(folder: string): Generator<[string, string]> {
  for (const { name, isDirectory } of Deno.readDirSync(new URL(folder, ROOT))) {
    const path = folder + name;
    if (NOT_SOURCE.test(path)) continue;
    if (isDirectory) yield* sourcesIn(`${path}/`);
    else if (name.endsWith(".ts")) yield [path, Deno.readTextFileSync(new URL(path, ROOT))];
  }
}

const problems = structureProblems(new Map(sourcesIn("")));
for (const problem of problems) console.error(problem);
Deno.exit(problems.length > 0 ? 1 : 0);
