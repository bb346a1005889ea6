/**
 * What programs can depend on in a checkout of udsa, as one line for each name: exports, commands, flags, JSON keys,
 * metrics and control requests. All of it is found as a user would find it, so any release can be read.
 *
 * @module
 */
import { fileURLToPath } from "node:url";
import { Router } from "../net/router.ts";
import { outputOf, run } from "../support/process.ts";
import { Udsa } from "../support/udsa.ts";

/** Where record.ts keeps the last release's. */
export const RECORDED: URL = new URL("surface.txt", import.meta.url);

const REPORTS = [
  "status",
  "stats",
  "fdb",
  "port show lan0",
  "port counters lan0",
  "chip show",
  "ptp time",
  "qos show",
  "reg read port0.status",
  "phy show lan0",
  "sim reports",
];

const commandOf = (root: string) => [Deno.execPath(), "run", "-q", "-A", `${root}/cli/main.ts`];

function inheritedNames(object: object | null): string[] {
  if (object === null || object === Object.prototype) return [];
  return [...Object.getOwnPropertyNames(object), ...inheritedNames(Object.getPrototypeOf(object))];
}

/** The exports of mod.ts, with the members of its interfaces and the methods of its classes. */
export async function exportsOf(root: string): Promise<string[]> {
  const { nodes } = JSON.parse(outputOf(await run([Deno.execPath(), "doc", "--json", `${root}/mod.ts`]), "deno doc"));
  const values = await import(`${root}/mod.ts`);
  return Object.values(nodes).flatMap(({ symbols }) => symbols).flatMap(({ name, declarations }) => {
    const members = declarations.flatMap(({ kind, def }) => {
      if (kind === "class") return inheritedNames(values[name]?.prototype ?? null);
      return kind === "interface" ? [...def.properties ?? [], ...def.methods ?? []].map(({ name }) => name) : [];
    });
    return [`export ${name}`, ...name in values ? [`value ${name}`] : [], ...members.map((m) => `member ${name}.${m}`)];
  });
}

/** The commands below `words`, and their flags, from `--help`. */
export async function commandsOf(root: string, words: readonly string[] = []): Promise<string[]> {
  const title = ["udsa", ...words].join(" ");
  const help = outputOf(await run([...commandOf(root), ...words, "--help"]), title);
  const section = (name: string) => new RegExp(`^${name}:\\n((?: .*\\n)*)`, "m").exec(help)?.[1] ?? "";
  const flags = [...section("Options").matchAll(/^ {2}(-\S+(?: -\S+)?)/gm)].flatMap(([, names]) => names.split(", "));
  const lines = [`command ${title}`, ...flags.map((flag) => `flag ${title} ${flag}`)];
  for (const [, name] of section("Commands").matchAll(/^ {2}([\w-]+)/gm)) {
    if (name !== "help") lines.push(...await commandsOf(root, [...words, name]));
  }
  return lines;
}

function keysOf(value: unknown, path: string): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => keysOf(item, `${path}[]`));
  if (typeof value !== "object" || value === null) return [`${path}: ${typeof value}`];
  return Object.entries(value).flatMap(([key, item]) => keysOf(item, `${path}.${key}`));
}

/** The JSON keys and metrics of a modelled router with a bridge, and the requests that its daemon takes. */
export async function reportsOf(root: string): Promise<string[]> {
  await using router = await Router.create();
  const udsa = new Udsa(router.ns, router.udsa, commandOf(root));
  await udsa.start("run", "--sim", router.board);
  await router.configure();
  await router.crosses("far-lan0", "far-lan1");
  await router.ask("change-settings", { port: "lan0", settings: { priority: 3 } });

  const lines: string[] = [];
  for (const report of REPORTS) lines.push(...keysOf(await udsa.json(...report.split(" ")), `json ${report} `));
  const board = fileURLToPath(new URL("../../boards/cascade.toml", import.meta.url));
  lines.push(...keysOf(await udsa.json("board", board), "json board "));
  lines.push(...keysOf(JSON.parse((await udsa.run("doctor", "--json", router.board)).stdout), "json doctor "));
  const metrics = outputOf(await udsa.run("stats", "--prometheus"), "udsa stats --prometheus");
  for (const [, name, labels] of metrics.matchAll(/^(\w+)\{(.*)\}/gm)) {
    lines.push(...[...labels.matchAll(/(\w+)="/g)].map(([, label]) => `metric ${name} ${label}`));
  }
  const refusal = await router.ask("no-such-request").catch(({ message }) => message);
  lines.push(...refusal.split("the daemon knows ")[1].split(", ").map((name) => `request ${name}`));
  // Which reasons for a drop have occurred is a matter of chance.
  return lines.filter((line) => !/\.drops\.|udsa_dropped/.test(line));
}
