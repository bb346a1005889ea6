/**
 * `deno task test:hil`: runs the behaviour suite and prints a report. See docs/contributing/behaviour-suite.md.
 *
 * @module
 */
import { formatToml } from "../../board/format.ts";
import type { CommandSpec, Invocation } from "../../cli/command.ts";
import { dispatch } from "../../cli/parser/dispatch.ts";
import { messageOf, UdsaError } from "../../core/errors.ts";
import { builtins } from "../../daemon/builtins.ts";
import { VERSION } from "../../daemon/version.ts";
import { ENGINE_CHOICES } from "../../netdev/choose_engine.ts";
import { NETWORK_TOOLS, requirePackages } from "../support/packages.ts";
import type { Backend } from "./backend.ts";
import { type Layout, LAYOUTS } from "./boards.ts";
import { modelBackend } from "./model_backend.ts";
import { rigBackend } from "./rig_backend.ts";
import { readRigFile } from "./rig_file.ts";
import { type Result, Runner, type Session } from "./runner.ts";
import { BEHAVIOURS, DEFAULT_CHIP, modelSession, tailSession, withTagger } from "./suite.ts";

const LABELS = { passed: "ok  ", failed: "FAIL", skipped: "skip" } as const;

const command: CommandSpec = {
  name: "test:hil",
  summary: "Run the behaviour suite on a rig, or without a rig file on a model",
  arguments: [{ syntax: "[rig]", help: "a rig file" }],
  options: [
    { syntax: "--driver <name>", help: "who drives the chips", choices: ["udsa", "linux"], default: "udsa" },
    { syntax: "--guest", help: "run udsa under QEMU, on a kernel with VLAN filtering and bonding" },
    { syntax: "--chip <name>", help: `the modelled chip (default: ${DEFAULT_CHIP})`, repeats: true },
    {
      syntax: "--layout <name>",
      help: `the modelled board: ${LAYOUTS.join(", ")} or tail (default: all)`,
      repeats: true,
    },
    { syntax: "--tagger <name>", help: "instead of the board's" },
    { syntax: "--engine <name>", help: "udsa's engine", choices: ENGINE_CHOICES, default: "auto" },
    { syntax: "--filter <text>", help: "only the behaviours with this in their name", repeats: true },
  ],
  examples: [
    "deno task test:hil",
    "deno task test:hil --guest --filter VLAN",
    "deno task test:hil rig.toml > report.txt",
  ],
  run,
};

async function modelledBackend({ flag, value }: Invocation): Promise<Backend> {
  if (value("driver") === "udsa" && !flag("guest")) return modelBackend;
  await (await import("../linux/rig/kernel.ts")).prepareKernel();
  const { guestBackend, linuxBackend } = await import("../linux/backends.ts");
  return value("driver") === "linux" ? linuxBackend : guestBackend;
}

async function modelSessions(invocation: Invocation): Promise<Session[]> {
  const { value, list } = invocation;
  const known = [...LAYOUTS, "tail"];
  const unknown = list("layout").find((layout) => !known.includes(layout));
  if (unknown !== undefined) throw new UdsaError(`Cannot use --layout ${unknown}: there are ${known.join(", ")}`);
  const backend = await modelledBackend(invocation);
  const usual = backend === modelBackend && value("tagger") === undefined ? known : LAYOUTS;
  const layouts = list("layout").length > 0 ? list("layout") : usual;
  const chips = list("chip").length > 0 ? list("chip").map((chip) => chip.toLowerCase()) : [DEFAULT_CHIP];
  const engine = value("engine")!;
  const modelled = layouts.filter((layout): layout is Layout => layout !== "tail");
  const sessionIfPossible = (chip: string, layout: Layout): Session[] => {
    const plain = modelSession(backend, chip, "plain", engine, value("tagger"));
    try {
      return [layout === "plain" ? plain : modelSession(backend, chip, layout, engine, value("tagger"))];
    } catch (error) {
      // The chip makes a plain board, so what is refused is the layout.
      if (!(error instanceof UdsaError)) throw error;
      console.log(`${chip}, ${layout}: skipped (${error.message})\n`);
      return [];
    }
  };
  return [
    ...chips.flatMap((chip) => modelled.flatMap((layout) => sessionIfPossible(chip, layout))),
    ...layouts.includes("tail") ? [tailSession(engine)] : [],
  ];
}

