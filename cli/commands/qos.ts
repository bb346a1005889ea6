import type { CreditShaper, PrioritySource, QosSettings, Schedule } from "../../core/driver/qos.ts";
import type { PortSettings, SettingChanges } from "../../core/driver/settings.ts";
import { UdsaError } from "../../core/errors.ts";
import { hexDigits } from "../../core/hex.ts";
import { askDaemon } from "../../daemon/control/client.ts";
import { type CommandSpec, JSON_OPTION } from "../command.ts";
import { print, printJson, table } from "../output.ts";
import { runtimeDir } from "../runtime_dir.ts";

const PORT = { syntax: "<port>", help: "the user port's label or interface" };
/** The word that takes a setting back. */
const DEFAULT = "default";
const NONE = "none";
const IDENTITY = [0, 1, 2, 3, 4, 5, 6, 7];

function settingsOf(port: string | undefined): Promise<Record<string, PortSettings>> {
  return askDaemon(runtimeDir(), { command: "settings", port });
}

/** Changes one setting: back if the words say so, and else to what `parse` makes of them. */
async function change<Key extends keyof QosSettings>(
  key: Key,
  [port, ...words]: readonly string[],
  parse: (words: readonly string[]) => SettingChanges[Key] | Promise<SettingChanges[Key]>,
): Promise<void> {
  const value = words.length === 1 && words[0] === DEFAULT ? null : await parse(words);
  await askDaemon(runtimeDir(), { command: "change-settings", port, settings: { [key]: value } });
}

function integer(word: string | undefined, what: string): number {
  if (word !== undefined && /^-?\d+$/.test(word)) return Number(word);
  throw new UdsaError(`Cannot use ${JSON.stringify(word ?? "")} as ${what}: it must be a whole number`);
}

function split(word: string, form: string): [string, string] {
  const [left, right, ...rest] = word.split(":");
  if (right === undefined || rest.length > 0) throw new UdsaError(`Cannot read ${JSON.stringify(word)}: write ${form}`);
  return [left, right];
}

function mapOf(words: readonly string[], name: string): Record<number, number> {
  return Object.fromEntries(words.map((word) => {
    const [from, to] = split(word, `${name}:PRIORITY`);
    return [integer(from, `a ${name}`), integer(to, "a priority")];
  }));
}

function pcpMapOf(words: readonly string[]): number[] {
  const map = mapOf(words, "PCP");
  const stray = Object.keys(map).find((pcp) => !IDENTITY.includes(Number(pcp)));
  if (stray !== undefined) throw new UdsaError(`Cannot map PCP ${stray}: it must be from 0 to 7`);
  return IDENTITY.map((pcp) => map[pcp] ?? pcp);
}

function gateEntryOf(word: string): Schedule["entries"][number] {
  const [gates, nanoseconds] = split(word, "GATES:NANOSECONDS");
  if (!/^(0x)?[0-9a-f]{1,2}$/i.test(gates)) {
    throw new UdsaError(`Cannot use ${JSON.stringify(gates)} as gates: it must be a hexadecimal mask of eight bits`);
  }
  return { gates: parseInt(gates, 16), nanoseconds: integer(nanoseconds, "an interval") };
}

function describe({ priority, pcpMap, dscpMap, trust, pause, shapers, schedule }: QosSettings): (string | number)[][] {
  const pairs = (map: object): string => Object.entries(map).map(([from, to]) => `${from}:${to}`).join(" ");
  const rows: (string | number)[][] = [];
  if (priority !== undefined) rows.push(["priority", String(priority)]);
  if (pcpMap) rows.push(["pcp", pairs(pcpMap)]);
  if (dscpMap) rows.push(["dscp", pairs(dscpMap)]);
  if (trust) rows.push(["trust", trust.join(" ") || NONE]);
  if (pause !== undefined) rows.push(["pause", pause ? "on" : "off"]);
  for (const [queue, shaper] of Object.entries(shapers ?? {})) {
    rows.push([
      "cbs",
      `${queue} ${Object.entries(shaper).map(([name, value]) => `--${name.toLowerCase()} ${value}`).join(" ")}`,
    ]);
  }
  if (schedule) {
    const entries = schedule.entries.map(({ gates, nanoseconds }) => `${hexDigits(gates, 8)}:${nanoseconds}`);
    rows.push(["schedule", `--base-time ${schedule.baseTime} ${entries.join(" ")}`]);
  }
  return rows;
}

const show: CommandSpec = {
  name: "show",
  summary: "Show what has been set",
  arguments: [{ syntax: "[port]", help: "a label or interface; by default all user ports" }],
  options: [JSON_OPTION],
  examples: ["udsa qos show lan0"],
  async run({ args: [port], flag }): Promise<void> {
    const settings = await settingsOf(port);
    if (flag("json")) return printJson(settings);
    for (const [label, own] of Object.entries(settings)) {
      const rows = describe(own);
      print(rows.length === 0 ? `${label}: defaults` : `${label}\n${table(rows, "  ")}`);
    }
  },
};

