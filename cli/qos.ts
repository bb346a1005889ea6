import { UdsaError } from "../core/errors.ts";
import type { QosSettings } from "../core/qos.ts";
import type { PortSettings, SettingChanges } from "../core/settings.ts";
import { askDaemon } from "../netdev/control/client.ts";
import { type CommandSpec, JSON_OPTION } from "./command.ts";
import { print, printJson, table } from "./output.ts";
import { runtimeDir } from "./runtime_dir.ts";

const PORT = { syntax: "<port>", help: "the user port's label or interface" };
/** The word that takes a setting back. */
const DEFAULT = "default";
const IDENTITY = [0, 1, 2, 3, 4, 5, 6, 7];

/** Changes one setting: back if the words say so, and else to what `parse` makes of them. */
async function change<Key extends keyof QosSettings>(
  key: Key,
  [port, ...words]: readonly string[],
  parse: (words: readonly string[]) => SettingChanges[Key],
): Promise<void> {
  const value = words.length === 1 && words[0] === DEFAULT ? null : parse(words);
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

function describe({ priority, pcpMap, dscpMap, pause }: QosSettings): (string | number)[][] {
  const pairs = (map: object): string => Object.entries(map).map(([from, to]) => `${from}:${to}`).join(" ");
  const rows: (string | number)[][] = [];
  if (priority !== undefined) rows.push(["priority", String(priority)]);
  if (pcpMap) rows.push(["pcp", pairs(pcpMap)]);
  if (dscpMap) rows.push(["dscp", pairs(dscpMap)]);
  if (pause !== undefined) rows.push(["pause", pause ? "on" : "off"]);
  return rows;
}

const show: CommandSpec = {
  name: "show",
  summary: "Show what has been set",
  arguments: [{ syntax: "[port]", help: "a label or interface; by default all user ports" }],
  options: [JSON_OPTION],
  examples: ["udsa qos show lan0"],
  async run({ args: [port], flag }): Promise<void> {
    const settings = await askDaemon<Record<string, PortSettings>>(runtimeDir(), { command: "settings", port });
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

const subcommands = [show, priority, pcp, dscp, pause];

/** `udsa qos`. */
export const command: CommandSpec = {
  name: "qos",
  summary: "Set a port's priorities and flow control",
  description: "The settings survive a restart, and last until the daemon stops cleanly.",
  subcommands,
  examples: subcommands.flatMap(({ examples }) => examples),
};
