import { messageOf, stackOfBug, UsageError } from "../core/errors.ts";
import { VERSION } from "../daemon/version.ts";
import type { CommandSpec } from "./command.ts";
import { printError } from "./output.ts";
import { dispatch } from "./parser/dispatch.ts";

/** Loaded on demand, so that `udsa status` does not pay for the chip models. */
const COMMANDS: Record<string, () => Promise<{ command: CommandSpec }>> = {
  sim: () => import("./commands/sim.ts"),
  demo: () => import("./commands/demo.ts"),
  try: () => import("./commands/try.ts"),
  run: () => import("./commands/run.ts"),
  status: () => import("./commands/status.ts"),
  stats: () => import("./commands/stats.ts"),
  fdb: () => import("./commands/fdb.ts"),
  port: () => import("./commands/port.ts"),
  chip: () => import("./commands/chip.ts"),
  ptp: () => import("./commands/ptp.ts"),
  tagger: () => import("./commands/tagger.ts"),
  conduit: () => import("./commands/conduit.ts"),
  qos: () => import("./commands/qos.ts"),
  repair: () => import("./commands/repair.ts"),
  stop: () => import("./commands/stop.ts"),
  decode: () => import("./commands/decode.ts"),
  board: () => import("./commands/board.ts"),
  doctor: () => import("./commands/doctor.ts"),
  reg: () => import("./commands/reg.ts"),
  phy: () => import("./commands/phy.ts"),
  capture: () => import("./commands/capture.ts"),
  completion: async () => ({
    command: (await import("./commands/completion.ts")).completionCommand(rootFor),
  }),
};

/** `udsa` with the command that these words name, or else with all. */
async function rootFor([first]: readonly string[]): Promise<CommandSpec> {
  const needed = Object.hasOwn(COMMANDS, first) ? [COMMANDS[first]] : Object.values(COMMANDS);
  const modules = await Promise.all(needed.map((load) => load()));
  return {
    name: "udsa",
    summary: "Linux's Distributed Switch Architecture in user space",
    examples: ["udsa demo", "udsa run --background /etc/udsa/board.toml", "udsa status"],
    subcommands: modules.map((module) => module.command),
  };
}

/** `ip` and `bridge` take -j before the command, and their users' fingers know it. */
function jsonLast(args: readonly string[]): readonly string[] {
  if (args[0] !== "-j" && args[0] !== "--json") return args;
  return args.toSpliced(args.includes("--") ? args.indexOf("--") : args.length, 0, args[0]).slice(1);
}

if (import.meta.main) {
  try {
    const plugins = Deno.env.get("UDSA_PLUGINS");
    if (plugins) await (await import("./catalog.ts")).loadPlugins(plugins);
    const args = jsonLast(Deno.args);
    await dispatch(await rootFor(args), VERSION, args);
  } catch (error) {
    // The reader of a pipe has left, as `head` does.
    if (error instanceof Deno.errors.BrokenPipe) Deno.exit();
    const bug = error instanceof Deno.errors.NotCapable ? undefined : stackOfBug(error);
    printError(`udsa: ${bug ? Deno.inspect(error) : messageOf(error)}`);
    Deno.exit(error instanceof UsageError ? 2 : 1);
  }
}
