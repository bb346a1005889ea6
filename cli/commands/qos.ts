import type { CreditShaper, PrioritySource, QosSettings, Schedule } from "../../core/driver/qos.ts";
import type { SettingChanges } from "../../core/driver/settings.ts";
import { UsageError } from "../../core/errors.ts";
import { hexDigits } from "../../core/hex.ts";
import { PORT_ARGUMENT as PORT } from "../arguments.ts";
import { type CommandSpec, JSON_OPTION, type OptionSpec } from "../command.ts";
import { print, printJson, table } from "../output.ts";
import { checkSettings, setSettings, settingsByLabel, settingsOf } from "../port_settings.ts";

/** The word that takes a setting back. */
const DEFAULT = "default";
const NONE = "none";
const IDENTITY = [0, 1, 2, 3, 4, 5, 6, 7];
const KEEP_OPTION: OptionSpec = { syntax: "--keep", help: "change only the entries that are given, and keep the rest" };

/** Changes one setting: back if the words say so, and else to what `parse` makes of them. */
async function change<Key extends keyof QosSettings>(
  key: Key,
  [port, ...words]: readonly string[],
  parse: (words: readonly string[]) => SettingChanges[Key] | Promise<SettingChanges[Key]>,
): Promise<void> {
  const value = words.length === 1 && words[0] === DEFAULT ? null : await parse(words);
  await setSettings(port, { [key]: value });
}

function integer(word: string | undefined, what: string): number {
  if (word !== undefined && /^-?\d+$/.test(word)) return Number(word);
  throw new UsageError(`Cannot use ${JSON.stringify(word ?? "")} as ${what}: it must be a whole number`);
}

function split(word: string, form: string): [string, string] {
  const [left, right, ...rest] = word.split(":");
  if (right === undefined || rest.length > 0) {
    throw new UsageError(`Cannot read ${JSON.stringify(word)}: write ${form}`);
  }
  return [left, right];
}

/** An entry that is to be taken back is undefined. */
function entriesOf(words: readonly string[], name: string): Map<number, number | undefined> {
  return new Map(words.map((word) => {
    const [from, to] = split(word, `${name}:PRIORITY`);
    return [integer(from, `a ${name}`), to === DEFAULT ? undefined : integer(to, "a priority")];
  }));
}

async function pcpMapOf(words: readonly string[], port: string, keep: boolean): Promise<number[]> {
  const entries = entriesOf(words, "PCP");
  const stray = entries.keys().find((pcp) => !IDENTITY.includes(pcp));
  if (stray !== undefined) throw new UsageError(`Cannot map PCP ${stray}: it must be from 0 to 7`);
  const over = (old: readonly number[] = IDENTITY): number[] =>
    old.map((priority, pcp) => entries.has(pcp) ? entries.get(pcp) ?? pcp : priority);
  checkSettings(port, { pcpMap: over() });
  return over(keep ? (await settingsOf(port)).pcpMap : undefined);
}

async function dscpMapOf(
  words: readonly string[],
  port: string,
  keep: boolean,
): Promise<Record<number, number> | null> {
  const given = Object.fromEntries(entriesOf(words, "DSCP"));
  checkSettings(port, { dscpMap: Object.fromEntries(Object.entries(given).map(([dscp, to]) => [dscp, to ?? 0])) });
  const all = { ...keep && (await settingsOf(port)).dscpMap, ...given };
  const entries = Object.entries(all).flatMap(([dscp, to]) => to === undefined ? [] : [[dscp, to]]);
  return entries.length > 0 ? Object.fromEntries(entries) : null;
}

function gateEntryOf(word: string): Schedule["entries"][number] {
  const [gates, nanoseconds] = split(word, "GATES:NANOSECONDS");
  if (!/^(0x)?[0-9a-f]{1,2}$/i.test(gates)) {
    throw new UsageError(`Cannot use ${JSON.stringify(gates)} as gates: it must be a hexadecimal mask of eight bits`);
  }
  return { gates: parseInt(gates, 16), nanoseconds: integer(nanoseconds, "an interval") };
}

/** Undefined if none of a shaper's options is given. */
function shaperOf(value: (option: string) => string | undefined): CreditShaper | undefined {
  const options = ["idleslope", "sendslope", "hicredit", "locredit"];
  const missing = options.filter((name) => value(name) === undefined);
  if (missing.length === options.length) return undefined;
  if (missing.length > 0) throw new UsageError(`Cannot set the shaper: it also needs --${missing.join(", --")}`);
  const [idleSlope, sendSlope, hiCredit, loCredit] = options.map((name) => integer(value(name), `--${name}`));
  return { idleSlope, sendSlope, hiCredit, loCredit };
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
  arguments: [{ ...PORT, syntax: "[port]", help: "a label or interface; by default all user ports" }],
  options: [JSON_OPTION],
  examples: ["udsa qos show lan0"],
  async run({ args: [port], flag }): Promise<void> {
    const settings = await settingsByLabel(port);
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
  options: [KEEP_OPTION],
  examples: ["udsa qos pcp lan0 0:1 1:0", "udsa qos pcp lan0 --keep 5:7"],
  run: ({ args, flag }) => change("pcpMap", args, (words) => pcpMapOf(words, args[0], flag("keep"))),
};

const dscp: CommandSpec = {
  name: "dscp",
  summary: "Map the DSCP of arriving frames to priorities",
  arguments: [PORT, { syntax: "<dscp:priority...>", help: `the whole map, in decimal; or "${DEFAULT}"` }],
  options: [KEEP_OPTION],
  examples: ["udsa qos dscp lan0 46:6 34:4", "udsa qos dscp lan0 --keep 10:1 34:default"],
  run: ({ args, flag }) => change("dscpMap", args, (words) => dscpMapOf(words, args[0], flag("keep"))),
};

const trust: CommandSpec = {
  name: "trust",
  summary: "Choose which fields of arriving frames give their priority, and in which order",
  arguments: [PORT, {
    syntax: "<field...>",
    help: `"dscp", "pcp" or both, the most trusted first; "${NONE}"; or "${DEFAULT}"`,
    words: ["dscp", "pcp", NONE, DEFAULT],
  }],
  examples: ["udsa qos trust lan0 pcp dscp", "udsa qos trust wan none"],
  run: ({ args }) => change("trust", args, (words) => words.join() === NONE ? [] : words as PrioritySource[]),
};

const pause: CommandSpec = {
  name: "pause",
  summary: "Send and obey pause frames, or not, whatever the link negotiates",
  arguments: [PORT, { syntax: "<mode>", help: `"on", "off" or "${DEFAULT}"`, words: ["on", "off", DEFAULT] }],
  examples: ["udsa qos pause lan0 off"],
  run: ({ args }) =>
    change("pause", args, ([word]) => {
      if (word === "on" || word === "off") return word === "on";
      throw new UsageError(`Cannot set pause to ${JSON.stringify(word)}: it can be on, off or ${DEFAULT}`);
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
      if (!IDENTITY.includes(queue)) throw new UsageError(`Cannot shape priority ${queue}: it must be from 0 to 7`);
      const shaper = shaperOf(value);
      if (shaper) checkSettings(args[0], { shapers: { [queue]: shaper } });
      const shapers: Record<number, CreditShaper> = { ...(await settingsOf(args[0])).shapers };
      if (shaper) shapers[queue] = shaper;
      else delete shapers[queue];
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
