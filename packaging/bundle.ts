/**
 * The sources as one folder of JavaScript files that need no other.
 *
 * @module
 */
import { basename, dirname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { UdsaError } from "../core/errors.ts";
import { ROOT, runTool, temporaryFolder, toolText } from "./tools.ts";

/** How the sources name a Worker's module. The bundler does not follow these. */
const WORKER_URL = /new URL\(\s*"(\.[\w./-]*\.ts)",\s*import\.meta\.url,?\s*\)/g;
/** How an entry point in a folder of its own names a shared piece. */
const PIECE_ABOVE = /"(?:\.\.\/)+([\w-]+-[A-Z\d]{8}\.js)"/g;
/** These are disguised, since Deno reads and parses all that it can tell a program may import before it runs a line. */
const IMPORT_ON_DEMAND = /\bimport\(("\.\/[\w-]+\.js")\)/g;

/** The command line, and the library that plugins import. */
export const ENTRIES: readonly string[] = ["cli/main.ts", "mod.ts"];

/** What `deno info` says of a module and all that it imports. */
export interface ModuleGraph {
  readonly modules: readonly { readonly specifier: string; readonly npmPackage?: string }[];
  readonly npmPackages: Readonly<Record<string, { readonly dependencies: string[]; readonly localPath: string }>>;
}

/** The imports of a module of the checkout. */
export async function graphOf(entry: string): Promise<ModuleGraph> {
  return JSON.parse(await toolText([Deno.execPath(), "info", "--json", entry]));
}

/** The paths of a module and of all that it imports from the checkout. */
export async function sourcesOf(entry: string): Promise<string[]> {
  const { modules } = await graphOf(entry);
  return modules.map(({ specifier }) => specifier).filter((url) => url.startsWith("file:")).map((url) =>
    fileURLToPath(url)
  );
}

async function workersOf(entry: string): Promise<Set<string>> {
  return new Set(
    (await sourcesOf(entry)).flatMap((file) =>
      Array.from(Deno.readTextFileSync(file).matchAll(WORKER_URL), ([, worker]) => resolve(dirname(file), worker))
    ),
  );
}

function bundleName(source: string): string {
  return basename(source).replace(/\.ts$/, ".js");
}

function filesUnder(folder: string): string[] {
  return Array.from(Deno.readDirSync(folder))
    .flatMap(({ name, isDirectory }) => isDirectory ? filesUnder(`${folder}/${name}`) : `${folder}/${name}`);
}

/**
 * Bundles entry points, given from the checkout's root, and each Worker that they start, into one flat folder. The
 * code is cut wherever it is imported on demand, so a command loads only its own. The entry points share the pieces,
 * so a driver that imports the library gets the very classes that the command line has.
 */
export async function bundle(entries: readonly string[], folder: string): Promise<void> {
  const sources = entries.map((entry) => resolve(ROOT, entry));
  const workers = new Set<string>();
  for (const source of sources) for (const worker of await workersOf(source)) workers.add(worker);
  // The set grows as it is walked.
  for (const source of workers) for (const worker of await workersOf(source)) workers.add(worker);

  using scratch = temporaryFolder();
  const command = [Deno.execPath(), "bundle", "--quiet"];
  await runTool([...command, "--code-splitting", "--outdir", `${scratch.path}/entries`, ...sources]);
  for (const [number, worker] of [...workers].entries()) {
    await runTool([...command, "--output", `${scratch.path}/${number}/${bundleName(worker)}`, worker]);
  }

  Deno.mkdirSync(folder, { recursive: true });
  const names = new Set<string>();
  for (const file of filesUnder(scratch.path)) {
    const name = basename(file);
    if (names.has(name)) throw new UdsaError(`Cannot bundle ${name}: two entry points have that file name`);
    names.add(name);
    const code = Deno.readTextFileSync(file).replaceAll(PIECE_ABOVE, '"./$1"').replaceAll(
      IMPORT_ON_DEMAND,
      "import(String($1))",
    )
      .replaceAll(WORKER_URL, (_, worker: string) => `new URL("./${bundleName(worker)}", import.meta.url)`);
    Deno.writeTextFileSync(`${folder}/${name}`, code);
  }
}
