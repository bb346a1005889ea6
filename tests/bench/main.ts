/**
 * `deno task bench`: measures, prints Markdown, and on request puts the figures in docs/using/performance.md.
 *
 * @module
 */
import { loadavg } from "node:os";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { messageOf, UdsaError } from "../../core/errors.ts";
import { NETWORK_TOOLS, requirePackages } from "../support/packages.ts";
import { outputOf, run } from "../support/process.ts";
import { measureCommand } from "./command.ts";
import { measureControl } from "./control.ts";
import { measureDatapaths } from "./datapath.ts";
import { measureClosing } from "./isolation/closing.ts";
import { measureMemory } from "./memory.ts";
import { measureResources } from "./resources.ts";
import { measureInstructions } from "./router/instructions.ts";
import { measureRouter } from "./router/throughput.ts";
import { isMet, render, type Section } from "./section.ts";
import { measureSoak } from "./soak.ts";
import { machine } from "./system.ts";

const DOCS = fileURLToPath(new URL("../../docs/using", import.meta.url));
const PAGE = `${DOCS}/performance.md`;

interface Settings {
  readonly rounds: number;
  readonly minutes: number;
}

interface Part {
  readonly summary: string;
  /** It runs only when named, or with `--all`. */
  readonly slow?: boolean;
  measure(settings: Settings): Promise<Section>;
}

/** Each has markers of its name in docs/using/performance.md. */
const PARTS: Record<string, Part> = {
  router: { summary: "routing with NAT, and bridging", measure: ({ rounds }) => measureRouter(rounds) },
  datapath: { summary: "bare veth, a C relay and both engines", measure: ({ rounds }) => measureDatapaths(rounds) },
  daemon: { summary: "start-up, idling and memory on a model", measure: measureResources },
  command: { summary: "what udsa status costs to start", measure: ({ rounds }) => measureCommand(rounds) },
  control: { summary: "how fast the chip follows ip and bridge", measure: measureControl },
  closing: { summary: "how soon a port closes while long jobs run on a paced bus", measure: measureClosing },
  soak: {
    summary: "memory through an hour of traffic and changes",
    slow: true,
    measure: ({ minutes }) => measureSoak(minutes),
  },
  memory: { summary: "what the package costs an aarch64 guest with 192 MB", slow: true, measure: measureMemory },
  instructions: {
    summary: "against Linux's DSA under QEMU; may build a kernel",
    slow: true,
    measure: measureInstructions,
  },
};

const HELP = `Usage: deno task bench [--all] [--write] [--rounds N] [--minutes N] [PART...]

${
  Object.entries(PARTS).map(([name, { summary, slow }]) => `  ${name.padEnd(14)}${summary}${slow ? " (slow)" : ""}`)
    .join("\n")
}

  --all       also run the slow parts
  --write     put the figures and the chart in docs/
  --rounds    rounds of the router, datapath and command parts (5)
  --minutes   length of the soak (60)

It needs root and a quiet machine, and exits with 1 if a target is missed.`;

function positive(name: string, text: string): number {
  if (!/^[1-9]\d{0,3}$/.test(text)) throw new UdsaError(`--${name} must be a number from 1 to 9999`);
  return Number(text);
}

async function write(name: string, text: string, files: Section["files"] = {}): Promise<void> {
  const page = await Deno.readTextFile(PAGE);
  const [opening, closing] = [`<!-- bench:${name} -->`, `<!-- /bench:${name} -->`];
  const [from, to] = [page.indexOf(opening), page.indexOf(closing)];
  if (from < 0 || to < from) throw new UdsaError(`Cannot write the figures: ${PAGE} lacks ${opening} or ${closing}`);
  await Deno.writeTextFile(PAGE, `${page.slice(0, from)}${opening}\n\n${text}\n\n${page.slice(to)}`);
  for (const [file, content] of Object.entries(files)) await Deno.writeTextFile(`${DOCS}/${file}`, content);
  const written = [PAGE, ...Object.keys(files).map((file) => `${DOCS}/${file}`)];
  outputOf(await run([Deno.execPath(), "fmt", "--quiet", "--permit-no-files", ...written]), "deno fmt");
}

async function main(): Promise<number> {
  const { values, positionals } = parseArgs({
    args: Deno.args,
    allowPositionals: true,
    options: {
      all: { type: "boolean" },
      write: { type: "boolean" },
      help: { type: "boolean", short: "h" },
      rounds: { type: "string", default: "5" },
      minutes: { type: "string", default: "60" },
    },
  });
  if (values.help) {
    console.log(HELP);
    return 0;
  }
  const settings = { rounds: positive("rounds", values.rounds), minutes: positive("minutes", values.minutes) };
  const unknown = positionals.find((name) => !Object.hasOwn(PARTS, name));
  if (unknown !== undefined) {
    throw new UdsaError(`There is no part ${unknown}: choose from ${Object.keys(PARTS).join(", ")}`);
  }
  if (Deno.uid() !== 0) throw new UdsaError("Cannot run the benchmark: it needs root, for namespaces and bpf(2)");
  await requirePackages({ ...NETWORK_TOOLS, "nftables": "nft", "gcc": "gcc", "libc6-dev": "/usr/include/stdio.h" });

  const where = machine(loadavg()[0]);
  const names = positionals.length > 0
    ? positionals
    : Object.keys(PARTS).filter((name) => values.all || !PARTS[name].slow);
  let missed = false;
  for (const name of names) {
    const section = await PARTS[name].measure(settings);
    const text = `${render(section).trim()}\n\n${where}`;
    console.log(`## ${name}\n\n${text}\n`);
    if (values.write) await write(name, text, section.files);
    missed ||= !section.targets.every(isMet);
  }
  return missed ? 1 : 0;
}

try {
  Deno.exit(await main());
} catch (error) {
  console.error(`bench: ${messageOf(error)}`);
  Deno.exit(2);
}
