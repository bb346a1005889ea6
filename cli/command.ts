/**
 * The shape of a command, and the only module that knows the argument parser.
 *
 * @module
 */
import { Argument, Command, CommanderError, Option } from "commander";

/** A positional argument: `<board>` is required, `[board]` optional, `[port...]` any number. */
export interface ArgumentSpec {
  readonly syntax: string;
  readonly help: string;
}

/** An option: `--sim` is a switch, `--engine <name>` takes a value. */
export interface OptionSpec {
  readonly syntax: string;
  readonly help: string;
  /** The values that it accepts, in any letter case. */
  readonly choices?: readonly string[];
  readonly default?: string;
  /** May be given several times; read it with `Invocation.list`. */
  readonly repeats?: boolean;
}

/** What the user typed. Options go by their long name without the dashes, such as "take-over". */
export interface Invocation {
  /** The positional arguments, in order. */
  readonly args: readonly string[];
  flag(name: string): boolean;
  value(name: string): string | undefined;
  list(name: string): readonly string[];
}

/** A command. It fails by throwing; it may also set `Deno.exitCode`. */
export interface CommandSpec {
  readonly name: string;
  /** One line, for the list of commands. */
  readonly summary: string;
  /** More, for the command's own help. */
  readonly description?: string;
  readonly arguments?: readonly ArgumentSpec[];
  readonly options?: readonly OptionSpec[];
  /** Whole command lines. */
  readonly examples: readonly string[];
  readonly subcommands?: readonly CommandSpec[];
  run?(invocation: Invocation): void | Promise<void>;
}

/** The option of every command that reports. */
export const JSON_OPTION: OptionSpec = { syntax: "--json", help: "print JSON" };

/** Parses the arguments and runs the command that they name. A usage error is printed and sets the exit code. */
export async function dispatch(root: CommandSpec, version: string, args: readonly string[]): Promise<void> {
  try {
    await build(root).version(version).parseAsync(args, { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    Deno.exitCode = error.exitCode === 0 ? 0 : 2;
  }
}

function build(spec: CommandSpec): Command {
  const command = new Command(spec.name).summary(spec.summary).exitOverride().enablePositionalOptions()
    .description([spec.summary, spec.description].filter(Boolean).join("\n\n"))
    .configureOutput({ outputError: (text, write) => write(text.replace(/^error:/, "udsa:")) })
    .addHelpText("after", `\nExamples:\n${spec.examples.map((example) => `  ${example}`).join("\n")}`);
  for (const { syntax, help } of spec.arguments ?? []) command.addArgument(new Argument(syntax, help));
  for (const option of spec.options ?? []) command.addOption(buildOption(option));
  for (const subcommand of spec.subcommands ?? []) command.addCommand(build(subcommand));
  if (spec.run) command.action(() => spec.run?.(invocationOf(command)));
  return command;
}

function buildOption(spec: OptionSpec): Option {
  const option = new Option(spec.syntax, spec.help);
  if (spec.default !== undefined) option.default(spec.default);
  if (spec.choices) {
    const check = option.choices(spec.choices).parseArg;
    option.argParser((value: string, previous: unknown) => check?.(value.toLowerCase(), previous));
  }
  if (spec.repeats) option.argParser((value: string, previous: string[] = []) => [...previous, value]);
  return option;
}

function invocationOf(command: Command): Invocation {
  const read = (name: string): unknown => {
    const option = command.options.find((candidate) => candidate.name() === name);
    if (!option) throw new TypeError(`The command ${command.name()} has no option --${name}`);
    const value: unknown = command.getOptionValue(option.attributeName());
    return option.negate ? !value : value;
  };
  return {
    args: command.args,
    flag: (name) => read(name) === true,
    value: (name) => read(name) as string | undefined,
    list: (name) => (read(name) as string[] | undefined) ?? [],
  };
}
