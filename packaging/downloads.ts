/**
 * npm and Debian packages, unpacked into a cache outside the checkout. Nothing is installed.
 *
 * @module
 */
import { existsSync } from "node:fs";
import { namesIn, runTool } from "./tools.ts";

function cacheFolder(): string {
  return `${Deno.env.get("XDG_CACHE_HOME") || `${Deno.env.get("HOME") || "/tmp"}/.cache`}/udsa/packages`;
}

/** A folder in the cache. If it is new, `fill` fills it, and it appears whole or not at all. */
export async function cachedFolder(name: string, fill: (folder: string) => Promise<void>): Promise<string> {
  const folder = `${cacheFolder()}/${name.replace("/", "+")}`;
  if (existsSync(folder)) return folder;
  Deno.mkdirSync(cacheFolder(), { recursive: true });
  const partial = Deno.makeTempDirSync({ dir: cacheFolder() });
  try {
    await fill(partial);
    if (!existsSync(folder)) Deno.renameSync(partial, folder);
  } finally {
    if (existsSync(partial)) Deno.removeSync(partial, { recursive: true });
  }
  return folder;
}

/** A package's folder. If it is new, `fetch` puts one archive in it, and `unpack` is the command that unpacks that. */
export function cached(
  name: string,
  fetch: (folder: string) => Promise<unknown>,
  unpack: (archive: string) => string[],
): Promise<string> {
  return cachedFolder(name, async (folder) => {
    console.error(`Downloading ${name}`);
    await fetch(folder);
    const [archive] = namesIn(folder);
    await runTool(unpack(archive), folder);
    Deno.removeSync(`${folder}/${archive}`);
  });
}

/** The folder of an npm package, given as `name@version`. */
export function npmPackage(name: string): Promise<string> {
  return cached(
    name,
    (folder) => runTool(["npm", "pack", name], folder),
    (archive) => ["tar", "-xzf", archive, "--strip-components=1", "--no-same-owner"],
  );
}

/** The root folder of a Debian package's files. */
export function debianPackage(name: string): Promise<string> {
  const fetch = async (folder: string): Promise<void> => {
    const download = ["apt-get", "download", name];
    try {
      await runTool(download, folder);
    } catch (error) {
      // A new system has no package lists, and old ones name files that are gone.
      if (Deno.uid() !== 0) throw error;
      await runTool(["apt-get", "update"]);
      await runTool(download, folder);
    }
  };
  return cached(name, fetch, (archive) => ["dpkg-deb", "--extract", archive, "."]);
}
