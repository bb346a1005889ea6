/**
 * The licence texts that travel with a build.
 *
 * @module
 */
import { UdsaError } from "../core/errors.ts";
import { graphOf } from "./bundle.ts";
import { namesIn, ROOT } from "./tools.ts";

/** One file under a heading. */
export function licenceSection(title: string, path: string): string {
  return `==== ${title} ====\n\n${Deno.readTextFileSync(path).trim()}\n\n`;
}

/** The licence in the top folder of a package. */
export function packageLicence(title: string, folder: string): string {
  const file = namesIn(folder).find((name) => /^licen[cs]e/i.test(name));
  if (file === undefined) throw new UdsaError(`Cannot ship ${title}: ${folder} has no licence file`);
  return licenceSection(title, `${folder}/${file}`);
}

/** udsa's licence, and that of each npm package in its bundle. */
export async function bundleLicences(): Promise<string> {
  const { modules, npmPackages } = await graphOf("cli/main.ts");
  const used = new Set(modules.flatMap((module) => module.npmPackage ?? []));
  for (const name of used) npmPackages[name].dependencies.forEach((dependency) => used.add(dependency));
  const sections = [...used].sort().map((name) => packageLicence(name, npmPackages[name].localPath));
  return [packageLicence("udsa", ROOT), ...sections].join("");
}
