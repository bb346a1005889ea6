import { askDaemon } from "../../daemon/control/client.ts";
import type { Status } from "../../daemon/reports/reports.ts";
import { parseNumber } from "../arguments.ts";
import { type CommandSpec, JSON_OPTION } from "../command.ts";
import { print, printJson } from "../output.ts";
import { runtimeDir } from "../runtime_dir.ts";

const set: CommandSpec = {
  name: "set",
  summary: "Change the tagger, with the tree's ports down: every chip changes, or none",
  arguments: [{ syntax: "<name>", help: "Linux's name for the tagger", offers: ["taggers"] }],
  options: [{ syntax: "--tree <index>", help: "which tree, if there are several" }],
  examples: ["udsa tagger set dsa"],
  async run({ args, value }): Promise<void> {
    const text = value("tree");
    const tree = text === undefined ? undefined : parseNumber(text, "a tree");
    await askDaemon(runtimeDir(), { command: "set-tagger", tagger: args[0], tree });
  },
};

/** `udsa tagger`. */
export const command: CommandSpec = {
  name: "tagger",
  summary: "Show or change the tagger",
  options: [JSON_OPTION],
  subcommands: [set],
  examples: ["udsa tagger", ...set.examples],
  async run({ flag }): Promise<void> {
    const { trees } = await askDaemon<Status>(runtimeDir(), { command: "status" });
    if (flag("json")) printJson({ trees: trees.map(({ index, tagger }) => ({ index, tagger })) });
    else for (const { index, tagger } of trees) print(trees.length > 1 ? `tree ${index}: ${tagger}` : tagger);
  },
};
