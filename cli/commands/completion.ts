import { UsageError } from "../../core/errors.ts";
import type { CommandSpec } from "../command.ts";
import { candidates } from "../completion/candidates.ts";
import { SCRIPTS } from "../completion/scripts.ts";
import { print } from "../output.ts";

/** A daemon that is stalled must not hold the shell. */
const PATIENCE_MS = 5000;

/** `udsa completion`. `rootFor` loads the commands that a line may name; the module that lists them loads this one. */
export function completionCommand(rootFor: (words: readonly string[]) => Promise<CommandSpec>): CommandSpec {
  const shells = [...SCRIPTS.keys()];
  return {
    name: "completion",
    summary: "Print a script that completes udsa's commands in a shell",
    description: "Ports, conduits, registers and fields are those of the daemon that runs.",
    arguments: [{ syntax: "<shell...>", help: `one of ${shells.join(", ")}`, words: shells }],
    options: [{ syntax: "--after", help: "for the scripts: take a command line, and list its last word's candidates" }],
    examples: ["source <(udsa completion bash)", "udsa completion fish > ~/.config/fish/completions/udsa.fish"],
    async run({ args, flag }): Promise<void> {
      if (flag("after")) {
        const root = await rootFor(args.slice(0, -1));
        Deno.unrefTimer(setTimeout(() => Deno.exit(1), PATIENCE_MS));
        const found = await candidates(root, args);
        if (found.length > 0) print(found.join("\n"));
        return;
      }
      const shell = args.join(" ");
      const script = SCRIPTS.get(shell.toLowerCase());
      if (!script) {
        throw new UsageError(`Cannot complete for ${JSON.stringify(shell)}: choose from ${shells.join(", ")}`);
      }
      print(script);
    },
  };
}
