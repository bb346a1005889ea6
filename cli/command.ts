/**
 * The shape of a command.
 *
 * @module
 */

/** A kind of name that shell completion can look up. */
export type Offer = "ports" | "conduits" | "taggers" | "blocks" | "registers" | "fields";

/** What shell completion offers for an argument, or for an option's value. */
export interface Completion {
  readonly words?: readonly string[];
  readonly offers?: readonly Offer[];
}

/** A positional argument: `<board>` is required, `[board]` optional, `[port...]` any number. */
export interface ArgumentSpec extends Completion {
  readonly syntax: string;
  readonly help: string;
}

/** An option: `--sim` is a switch, `--engine <name>` takes a value. */
export interface OptionSpec extends Completion {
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
export const JSON_OPTION: OptionSpec = { syntax: "-j, --json", help: "print JSON" };