const priority: CommandSpec = {
  name: "priority",
  summary: "Set the priority of arriving frames that no map covers",
  arguments: [PORT, { syntax: "<priority>", help: `0 to 7, or "${DEFAULT}"` }],
  examples: ["udsa qos priority lan0 5"],
  run: ({ args }) => change("priority", args, ([word]) => integer(word, "a priority")),
};

const pcp: CommandSpec = {
  name: "pcp",
  summary: "Map the PCP of arriving frames to priorities",
  arguments: [PORT, { syntax: "<pcp:priority...>", help: `any other PCP is its own priority; or "${DEFAULT}"` }],
  examples: ["udsa qos pcp lan0 0:1 1:0"],
  run: ({ args }) => change("pcpMap", args, pcpMapOf),
};

const dscp: CommandSpec = {
  name: "dscp",
  summary: "Map the DSCP of arriving frames to priorities",
  arguments: [PORT, { syntax: "<dscp:priority...>", help: `the whole map, in decimal; or "${DEFAULT}"` }],
  examples: ["udsa qos dscp lan0 46:6 34:4"],
  run: ({ args }) => change("dscpMap", args, (words) => mapOf(words, "DSCP")),
};

const trust: CommandSpec = {
  name: "trust",
  summary: "Choose which fields of arriving frames give their priority, and in which order",
  arguments: [PORT, {
    syntax: "<field...>",
    help: `"dscp", "pcp" or both, the most trusted first; "${NONE}"; or "${DEFAULT}"`,
  }],
  examples: ["udsa qos trust lan0 pcp dscp", "udsa qos trust wan none"],
  // The daemon checks the words.
  run: ({ args }) => change("trust", args, (words) => words.join() === NONE ? [] : words as PrioritySource[]),
};

const pause: CommandSpec = {
  name: "pause",
  summary: "Send and obey pause frames, or not, whatever the link negotiates",
  arguments: [PORT, { syntax: "<mode>", help: `"on", "off" or "${DEFAULT}"` }],
  examples: ["udsa qos pause lan0 off"],
  run: ({ args }) =>
    change("pause", args, ([word]) => {
      if (word === "on" || word === "off") return word === "on";
      throw new UdsaError(`Cannot set pause to ${JSON.stringify(word)}: it can be on, off or ${DEFAULT}`);
    }),
};

const cbs: CommandSpec = {
  name: "cbs",
  summary: "Give one priority of a port a credit-based shaper",
  description: "The four values are those of tc-cbs(8). Without any, the priority's shaper is removed.",
  arguments: [PORT, { syntax: "<priority>", help: `0 to 7, or "${DEFAULT}" to remove all of the port's shapers` }],
  options: [
    { syntax: "--idleslope <kbit>", help: "the rate" },
    { syntax: "--sendslope <kbit>", help: "the rate less the speed of the link" },
    { syntax: "--hicredit <bytes>", help: "the most credit" },
    { syntax: "--locredit <bytes>", help: "the least credit" },
  ],
  examples: ["udsa qos cbs lan0 5 --idleslope 20000 --sendslope -980000 --hicredit 30 --locredit -1470"],
  run: ({ args, value }) =>
    change("shapers", args, async ([word]) => {
      const queue = integer(word, "a priority");
      const [{ shapers: old }] = Object.values(await settingsOf(args[0]));
      const shapers: Record<number, CreditShaper> = { ...old };
      const read = (name: string): number => integer(value(name), `--${name}`);
      if (
        ["idleslope", "sendslope", "hicredit", "locredit"].every((name) => value(name) === undefined)
      ) delete shapers[queue];
      else {
        shapers[queue] = {
          idleSlope: read("idleslope"),
          sendSlope: read("sendslope"),
          hiCredit: read("hicredit"),
          loCredit: read("locredit"),
        };
      }
      return Object.keys(shapers).length > 0 ? shapers : null;
    }),
};

const schedule: CommandSpec = {
  name: "schedule",
  summary: "Give a port a time-aware shaper",
  description: "Each entry opens the priorities in a hexadecimal mask for a time, as in tc-taprio(8). They repeat.",
  arguments: [PORT, { syntax: "<gates:nanoseconds...>", help: `the cycle, or "${DEFAULT}"` }],
  options: [{
    syntax: "--base-time <nanoseconds>",
    help: "the start of any one cycle, by the switch's clock",
    default: "0",
  }],
  examples: ["udsa qos schedule lan0 80:200000 7f:800000"],
  run: ({ args, value }) =>
    change("schedule", args, (words) => ({ baseTime: value("base-time")!, entries: words.map(gateEntryOf) })),
};

const subcommands = [show, priority, pcp, dscp, trust, pause, cbs, schedule];

/** `udsa qos`. */
export const command: CommandSpec = {
  name: "qos",
  summary: "Set a port's priorities, flow control and shapers",
  description: "The settings survive a restart, and last until the daemon stops cleanly.",
  subcommands,
  examples: subcommands.flatMap(({ examples }) => examples),
};
