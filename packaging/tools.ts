/**
 * What the build steps share.
 *
 * @module
 */
import { createHash } from "node:crypto";
import { fileURLToPath } from "node:url";
import { messageOf, UdsaError } from "../core/errors.ts";

/** The checkout. */
export const ROOT: string = fileURLToPath(new URL("..", import.meta.url)).replace(/\/$/, "");

/** Runs a program, which must succeed, and returns its standard output. */
export async function runTool([program, ...args]: readonly string[], cwd: string = ROOT): Promise<Uint8Array> {
  let result: Deno.CommandOutput;
  try {
    result = await new Deno.Command(program, { args, cwd, stdin: "null" }).output();
  } catch (error) {
    throw new UdsaError(`Cannot run ${program}, which the build needs: ${messageOf(error)}`);
  }
  if (result.success) return result.stdout;
  throw new UdsaError(`${[program, ...args].join(" ")} failed:\n${new TextDecoder().decode(result.stderr).trim()}`);
}

/** The same, as text. */
export async function toolText(command: readonly string[], cwd?: string): Promise<string> {
  return new TextDecoder().decode(await runTool(command, cwd)).trim();
}

/** A digest in hexadecimal. */
export function sha256(bytes: Uint8Array): string {
  return createHash("sha256").update(bytes).digest("hex");
}

/** The names in a folder, in the order of their bytes. */
export function namesIn(folder: string): string[] {
  return Array.from(Deno.readDirSync(folder), (entry) => entry.name).sort();
}

/** A folder that goes on disposal. */
export function temporaryFolder(): Disposable & { readonly path: string } {
  const path = Deno.makeTempDirSync({ prefix: "udsa-build-" });
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}
