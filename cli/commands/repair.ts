import { askDaemon } from "../../daemon/control/client.ts";
import type { Correction } from "../../daemon/reports/reports.ts";
import { type CommandSpec, JSON_OPTION } from "../command.ts";
import { print, printJson } from "../output.ts";
import { runtimeDir } from "../runtime_dir.ts";

/** `udsa repair`. */
export const command: CommandSpec = {
  name: "repair",
  summary: "Read the chips back, correct what differs from the configuration, and say what that was",
  description: "The daemon does this by itself after a bus error, a chip's reset or a suspend.",
  options: [JSON_OPTION],
  examples: ["udsa repair"],
  async run({ flag }): Promise<void> {
    // A daemon of release 0.1.0 does not say.
    const corrections = await askDaemon<Correction[] | null>(runtimeDir(), { command: "repair" });
    if (flag("json")) printJson(corrections);
    else if (corrections?.length === 0) print("Nothing needed correcting");
    else if (corrections) print(corrections.map(describe).join("\n"));
  },
};

function describe({ tree, switch: sw, what, was, now }: Correction): string {
  return `Corrected on switch ${tree}.${sw}: ${what}: was ${was}, now ${now}`;
}
