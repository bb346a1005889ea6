/**
 * The last release, taken from the repository's history, so that tests can run it beside today's code.
 *
 * @module
 */
import { fileURLToPath } from "node:url";
import { netTest } from "./namespace.ts";

/** Its commit. After changing this, run tests/release/record.ts. */
export const LAST_RELEASE = "1d596a8d9ec5e9d4c0db87c3b196b5fbb4b017ec";

const ROOT = fileURLToPath(new URL("../../", import.meta.url));

function succeeds(script: string, ...args: string[]): boolean {
  return new Deno.Command("sh", { args: ["-ec", script, "sh", ...args], cwd: ROOT }).outputSync().success;
}

/** The folder of its source, unpacked on first use. The path stays the same, so Deno compiles it once. */
export function lastReleaseFolder(): string {
  const cache = Deno.env.get("XDG_CACHE_HOME") ?? `${Deno.env.get("HOME")}/.cache`;
  const folder = `${cache}/udsa/releases/${LAST_RELEASE}`;
  const unpack = `[ ! -d "$2" ] || exit 0
    mkdir -p "$2.$$"; trap 'rm -rf "$2.$$"' EXIT
    git archive "$1" | tar -x -C "$2.$$"
    mv -T "$2.$$" "$2" || [ -d "$2" ]`;
  if (!succeeds(unpack, LAST_RELEASE, folder)) throw new Error(`Cannot unpack commit ${LAST_RELEASE} into ${folder}`);
  return folder;
}

/** The command line that stands for its `udsa`. */
export function lastReleaseCommand(): string[] {
  return [Deno.execPath(), "run", "-A", `${lastReleaseFolder()}/cli/main.ts`];
}

/** `netTest` for what runs the last release. It is skipped in a checkout without that commit, and says so. */
export function releaseTest(name: string, test: (context: Deno.TestContext) => void | Promise<void>): void {
  if (succeeds('git cat-file -e "$1^{commit}"', LAST_RELEASE)) return netTest(name, test);
  Deno.test({ name: `${name} (skipped: the checkout's history lacks the last release)`, ignore: true, fn: test });
}
