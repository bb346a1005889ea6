import { askDaemon } from "../../daemon/control/client.ts";
import type { CommandSpec } from "../command.ts";
import { runtimeDir } from "../runtime_dir.ts";

/** `udsa stop`. */
export const command: CommandSpec = {
  name: "stop",
  summary: "Stop the daemon, and wait until it has",
  options: [{ syntax: "--keep", help: "leave the chips switching and the interfaces in place, for the next daemon" }],
  examples: ["udsa stop", "udsa stop --keep && udsa run /etc/udsa/board.toml"],
  async run({ flag }): Promise<void> {
    await askDaemon(runtimeDir(), { command: "stop", keep: flag("keep") });
  },
};
