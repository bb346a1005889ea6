/**
 * `deno task build [x86_64] [aarch64]`: writes the single files into dist/, or into `$UDSA_DIST`.
 *
 * @module
 */
import { UdsaError } from "../core/errors.ts";
import { bundle, ENTRIES } from "./bundle.ts";
import { buildSingleFile, type Processor, PROCESSORS } from "./single_file.ts";
import { ROOT, temporaryFolder } from "./tools.ts";

async function build(wanted: readonly string[]): Promise<void> {
  const known = Object.keys(PROCESSORS);
  const unknown = wanted.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new UdsaError(`Cannot build for ${unknown}: choose from ${known.join(", ")}`);
  const dist = Deno.env.get("UDSA_DIST") || `${ROOT}/dist`;
  Deno.mkdirSync(dist, { recursive: true });
  using bundled = temporaryFolder();
  await bundle(ENTRIES, bundled.path);
  for (const processor of (wanted.length > 0 ? wanted : known) as Processor[]) {
    const output = `${dist}/udsa-${processor}`;
    const size = await buildSingleFile(processor, bundled.path, output);
    console.log(`${output}: ${(size / 1e6).toFixed(1)} MB`);
  }
}

try {
  await build(Deno.args);
} catch (error) {
  if (!(error instanceof UdsaError)) throw error;
  console.error(error.message);
  Deno.exitCode = 1;
}
