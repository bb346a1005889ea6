/**
 * Makes this process load the drivers with their write sites hooked. The files in `drivers/` stay as they are.
 *
 * @module
 */
import { registerHooks } from "node:module";
import { pathToFileURL } from "node:url";
import type { Family } from "./families.ts";
import { instrument, type Site } from "./sites.ts";

const DRIVERS = new URL("../../drivers/", import.meta.url);

function* sourcesIn(folder: string): Generator<string> {
  for (const { name, isDirectory } of Deno.readDirSync(new URL(folder, DRIVERS))) {
    if (isDirectory) yield* sourcesIn(`${folder}/${name}`);
    else if (name.endsWith(".ts")) yield `${folder}/${name}`;
  }
}

/** Writes hooked copies to `scratch`, and returns their sites. No driver may have been imported yet. */
export function hookDrivers(families: readonly Family[], scratch: string, named: (id: string) => boolean): Site[] {
  const copies = new Map<string, string>();
  const sites = families.flatMap(({ name, writers }) =>
    [...sourcesIn(name)].sort().flatMap((file) => {
      const original = new URL(file, DRIVERS);
      const { sites, text } = instrument(file, Deno.readTextFileSync(original), writers, named);
      const copy = pathToFileURL(`${scratch}/${file.replaceAll("/", "-")}`);
      Deno.writeTextFileSync(copy, text);
      copies.set(original.href, copy.href);
      return sites;
    })
  );
  const originals = new Map([...copies].map(([original, copy]) => [copy, original]));
  registerHooks({
    resolve(specifier, context, next) {
      const parent = originals.get(context.parentURL ?? "") ?? context.parentURL;
      if (!specifier.startsWith(".")) return next(specifier, context);
      const url = new URL(specifier, parent).href;
      return { url: copies.get(url) ?? url, shortCircuit: true };
    },
  });
  return sites;
}
