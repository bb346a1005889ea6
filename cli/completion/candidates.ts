/**
 * The words that may come next on a command line.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { askDaemon } from "../../daemon/control/client.ts";
import type { RegisterLayout } from "../../daemon/control/register_commands.ts";
import type { Status } from "../../daemon/reports/reports.ts";
import { chosenChip, portsOf } from "../arguments.ts";
import type { CommandSpec, Offer, OptionSpec } from "../command.ts";
import { argumentAt, nameOf, spellingsOf, takesValue } from "../parser/syntax.ts";
import { runtimeDir } from "../runtime_dir.ts";

/** What the words before the cursor say. */
interface Typed {
  spec: CommandSpec;
  readonly args: string[];
  readonly values: Map<string, string>;
  /** The option whose value comes next. */
  awaiting?: OptionSpec;
}

/** A shell puts a candidate on the line as it is, so a name that would need quotes is not offered. */
const PLAIN_WORD = /^[\p{L}\p{N}_.=@+-]+$/u;

function status(): Promise<Status> {
  return askDaemon(runtimeDir(), { command: "status" });
}

/** Only a daemon is asked: a press of the Tab key must not touch a bus. */
async function registers({ values }: Typed): Promise<RegisterLayout[]> {
  const chip = chosenChip({ value: (name) => values.get(name) });
  const { trees } = await status();
  const tree = trees.find(({ index }) => index === chip.tree) ?? trees[0];
  const request = { command: "list-registers", tree: tree.index, switch: chip.switch ?? tree.switches[0].index };
  return askDaemon(runtimeDir(), request);
}

const SOURCES: Readonly<Record<Offer, (typed: Typed) => Promise<readonly string[]>>> = {
  ports: async () => portsOf(await status()).flatMap((port) => [port.label ?? [], port.interface ?? []].flat()),
  conduits: async () => (await status()).trees.flatMap(({ conduits }) => conduits.map(({ name }) => name)),
  taggers: async () => (await import("../catalog.ts")).catalog().taggers.map(({ name }) => name),
  registers: async (typed) => (await registers(typed)).map(({ name }) => name),
  blocks: async (typed) => (await registers(typed)).map(({ name }) => name.split(".")[0]),
  fields: async (typed) =>
    (await registers(typed)).find(({ name }) => name === typed.args[0])?.fields.map((field) => `${field}=`) ?? [],
};

function read(root: CommandSpec, words: readonly string[]): Typed {
  const typed: Typed = { spec: root, args: [], values: new Map() };
  // Bash makes three words of --engine=bpf, and other shells one.
  for (const word of words.flatMap((word) => word.startsWith("--") ? word.split("=") : word === "=" ? [] : word)) {
    const { spec, awaiting } = typed;
    const subcommand = typed.args.length === 0 && spec.subcommands?.find(({ name }) => name === word);
    typed.awaiting = undefined;
    if (awaiting) typed.values.set(nameOf(awaiting), word);
    else if (subcommand) typed.spec = subcommand;
    else if (!word.startsWith("-")) typed.args.push(word);
    else typed.awaiting = spec.options?.find((option) => takesValue(option) && spellingsOf(option).includes(word));
  }
  return typed;
}

async function offered(typed: Typed, current: string): Promise<readonly string[]> {
  const { spec: { options = [], subcommands = [], arguments: wanted = [] }, args, awaiting } = typed;
  if (!awaiting && current.startsWith("-")) return [...options.map((option) => `--${nameOf(option)}`), "--help"];
  const { choices = [], words = [], offers = [] } = { ...awaiting ?? argumentAt(wanted, args.length) };
  const found = await Promise.all(offers.map((offer) =>
    SOURCES[offer](typed).catch((error) => {
      // Without a daemon there is only less to offer.
      if (error instanceof UdsaError) return [];
      throw error;
    })
  ));
  const commands = awaiting || args.length > 0 ? [] : subcommands.map(({ name }) => name);
  return [...commands, ...choices, ...words, ...found.flat()];
}

/** The candidates for the last of `words`, which are those after `udsa`. None means that file names should be tried. */
export async function candidates(root: CommandSpec, words: readonly string[]): Promise<string[]> {
  const current = words.at(-1) ?? "";
  const all = await offered(read(root, words.slice(0, -1)), current);
  return [...new Set(all)].filter((word) => word.startsWith(current) && PLAIN_WORD.test(word));
}
