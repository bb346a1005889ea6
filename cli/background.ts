/**
 * `--background`: the same command again in a session of its own, followed until it is ready.
 *
 * @module
 */
import { messageOf, UdsaError } from "../core/errors.ts";
import { LogFile } from "../ffi/log_file.ts";
import { DetachedProcess } from "../ffi/process.ts";
import { isStandardInput } from "./arguments.ts";
import type { OptionSpec } from "./command.ts";
import { printError, printReady } from "./output.ts";
import { runtimeDir } from "./runtime_dir.ts";
import { selfCommand } from "./self.ts";
import { nextSignal } from "./signals.ts";

/** Tells the second process that it is the one to do the work. */
const INSIDE = "UDSA_IN_BACKGROUND";
const READY = "ready";
const POLL_MS = 20;
const TRIM_MS = 5000;

/** The option of a command that prints "ready" and then runs until signalled. */
export const BACKGROUND_OPTION: OptionSpec = {
  syntax: "--background",
  help: "return once it is ready, and log to a file in the runtime folder",
};

/**
 * Starts this command again in the background, where it keeps NAME.log and NAME.pid in the runtime folder. Resolves to
 * true once that is ready or has failed, and to false in the process that is to do the work.
 */
export async function wentToBackground(name: string): Promise<boolean> {
  const base = `${runtimeDir()}/${name}`;
  if (Deno.env.get(INSIDE) !== name) {
    await launch(name, base);
    return true;
  }
  Deno.env.delete(INSIDE);
  // The runtime folder is in memory.
  Deno.unrefTimer(setInterval(() => LogFile.trimStandardError(), TRIM_MS));
  addEventListener("unload", () => quietly(() => removeOwnPid(`${base}.pid`)));
  return false;
}

function quietly(operation: () => void): void {
  try {
    operation();
  } catch {
    // There was nothing to remove, or it is another's.
  }
}

function removeOwnPid(path: string): void {
  if (Number(Deno.readTextFileSync(path)) === Deno.pid) Deno.removeSync(path);
}

/** The second process has none of this one's descriptors, so it opens a board that comes on one through /proc. */
function reachable(argument: string): string {
  const fd = isStandardInput(argument) ? "0" : /^\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(argument)?.[1];
  return fd === undefined ? argument : `/proc/${Deno.pid}/fd/${fd}`;
}

async function launch(name: string, base: string): Promise<void> {
  const folder = runtimeDir();
  using cleanUp = new DisposableStack();
  // Until it is ready, the log's own name may be that of one that runs already.
  const early = `${base}.log.${Deno.pid}`;
  try {
    if (!isFolder(folder)) {
      Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
      cleanUp.defer(() => quietly(() => Deno.removeSync(folder)));
    }
    Deno.writeTextFileSync(early, "", { mode: 0o600 });
  } catch (error) {
    throw new UdsaError(`Cannot use the runtime folder ${folder}: ${messageOf(error)}. UDSA_RUNTIME_DIR names another`);
  }
  cleanUp.defer(() => quietly(() => Deno.removeSync(early)));
  using log = new LogFile(early);
  const interrupted = nextSignal(["SIGINT", "SIGTERM"]);
  // A take-over may cut the very session that asked for it.
  Deno.addSignalListener("SIGHUP", () => {});
  const child = new DetachedProcess([...selfCommand(), ...Deno.args.map(reachable)], log.fd, { [INSIDE]: name });
  let abandoned = false;
  interrupted.then(() => {
    abandoned = true;
    child.signal("SIGTERM");
  });

  let explained = false;
  while (true) {
    const { exit } = child;
    const lines = log.newLines();
    for (const line of lines) if (line !== READY) printError(line);
    explained ||= lines.some((line) => /^(udsa|error):/.test(line));
    if (exit && "code" in exit && exit.code !== 0 && explained) return void (Deno.exitCode = exit.code);
    if (exit) {
      const how = "signal" in exit ? `was killed by signal ${exit.signal}` : `ended with code ${exit.code}`;
      throw new UdsaError(`Cannot start the ${name} in the background: it ${abandoned ? "was interrupted" : how}`);
    }
    if (lines.includes(READY) && !abandoned) break;
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
  Deno.renameSync(early, `${base}.log`);
  Deno.writeTextFileSync(`${base}.pid`, `${child.pid}\n`);
  printReady();
}

function isFolder(path: string): boolean {
  try {
    return Deno.statSync(path).isDirectory;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return false;
    throw error;
  }
}
