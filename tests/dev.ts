/**
 * `deno task dev [BOARD]`: a model and the daemon in a network namespace of their own, restarted on each edit.
 *
 * @module
 */
import { fileURLToPath } from "node:url";
import { nextSignal } from "../cli/signals.ts";
import { Namespace } from "./support/namespace.ts";
import { UDSA, Udsa } from "./support/udsa.ts";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
/** An editor's save is several events. */
const SETTLE_MS = 150;

if (Deno.uid() !== 0) {
  console.error("deno task dev needs root, for its network namespace");
  Deno.exit(1);
}
const board = Deno.realPathSync(Deno.args[0] ?? `${ROOT}boards/88e6352.toml`);
await using namespace = await Namespace.create();
const env = { UDSA_RUNTIME_DIR: new Udsa(namespace).runtimeDir };
const running: Deno.ChildProcess[] = [];

/** Says whether it got as far as `ready`. Its log goes to the terminal. */
async function start(...args: string[]): Promise<boolean> {
  const [program, ...rest] = namespace.wrap([...UDSA, ...args, board]);
  const child = new Deno.Command(program, { args: rest, env, stdin: "null", stdout: "piped" }).spawn();
  running.unshift(child);
  return !(await child.stdout.getReader().read()).done;
}

async function stop(): Promise<void> {
  for (const child of running.splice(0)) await child[Symbol.asyncDispose]();
}

async function restart(): Promise<void> {
  await stop();
  if (!await start("sim") || !await start("run", "--sim")) return console.log("Waiting for an edit.");
  await namespace.sh("for far in /sys/class/net/far-*; do ip link set ${far##*/} up; done");
  console.log(`Ready. A shell beside it: UDSA_RUNTIME_DIR=${env.UDSA_RUNTIME_DIR} nsenter -t ${namespace.pid} -n`);
}

const watcher = Deno.watchFs([ROOT, board]);
nextSignal().then(() => watcher.close());
let restarts = restart();
let timer: ReturnType<typeof setTimeout> | undefined;
for await (const { kind, paths } of watcher) {
  if (kind === "access" || !paths.some((path) => path === board || path.endsWith(".ts"))) continue;
  clearTimeout(timer);
  timer = setTimeout(() => restarts = restarts.then(restart), SETTLE_MS);
}
clearTimeout(timer);
await restarts;
await stop();
