/**
 * What `udsa ptp`, `udsa port` and `udsa chip` share.
 *
 * @module
 */
import { UdsaError } from "../core/errors.ts";
import type { ChipChoice } from "../daemon/tree_access.ts";
import { parseNumber } from "./chip_access.ts";
import type { Invocation, OptionSpec } from "./command.ts";

/** The argument that names a user port. */
export const PORT_ARGUMENT = { syntax: "<port>", help: "a label or an interface" } as const;

/** The options that `chosenChip` reads. */
export const CHOICE_OPTIONS: readonly OptionSpec[] = [
  { syntax: "--switch <index>", help: "which switch, where there are several" },
  { syntax: "--tree <index>", help: "which tree, where there are several" },
];

/** The switch that the options name. */
export function chosenChip({ value }: Invocation): ChipChoice {
  const index = (option: string): number | undefined => {
    const text = value(option);
    return text === undefined ? undefined : parseNumber(text, `a ${option}`);
  };
  return { tree: index("tree"), switch: index("switch") };
}

/** Bytes as plain hexadecimal digits, which may have had spaces or colons between them. */
export function parseHex(text: string): string {
  const digits = text.replace(/[\s:]/g, "");
  if (digits.length > 0 && digits.length % 2 === 0 && /^[\da-f]+$/i.test(digits)) return digits;
  throw new UdsaError("Cannot read the bytes: write pairs of hexadecimal digits, such as 01ff");
}
