import { reasonOf, UdsaError, UsageError } from "../../core/errors.ts";
import type { Status } from "../../daemon/reports/reports.ts";
import { interfaceIndex } from "../../ffi/net/interface.ts";
import { type SniffedFrame, Sniffer } from "../../ffi/net/sniffer.ts";
import { parseNumber } from "../arguments.ts";
import { CaptureTimestamps } from "../capture_timestamps.ts";
import { catalog } from "../catalog.ts";
import { daemonStatus } from "../chip_access.ts";
import { type CommandSpec, type Invocation, JSON_OPTION } from "../command.ts";
import { type CapturedFrame, type CaptureInterface, ETHERNET } from "../decode/capture.ts";
import { formatCaptureReport, reportCaptured } from "../decode/capture_report.ts";
import { pcapngFrame, pcapngHeader } from "../decode/pcapng_writer.ts";
import { openLog } from "../log.ts";
import { type Output, printable, writeAll } from "../output.ts";
import { nextSignal } from "../signals.ts";
import { formatSeconds } from "./ptp.ts";

/** Frames taken from one interface before the others, and signals, get their turn. */
const BURST = 256;

interface Source extends CaptureInterface {
  readonly name: string;
  readonly sniffer: Sniffer;
}

/** The tagger of each conduit. */
function conduitsOf(status: Status | undefined): Map<string, string> {
  return new Map(status?.trees.flatMap(({ conduits, tagger }) => conduits.map(({ name }) => [name, tagger] as const)));
}

function openSources({ args, value }: Invocation, status: Status | undefined, stack: DisposableStack): Source[] {
  const conduits = conduitsOf(status);
  const names = new Set(args.length > 0 ? args : conduits.keys());
  if (names.size === 0) {
    throw new UdsaError("Cannot find the conduits: no daemon runs; name an interface and its --tagger");
  }
  return Array.from(names, (name) => {
    const ifindex = interfaceIndex(name);
    if (ifindex === undefined) throw new UdsaError(`Cannot capture on ${name}: there is no such interface`);
    const tagger = value("tagger") ?? conduits.get(name) ?? "none";
    return { name, linkType: ETHERNET, tagger, sniffer: stack.use(new Sniffer(ifindex)) };
  });
}

function captured(source: Source, { bytes, outgoing, time }: SniffedFrame): CapturedFrame {
  return { interface: source, time, direction: outgoing ? "tx" : "rx", bytes, wireLength: bytes.length };
}

/** What waits on all the interfaces, in order of time. */
function takeWaiting(sources: readonly Source[]): CapturedFrame[] {
  const frames: CapturedFrame[] = [];
  for (const source of sources) {
    for (let count = 0; count < BURST; count++) {
      const frame = source.sniffer.receive();
      if (!frame) break;
      frames.push(captured(source, frame));
    }
  }
  return frames.sort((a, b) => Number(a.time! - b.time!));
}

/** Hands frames to `take` until it returns false or `stop` settles. */
function watch(
  sources: readonly Source[],
  stop: Promise<unknown>,
  take: (frame: CapturedFrame) => Promise<boolean>,
): Promise<unknown> {
  let stopped = false;
  let draining = Promise.resolve();
  const drain = (): Promise<void> =>
    draining = draining.then(async () => {
      for (const frame of stopped ? [] : takeWaiting(sources)) stopped ||= !await take(frame);
    });
  const follow = async ({ sniffer }: Source): Promise<void> => {
    while (!stopped && await sniffer.readable()) await drain();
  };
  return Promise.race([stop.then(drain), ...sources.map(follow)]).finally(() => stopped = true);
}

function openOutput(path: string, stack: DisposableStack): Output {
  if (path === "-" || path === "/dev/stdout") {
    if (Deno.stdout.isTerminal()) throw new UsageError("Cannot write pcapng to a terminal: name a file, or use a pipe");
    return Deno.stdout;
  }
  try {
    // Frames are other people's traffic.
    return stack.use(Deno.openSync(path, { write: true, create: true, truncate: true, mode: 0o600 }));
  } catch (error) {
    throw new UdsaError(`Cannot write ${path}: ${reasonOf(error)}`);
  }
}

async function run(invocation: Invocation): Promise<void> {
  const { flag, value } = invocation;
  const [path, countText] = [value("write"), value("count")];
  const wanted = countText === undefined ? Infinity : parseNumber(countText, "a count");
  if (wanted === 0) throw new UsageError("Cannot capture 0 frames: leave --count out to go on until interrupted");
  if (path !== undefined && flag("json")) throw new UsageError("Choose one of --write and --json");
  using stack = new DisposableStack();
  const status = await daemonStatus();
  const sources = openSources(invocation, status, stack);
  const timestamps = status && new CaptureTimestamps(status);
  const output = path === undefined ? Deno.stdout : openOutput(path, stack);
  const write = (bytes: Uint8Array): void => writeAll(bytes, output, output === Deno.stdout ? undefined : path);
  const encode = async (frame: CapturedFrame, number: number): Promise<Uint8Array> => {
    if (path !== undefined) return pcapngFrame(sources.findIndex((source) => source === frame.interface), frame);
    const report = reportCaptured(frame, number);
    const switchNs = await timestamps?.find(frame);
    const line = flag("json")
      ? JSON.stringify({ ...report, switchNs })
      : printable(formatCaptureReport(report)) + (switchNs ? `, switch time ${formatSeconds(switchNs)}` : "");
    return new TextEncoder().encode(`${line}\n`);
  };

  if (path !== undefined) write(pcapngHeader(sources));
  const stop = nextSignal();
  const log = openLog(false);
  log.info(`Capturing on ${sources.map(({ name }) => name).join(", ")}`);
  let count = 0;
  await watch(sources, stop, async (frame) => {
    write(await encode(frame, ++count));
    return count < wanted;
  });
  const missed = sources.reduce((sum, { sniffer }) => sum + sniffer.missed(), 0);
  log.info(`Captured ${count} frames; ${missed} more came too fast`);
}

/** `udsa capture`. */
export const command: CommandSpec = {
  name: "capture",
  summary: "Show the frames on the conduits with their tags, or save them as pcapng",
  description:
    'Runs until interrupted. "rx" is from the switch and "tx" to it. What the chip forwards by itself never ' +
    "reaches the host, and is not seen. PTP event messages show the switch's time where a port has " +
    "timestamps on, except in pcapng.",
  arguments: [{
    syntax: "[interface...]",
    help: "conduits or user ports; by default the daemon's conduits",
    offers: ["conduits", "ports"],
  }],
  options: [
    { syntax: "-w, --write <file>", help: "save pcapng; - is standard output" },
    { syntax: "-c, --count <frames>", help: "stop after so many" },
    {
      syntax: "--tagger <name>",
      help: "the tag format, where no daemon tells it",
      choices: catalog().taggers.map(({ name }) => name),
    },
    JSON_OPTION,
  ],
  examples: [
    "udsa capture",
    "udsa capture -w both.pcapng eth0 lan0",
    "ssh router udsa capture -w - | wireshark -k -i -",
  ],
  run,
};
