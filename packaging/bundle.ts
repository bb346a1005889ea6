/**
 * The sources as a few JavaScript files that need no other.
 *
 * @module
 */
import { basename, dirname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { UdsaError } from "../core/errors.ts";
import { ROOT, runTool, toolText } from "./tools.ts";

/** How the sources name a Worker's module. The bundler does not follow these. */
const WORKER_URL = /new URL\(\s*"(\.[\w./-]*\.ts)",\s*import\.meta\.url,?\s*\)/g;

/** What `deno info` says of a module and all that it imports. */
export interface ModuleGraph {
  readonly modules: readonly { readonly specifier: string; readonly npmPackage?: string }[];
  readonly npmPackages: Readonly<Record<string, { readonly dependencies: string[]; readonly localPath: string }>>;
}

/** The imports of a module of the checkout. */
export async function graphOf(entry: string): Promise<ModuleGraph> {
  return JSON.parse(await toolText([Deno.execPath(), "info", "--json", entry]));
}

async function workersOf(entry: string): Promise<Set<string>> {
  const { modules } = await graphOf(entry);
  const files = modules.map(({ specifier }) => specifier).filter((url) => url.startsWith("file:"));
  return new Set(
    files.map((url) => fileURLToPath(url)).flatMap((file) =>
      Array.from(Deno.readTextFileSync(file).matchAll(WORKER_URL), ([, worker]) => resolve(dirname(file), worker))
    ),
  );
}

function bundleName(source: string): string {
  return basename(source).replace(/\.ts$/, ".js");
}

/**
 * Bundles each entry point, given from the checkout's root, and each Worker that they start, into one folder.
 * The entry point named by `typesFor` also gets a declaration file.
 */
export async function bundle(
  entries: readonly string[],
  folder: string,
  { typesFor }: { readonly typesFor?: string } = {},
): Promise<void> {
  const sources = new Set(entries.map((entry) => resolve(ROOT, entry)));
  const outputs = new Set<string>();
  // The set grows as Workers are found.
  for (const source of sources) {
    const output = `${folder}/${bundleName(source)}`;
    if (outputs.has(output)) throw new UdsaError(`Cannot bundle ${source}: another entry point has the same file name`);
    outputs.add(output);
    const types = typesFor !== undefined && source === resolve(ROOT, typesFor) ? ["--declaration"] : [];
    await runTool([Deno.execPath(), "bundle", "--quiet", ...types, "--output", output, source]);
    const code = Deno.readTextFileSync(output)
      .replaceAll(WORKER_URL, (_, worker: string) => `new URL("./${bundleName(worker)}", import.meta.url)`);
    Deno.writeTextFileSync(output, code);
    for (const worker of await workersOf(source)) sources.add(worker);
  }
}