function rigSession(path: string, { flag, value, list }: Invocation): Session {
  if (flag("guest") || list("chip").length + list("layout").length > 0) {
    throw new UdsaError("Cannot use --guest, --chip or --layout with a rig file: they are for models");
  }
  const rig = readRigFile(path);
  const board = withTagger(rig.board, value("tagger"));
  console.log(`${formatToml(board, builtins).replaceAll(/^(?=.)/gm, "  ")}\n`);
  const backend = rigBackend(rig, value("driver") === "linux" ? "linux" : "udsa");
  return { title: path, backend, board, engine: value("engine")!, behaviours: BEHAVIOURS };
}

function formatResult({ name, outcome, milliseconds, details }: Result): string {
  const heading = `  ${LABELS[outcome]} ${name}`;
  if (outcome === "skipped") return `${heading} (${details[0]})`;
  const lines = details.flatMap((detail) => detail.trimEnd().split("\n")).map((line) => `         ${line}`);
  return [`${heading} (${(milliseconds / 1000).toFixed(1)} s)`, ...lines].join("\n");
}

async function runSession(session: Session, modelled: boolean): Promise<Result[]> {
  const results: Result[] = [];
  const record = (result: Result): void => {
    results.push(result);
    console.log(formatResult(result));
  };
  console.log(`${session.title}: ${session.backend.description}`);
  try {
    await using runner = new Runner(session);
    console.log(`  ${await runner.start()}`);
    for (const behaviour of session.behaviours) record(await runner.run(behaviour));
  } catch (error) {
    // A modelled layout may ask for more CPU ports than the chip has.
    const refusal = /^udsa: (.*only one CPU port.*)/m.exec(messageOf(error));
    if (refusal && results.length === 0 && modelled) {
      record({ name: "the board", outcome: "skipped", milliseconds: 0, details: [refusal[1]] });
    } else {record({
        name: "the board starts, passes markers between behaviours, and stops",
        outcome: "failed",
        milliseconds: 0,
        details: [messageOf(error)],
      });}
  }
  console.log();
  return results;
}

async function run(invocation: Invocation): Promise<void> {
  if (Deno.uid() !== 0) throw new UdsaError("Cannot run the behaviour suite: it needs root, for network namespaces");
  await requirePackages(NETWORK_TOOLS);
  console.log(`udsa ${VERSION} behaviour suite, ${new Date().toISOString()}\n`);
  const [path] = invocation.args;
  const filters = invocation.list("filter").map((text) => text.toLowerCase());
  const wanted = (name: string): boolean =>
    filters.length === 0 || filters.some((text) => name.toLowerCase().includes(text));
  const sessions = (path === undefined ? await modelSessions(invocation) : [rigSession(path, invocation)])
    .map((session) => ({ ...session, behaviours: session.behaviours.filter(({ name }) => wanted(name)) }))
    .filter(({ behaviours }) => behaviours.length > 0);
  if (sessions.length === 0) throw new UdsaError("Cannot run the behaviour suite: nothing is left to run");

  const results: Result[] = [];
  for (const session of sessions) results.push(...await runSession(session, path === undefined));
  const count = (outcome: string): number => results.filter((result) => result.outcome === outcome).length;
  console.log(Object.keys(LABELS).map((outcome) => `${count(outcome)} ${outcome}`).join(", "));
  if (count("failed") > 0) Deno.exitCode = 1;
}

try {
  await dispatch(command, VERSION, Deno.args);
} catch (error) {
  console.error(messageOf(error));
  Deno.exitCode = 1;
}
