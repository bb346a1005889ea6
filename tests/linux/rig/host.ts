/**
 * The machine that runs the guests.
 *
 * @module
 */

import { fileURLToPath } from "node:url";
import { outputOf, run } from "../../support/process.ts";

const SLOWEST_COMMAND_MS = 3 * 3600_000;

/** This folder, with a trailing slash. */
export const RIG: string = fileURLToPath(new URL(".", import.meta.url));

/** Where the kernel, the module and the logs of slow runs are kept. */
export const CACHE: string = Deno.env.get("UDSA_LINUX_CACHE") ??
  `${Deno.env.get("XDG_CACHE_HOME") ?? `${Deno.env.get("HOME")}/.cache`}/udsa/linux`;

/** Tells whoever waits what is going on. */
export function progress(message: string): void {
  console.error(`test:linux: ${message}`);
}

/** Runs a program that has to succeed, and returns its output. */
export async function mustRun(...argv: string[]): Promise<string> {
  return outputOf(await run(argv, { timeoutMs: SLOWEST_COMMAND_MS }), argv.join(" "));
}
