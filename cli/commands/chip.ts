import { UsageError } from "../../core/errors.ts";
import { hexDigits } from "../../core/hex.ts";
import { askDaemon } from "../../daemon/control/client.ts";
import type { ChipReport } from "../../daemon/ethtool_devlink/operations.ts";
import { CHOICE_OPTIONS, chosenChip, parseHex, parseNumber } from "../arguments.ts";
import { type CommandSpec, type Invocation, JSON_OPTION } from "../command.ts";
import { print, printJson, table } from "../output.ts";
import { runtimeDir } from "../runtime_dir.ts";

const OFFSET = { syntax: "<offset>", help: "in bytes" };
const MAX_BYTES = 512;
const BYTES_PER_LINE = 16;

function ask<Result>(invocation: Invocation, command: string, args: Record<string, unknown> = {}): Promise<Result> {
  return askDaemon<Result>(runtimeDir(), { command, ...args, ...chosenChip(invocation) });
}

async function show(invocation: Invocation): Promise<void> {
  const report = await ask<ChipReport>(invocation, "chip");
  if (invocation.flag("json")) return printJson(report);
  const { resources, parameters } = report;
  print(`Switch ${report.switch} of tree ${report.tree}: ${report.chip}, bus ${report.bus}`);
  if (resources.length > 0) print(table(resources.map(({ name, used, size }) => [name, used, "of", size]), "  "));
  if (parameters.length === 0) return;
  print("Parameters:");
  print(table(parameters.map(({ name, value, min, max }) => [name, value, `(${min} to ${max})`]), "  "));
}

async function readEeprom(invocation: Invocation): Promise<void> {
  const [offset, length] = [
    parseNumber(invocation.args[0], "an offset"),
    parseNumber(invocation.args[1], "a length", MAX_BYTES),
  ];
  if (length === 0) throw new UsageError(`Cannot read 0 bytes: the length must be from 1 to ${MAX_BYTES}`);
  const bytes = await ask<string>(invocation, "read-eeprom", { offset, length });
  if (invocation.flag("json")) return printJson({ offset, bytes });
  const pairs = bytes.match(/../g)!;
  for (let at = 0; at < pairs.length; at += BYTES_PER_LINE) {
    print(`${hexDigits(offset + at, 16)}  ${pairs.slice(at, at + BYTES_PER_LINE).join(" ")}`);
  }
}

/** `udsa chip`. */
export const command: CommandSpec = {
  name: "chip",
  summary: "Show a chip's tables and buffer pools, set its parameters, or reach its EEPROM",
  examples: ["udsa chip show", "udsa chip set address-hash 2", "udsa chip read-eeprom 0 64"],
  subcommands: [
    {
      name: "show",
      summary: "Show how full the tables and buffer pools are, and the parameters",
      options: [...CHOICE_OPTIONS, JSON_OPTION],
      examples: ["udsa chip show --switch 1"],
      run: show,
    },
    {
      name: "set",
      summary: "Set a parameter",
      description: "A new address-hash resets the chip, which takes its links down for a moment.",
      arguments: [{ syntax: "<name>", help: 'as "udsa chip show" lists it' }, { syntax: "<value>", help: "a number" }],
      options: CHOICE_OPTIONS,
      examples: ["udsa chip set address-hash 2", "udsa chip set egress-bytes 60000"],
      run(invocation): Promise<void> {
        const [name, value] = invocation.args;
        return ask(invocation, "set-parameter", { name, value: parseNumber(value, "a value") });
      },
    },
    {
      name: "read-eeprom",
      summary: "Read the EEPROM",
      arguments: [OFFSET, { syntax: "<length>", help: "up to 512 bytes" }],
      options: [...CHOICE_OPTIONS, JSON_OPTION],
      examples: ["udsa chip read-eeprom 0 64"],
      run: readEeprom,
    },
    {
      name: "write-eeprom",
      summary: "Write the EEPROM",
      description: "The chip loads its registers from there at power-on: wrong bytes can join ports before udsa runs.",
      arguments: [OFFSET, { syntax: "<bytes>", help: "up to 512, in hexadecimal" }],
      options: CHOICE_OPTIONS,
      examples: ["udsa chip write-eeprom 0x100 ffff"],
      run(invocation): Promise<void> {
        const [offset, bytes] = invocation.args;
        return ask(invocation, "write-eeprom", {
          offset: parseNumber(offset, "an offset"),
          bytes: parseHex(bytes, MAX_BYTES),
        });
      },
    },
  ],
};
