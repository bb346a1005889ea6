import type { RegisterValue } from "../../core/driver/driver.ts";
import { UdsaError, UsageError } from "../../core/errors.ts";
import { hex } from "../../core/hex.ts";
import { parseNumber } from "../arguments.ts";
import { type Chip, CHIP_OPTIONS, listChips, openChipAccess } from "../chip_access.ts";
import { type CommandSpec, type Invocation, JSON_OPTION } from "../command.ts";
import { print, printJson, table } from "../output.ts";

const REGISTER_HELP = 'a name from "udsa reg dump", BLOCK.OFFSET, or an address where the chip has one range of them';

/** Registers in columns: name, value, and the fields that are not zero. */
export function formatRegisters(registers: readonly RegisterValue[], indent = ""): string {
  const bits = registers.some(({ value }) => value > 0xffff) ? 32 : 16;
  const rows = registers.map(({ name, value, fields }) => {
    const set = Object.entries(fields).filter(([field, number]) => number !== 0 && field !== "value");
    return [name, hex(value, bits), set.map(([field, n]) => `${field}=${n > 9 ? hex(n, 4) : n}`).join(" ")];
  });
  return table(rows, indent);
}

async function withChip<T>(invocation: Invocation, use: (chip: Chip) => Promise<T>): Promise<T> {
  using access = await openChipAccess(invocation);
  if (access.chips.length > 1) throw new UdsaError(`Cannot tell which switch is meant: ${listChips(access.chips)}`);
  return await use(access.chips[0]);
}

function show(registers: readonly RegisterValue[], { flag }: Invocation): void {
  if (flag("json")) printJson({ registers });
  else print(formatRegisters(registers));
}

function parseChange(words: readonly string[]): { value: number } | { fields: Record<string, number> } {
  if (words.length === 1 && !words[0].includes("=")) return { value: parseNumber(words[0], "a value") };
  const fields = words.map((word) => {
    const [, field, value] = /^([^=]+)=(.*)$/s.exec(word) ?? [];
    if (field !== undefined) return [field, parseNumber(value, `the value of ${field}`)];
    throw new UsageError(`Cannot read ${JSON.stringify(word)}: write one whole value, or FIELD=VALUE for each field`);
  });
  return { fields: Object.fromEntries(fields) };
}

const dump: CommandSpec = {
  name: "dump",
  summary: "Show every register that can be read without a side effect",
  arguments: [{ syntax: "[block]", help: "only the registers of this block", offers: ["blocks"] }],
  options: [...CHIP_OPTIONS, JSON_OPTION],
  examples: ["udsa reg dump port5", "udsa reg dump --switch 1 --json"],
  async run(invocation): Promise<void> {
    const [within = ""] = invocation.args;
    show(await withChip(invocation, (chip) => chip.ask("dump-registers", { within })), invocation);
  },
};

const read: CommandSpec = {
  name: "read",
  summary: "Show registers by name or number",
  arguments: [{ syntax: "<register...>", help: REGISTER_HELP, offers: ["registers"] }],
  options: [...CHIP_OPTIONS, JSON_OPTION],
  examples: ["udsa reg read port0.status global1.0x04", "udsa reg read --board board.toml port0.control port1.control"],
  async run(invocation): Promise<void> {
    const readAll = (chip: Chip): Promise<RegisterValue[]> =>
      Array.fromAsync(invocation.args, (name) => chip.ask("read-register", { name }));
    show(await withChip(invocation, readAll), invocation);
  },
};

const write: CommandSpec = {
  name: "write",
  summary: "Write a register",
  description: "Nothing checks the value: a wrong one can join ports that must stay apart. " +
    '"udsa repair" brings the chip back to its configuration.',
  arguments: [
    { syntax: "<register>", help: REGISTER_HELP, offers: ["registers"] },
    {
      syntax: "<value...>",
      help: "the whole register in decimal, 0x or 0b; or FIELD=VALUE for each field to change",
      offers: ["fields"],
    },
  ],
  options: CHIP_OPTIONS,
  examples: ["udsa reg write port0.control 0x007c", "udsa reg write port0.control state=3"],
  async run(invocation): Promise<void> {
    const [name, ...words] = invocation.args;
    const change = parseChange(words);
    await withChip(invocation, (chip) => chip.ask("write-register", { name, ...change }));
  },
};

/** `udsa reg`. */
export const command: CommandSpec = {
  name: "reg",
  summary: "Read and write a switch's registers",
  description: "Goes through the daemon if one runs, and otherwise uses the bus itself.",
  subcommands: [dump, read, write],
  examples: ["udsa reg dump port5", "udsa reg write port0.control 0x007c"],
};
