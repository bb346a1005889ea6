/**
 * Arguments and options that several commands take, and how their words are read. It loads no driver.
 *
 * @module
 */
import { UdsaError, UsageError } from "../core/errors.ts";
import type { PortStatus, Status } from "../daemon/reports/reports.ts";
import type { ChipChoice } from "../daemon/tree_access.ts";
import type { ArgumentSpec, Invocation, OptionSpec } from "./command.ts";

const LAST_NUMBER = 2 ** 32 - 1;

/** The argument that names a user port. */
export const PORT_ARGUMENT: ArgumentSpec = { syntax: "<port>", help: "a label or an interface", offers: ["ports"] };

/** The argument that limits a report to some ports. */
export const PORTS_ARGUMENT: ArgumentSpec = {
  syntax: "[port...]",
  help: "labels, interfaces or conduits; by default all ports",
  offers: ["ports", "conduits"],
};

/** The options that `chosenChip` reads. */
export const CHOICE_OPTIONS: readonly OptionSpec[] = [
  { syntax: "--switch <index>", help: "which switch, where there are several" },
  { syntax: "--tree <index>", help: "which tree, where there are several" },
];

/** Reads a decimal, 0x or 0b number from 0 to `most`. `what` names it in an error. */
export function parseNumber(text: string, what: string, most: number = LAST_NUMBER): number {
  const refusal = (reason: string): UsageError =>
    new UsageError(`Cannot use ${JSON.stringify(text)} as ${what}: ${reason}`);
  if (!/^(\d+|0x[\da-f]+|0b[01]+)$/i.test(text)) throw refusal("write a number, such as 18 or 0x12");
  if (Number(text) > most) throw refusal(`it must be from 0 to ${most}`);
  return Number(text);
}

/** The switch that the options name. */
export function chosenChip({ value }: Pick<Invocation, "value">): ChipChoice {
  const index = (option: string): number | undefined => {
    const text = value(option);
    return text === undefined ? undefined : parseNumber(text, `a ${option}`);
  };
  return { tree: index("tree"), switch: index("switch") };
}

/** Up to `most` bytes as plain hexadecimal digits, which may have had spaces or colons between them. */
export function parseHex(text: string, most: number): string {
  const digits = text.replace(/[\s:]/g, "");
  if (digits.length > 2 * most) throw new UsageError(`Cannot read the bytes: there may be ${most} at most`);
  if (digits.length > 0 && digits.length % 2 === 0 && /^[\da-f]+$/i.test(digits)) return digits;
  throw new UsageError("Cannot read the bytes: write pairs of hexadecimal digits, such as 01ff");
}

/** Whether a path stands for standard input. */
export function isStandardInput(path: string): boolean {
  return path === "-" || path === "/dev/stdin";
}

/** Every port of a daemon. */
export function portsOf(status: Status): PortStatus[] {
  return status.trees.flatMap(({ switches }) => switches).flatMap(({ ports }) => ports);
}

/** What reports call a port: a user port by its label, and a CPU port by its conduit. */
export function reportedName({ role, label, conduit }: PortStatus): string | undefined {
  return role === "cpu" ? conduit : label;
}

/** The ports that the words of `PORTS_ARGUMENT` name. */
export function namedPorts(status: Status, words: readonly string[]): PortStatus[] {
  const ports = portsOf(status);
  return words.map((word) => {
    const port = ports.find((port) => reportedName(port) === word) ?? ports.find((port) => port.interface === word);
    if (port) return port;
    const known = ports.flatMap((port) => reportedName(port) ?? []).join(", ");
    throw new UdsaError(`Cannot find the port ${JSON.stringify(word)}: there are ${known}`);
  });
}
