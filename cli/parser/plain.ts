/**
 * Reads the command lines that need no parser: a command, its switches and its arguments. Loading the parser, with the
 * parts of Node that it imports, takes nearly as long as starting Deno, and scripts run `udsa status` often.
 *
 * @module
 */
import type { CommandSpec, Invocation, OptionSpec } from "../command.ts";
import { argumentAt, nameOf, spellingsOf, takesValue } from "./syntax.ts";

/** The call that a plain and correct command line stands for. Any other is left to the parser. */
export function plainCall(spec: CommandSpec, words: readonly string[]): (() => void | Promise<void>) | undefined {
  const subcommand = spec.subcommands?.find(({ name }) => name === words[0]);
  if (subcommand) return plainCall(subcommand, words.slice(1));
  const { options = [], arguments: wanted = [], subcommands = [] } = spec;
  if (!spec.run || options.some((option) => nameOf(option).startsWith("no-"))) return undefined;

  const given = new Set<OptionSpec>();
  const args: string[] = [];
  for (const word of words) {
    const option = options.find((option) => !takesValue(option) && spellingsOf(option).includes(word));
    if (option) given.add(option);
    else if (word.startsWith("-") || subcommands.length > 0 || !argumentAt(wanted, args.length)) return undefined;
    else args.push(word);
  }
  if (wanted.at(args.length)?.syntax.startsWith("<")) return undefined;

  const named = (name: string): OptionSpec => {
    const option = options.find((option) => nameOf(option) === name);
    if (!option) throw new TypeError(`The command ${spec.name} has no option --${name}`);
    return option;
  };
  const invocation: Invocation = {
    args,
    flag: (name) => given.has(named(name)),
    value: (name) => named(name).default,
    list: (name) => (named(name), []),
  };
  return () => spec.run?.(invocation);
}
