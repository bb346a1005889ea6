import { ROOT } from "../../packaging/tools.ts";
import { outputOf, run } from "../support/process.ts";
import type { Scratch } from "../support/scratch.ts";

/** Downloads, compression and emulation on a busy machine; only a failing test waits this long. */
export const PATIENCE = { timeoutMs: 30 * 60_000 };

/** Runs a shell script, which must succeed, with arguments. */
export async function sh(script: string, ...args: string[]) {
  return outputOf(await run(["sh", "-ec", script, "sh", ...args], PATIENCE), script);
}

/** Builds the single file for a processor into a folder, and returns its path. */
export async function build(processor: string, folder: string) {
  const command = [Deno.execPath(), "task", "--config", `${ROOT}/deno.json`, "build", processor];
  outputOf(await run(command, { ...PATIENCE, env: { UDSA_DIST: folder } }), "deno task build");
  return `${folder}/udsa-${processor}`;
}

/** A git repository of the checkout as it is now, committed or not. */
export async function snapshot(scratch: Scratch) {
  await sh(
    `git -C "$1" ls-files -z --cached --others --exclude-standard | tar -C "$1" --null --ignore-failed-read -cT - | tar -xC "$2"
    cd "$2"; git init -q; git add .; git -c user.name=test -c user.email=test@localhost commit -qm snapshot`,
    ROOT,
    scratch.path,
  );
}
