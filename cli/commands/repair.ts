import { askDaemon } from "../../daemon/control/client.ts";
import type { CommandSpec } from "../command.ts";
import { runtimeDir } from "../runtime_dir.ts";

/** `udsa repair`. */
export const command: CommandSpec = {
  name: "repair",
  summary: "Read the chips back, and correct what differs from the configuration",
  description: "The daemon does this by itself after a bus error, a chip's reset or a suspend.",
  examples: ["udsa repair"],
  async run(): Promise<void> {
    await askDaemon(runtimeDir(), { command: "repair" });
  },
};
