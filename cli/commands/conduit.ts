import { askDaemon } from "../../daemon/control/client.ts";
import { PORT_ARGUMENT } from "../arguments.ts";
import type { CommandSpec } from "../command.ts";
import { runtimeDir } from "../runtime_dir.ts";

const set: CommandSpec = {
  name: "set",
  summary: "Have another CPU port serve a user port",
  description: "Several ports, with commas between, move together. Some chips serve all their ports by one CPU port.",
  arguments: [
    PORT_ARGUMENT,
    { syntax: "<conduit>", help: "the conduit of a CPU port on the same switch", offers: ["conduits"] },
  ],
  examples: ["udsa conduit set wan eth1", "udsa conduit set swp0,swp1,swp2,swp3 eno3"],
  async run({ args: [port, conduit] }): Promise<void> {
    await askDaemon(runtimeDir(), { command: "set-conduit", port, conduit });
  },
};

/** `udsa conduit`. */
export const command: CommandSpec = {
  name: "conduit",
  summary: "Move a user port to another conduit",
  subcommands: [set],
  examples: set.examples,
};
