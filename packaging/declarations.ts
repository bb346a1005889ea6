/**
 * The library's type declarations, a file for each source. `deno bundle --declaration` would make one file, but leaves
 * out what is not exported by name, such as the class that `Daemon` extends.
 *
 * @module
 */
import { dirname, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { sourcesOf } from "./bundle.ts";
import { ROOT, runTool, temporaryFolder } from "./tools.ts";

const MODULE_NAME = /^\/\/\/ <amd-module .*\n/;
const SPECIFIER = /(?<=from |import\()"((?:\.|file:)[^"]*)\.ts"/g;

/** Writes the declarations of an entry point, and those that they import, into a folder. */
export async function declare(entry: string, folder: string): Promise<void> {
  using scratch = temporaryFolder();
  const sources = (await sourcesOf(entry)).map((source) => relative(ROOT, source));
  await runTool([Deno.execPath(), "transpile", "--quiet", "--declaration", "--outdir", scratch.path, ...sources]);
  // Paths without their endings. The set grows as it is walked.
  const wanted = new Set([resolve(ROOT, entry.replace(/\.ts$/, ""))]);
  for (const source of wanted) {
    const name = `${relative(ROOT, source)}.d.ts`;
    const text = Deno.readTextFileSync(`${scratch.path}/${name}`).replace(MODULE_NAME, "")
      .replaceAll(SPECIFIER, (_, specifier: string) => {
        const target = specifier.startsWith("file:") ? fileURLToPath(specifier) : resolve(dirname(source), specifier);
        wanted.add(target);
        return `"./${relative(dirname(source), target)}.js"`;
      });
    Deno.mkdirSync(dirname(`${folder}/${name}`), { recursive: true });
    Deno.writeTextFileSync(`${folder}/${name}`, text);
  }
}
