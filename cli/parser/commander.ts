/**
 * The only module that knows the argument parser.
 *
 * @module
 */
import { Argument, Command, CommanderError, Option } from "commander";
import type { CommandSpec, Invocation, OptionSpec } from "../command.ts";
import { print, printError } from "../output.ts";

/** Parses any command line and runs its command. A usage error is printed and sets the exit code. */
export async function parseAndRun(root: CommandSpec, version: string, args: readonly string[]): Promise<void> {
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
    .configureOutput({
      writeOut: (text) => print(text.replace(/\n$/, "")),
      writeErr: (text) => printError(text.replace(/\n$/, "")),
      outputError: (text, write) => write(text.replace(/^error:/, "udsa:")),
    })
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
