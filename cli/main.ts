import { messageOf, UdsaError } from "../core/errors.ts";
import { VERSION } from "../daemon/version.ts";
import { type CommandSpec, dispatch } from "./command.ts";
import { printable } from "./output.ts";

/** Loaded on demand, so that `udsa status` does not pay for the chip models. */
const COMMANDS: Record<string, () => Promise<{ command: CommandSpec }>> = {
  sim: () => import("./commands/sim.ts"),
  demo: () => import("./commands/demo.ts"),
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
    command: (await import("./commands/completion.ts")).completionCommand(Object.values(COMMANDS)),
  }),
};

async function main(args: readonly string[]): Promise<void> {
  const needed = Object.hasOwn(COMMANDS, args[0]) ? [COMMANDS[args[0]]] : Object.values(COMMANDS);
  const modules = await Promise.all(needed.map((load) => load()));
  const root: CommandSpec = {
    name: "udsa",
    summary: "Linux's Distributed Switch Architecture in user space",
    examples: ["udsa demo", "udsa run /etc/udsa/board.toml", "udsa status"],
    subcommands: modules.map((module) => module.command),
  };
  await dispatch(root, VERSION, args);
}

if (import.meta.main) {
  try {
    await main(Deno.args);
  } catch (error) {
    // The reader of a pipe has left, as `head` does.
    if (error instanceof Deno.errors.BrokenPipe) Deno.exit(0);
    const expected = error instanceof UdsaError || error instanceof Deno.errors.NotCapable;
    console.error(expected ? `udsa: ${printable(messageOf(error))}` : error);
    Deno.exit(1);
  }
}
