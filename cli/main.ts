import { messageOf, UdsaError } from "../core/errors.ts";
import { type CommandSpec, dispatch } from "./command.ts";
import { printable } from "./output.ts";
import { VERSION } from "./version.ts";

/** Loaded on demand, so that `udsa status` does not pay for the chip models. */
const COMMANDS: Record<string, () => Promise<{ command: CommandSpec }>> = {
  sim: () => import("./sim.ts"),
  demo: () => import("./demo.ts"),
  run: () => import("./run.ts"),
  status: () => import("./status.ts"),
  stats: () => import("./stats.ts"),
  fdb: () => import("./fdb.ts"),
  port: () => import("./port.ts"),
  chip: () => import("./chip.ts"),
  ptp: () => import("./ptp.ts"),
  tagger: () => import("./tagger.ts"),
  conduit: () => import("./conduit.ts"),
  qos: () => import("./qos.ts"),
  repair: () => import("./repair.ts"),
  stop: () => import("./stop.ts"),
  decode: () => import("./decode.ts"),
  board: () => import("./board.ts"),
  doctor: () => import("./doctor.ts"),
  reg: () => import("./reg.ts"),
  phy: () => import("./phy.ts"),
  capture: () => import("./capture.ts"),
  completion: async () => ({ command: (await import("./completion.ts")).completionCommand(Object.values(COMMANDS)) }),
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
