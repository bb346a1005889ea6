/**
 * What the `syntax` of an option or an argument says.
 *
 * @module
 */
import type { ArgumentSpec, OptionSpec } from "../command.ts";

/** The words that give an option, such as "-j" and "--json". The long one comes last. */
export function spellingsOf({ syntax }: OptionSpec): string[] {
  return syntax.split(/[ ,]+/).filter((word) => word.startsWith("-"));
}

/** An option's long name, without the dashes. */
export function nameOf(option: OptionSpec): string {
  return spellingsOf(option).at(-1)!.slice(2);
}

/** Whether a value follows an option. */
export function takesValue({ syntax }: OptionSpec): boolean {
  return /[<[]/.test(syntax);
}

/** The argument that the positional word with this index belongs to. */
export function argumentAt(specs: readonly ArgumentSpec[], index: number): ArgumentSpec | undefined {
  const last = specs.at(-1);
  return specs.at(index) ?? (last?.syntax.includes("...") ? last : undefined);
}
