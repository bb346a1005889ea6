/**
 * Ends a trial from whatever state it is in: stops its daemon, gives the chips back, and writes the report.
 *
 * @module
 */
import type { Catalog } from "../../core/driver/catalog.ts";
import { messageOf, passes } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { exists } from "../../ffi/files.ts";
import { listLinks } from "../../ffi/netlink/link.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { type ProcessIdentity, signalProcess, stateOf } from "../../ffi/process.ts";
import { readAttribute, SysfsDevice } from "../../ffi/sysfs.ts";
import { cleanUp } from "../clean_up.ts";
import { controlPath } from "../control/protocol.ts";
import { removeFile, RuntimeFolder } from "../state/runtime_folder.ts";
import { giveBack } from "../take_over/give_back.ts";
import { kernelPorts } from "../take_over/kernel_drivers.ts";
import { VERSION } from "../version.ts";
import { anonymousBoard, anonymousSignal, anonymousText, anonymousTrace } from "./anonymous.ts";
import { readingOf, until } from "./link_test.ts";
import { parseEvents, parseSignals } from "./read_report.ts";
import { formatReport, type TrialReport } from "./report.ts";
import type { Progress, TrialFolder, TrialPort } from "./trial_folder.ts";

/** How long a daemon has to remove its ports, and how long once it has: it is then giving the chips back. */
const GRACE_MS = { closing: 20_000, givingBack: 90_000 } as const;
/** A process that outlasts SIGKILL by this long is stuck in the kernel. */
const DEATH_MS = 10_000;
const MOST_LOG_LINES = 2000;

/** The longest that an ending takes, but for the wait for links. */
export const ENDING_MS = 240_000;

/** Kills a process, and says whether it has gone. */
export function kill(process: ProcessIdentity): Promise<boolean> {
  if (stateOf(process) !== "gone") signalProcess(process.pid, "SIGKILL");
  return until(() => stateOf(process) === "gone", DEATH_MS);
}

/** Says whether the daemon has gone. */
async function endDaemon({ daemon, runtimeDir }: TrialFolder, log: Log): Promise<boolean> {
  if (!daemon || stateOf(daemon) === "gone") return true;
  signalProcess(daemon.pid, "SIGTERM");
  const start = performance.now();
  const late = (): boolean => performance.now() - start > GRACE_MS.closing && exists(`${runtimeDir}/state.json`);
  await until(() => stateOf(daemon) !== "running" || late(), GRACE_MS.givingBack);
  if (stateOf(daemon) !== "gone") log.warn("The daemon does not stop by itself; killing it");
  return kill(daemon);
}

/** Returns why the chips are not back, if they are not, and whether another attempt might help. */
async function returnChips(
  folder: TrialFolder,
  catalog: Catalog,
  log: Log,
): Promise<{ failure?: string; again?: true }> {
  const { runtimeDir } = folder;
  const gone = await endDaemon(folder, log);
  using stack = new DisposableStack();
  const locked = (): boolean => passes(() => Boolean(stack.use(new RuntimeFolder(runtimeDir))));
  // A daemon that is stuck in the kernel keeps its lock, but will never act again.
  if (gone && !await until(locked, DEATH_MS)) return { failure: "Another daemon has started, and has the switch now" };
  try {
    removeFile(controlPath(runtimeDir));
    // The bus may be what killed the daemon, so it is not touched here. The kernel's driver resets the chips.
    if (giveBack(runtimeDir, log)) return {};
  } catch (error) {
    return { failure: messageOf(error), again: true };
  }
  stack.dispose();
  try {
    cleanUp({ runtimeDir, catalog, log });
    return {};
  } catch (error) {
    return { failure: messageOf(error) };
  }
}

/** The ports as the kernel has them again, once those that had a link have one or the time is up. */
async function portsAfter({ ports, held, waitMs }: Progress, wait: boolean): Promise<TrialPort[]> {
  using socket = new NetlinkSocket("route");
  const read = (): TrialPort[] => {
    const theirs = kernelPorts(listLinks(socket), held);
    return ports.map((port) => {
      const link = theirs.find(({ device, index }) => device === port.place?.device && index === port.place.index)
        ?.link;
      return { ...port, after: link && readingOf(link) };
    });
  };
  if (wait) await until(() => read().every(({ before, after }) => !before.carrier || after?.carrier), waitMs);
  return read();
}

function compose(folder: TrialFolder, progress: Progress, givenBack: boolean, catalog: Catalog): TrialReport {
  const { board, chips, kernel, ports, failures } = progress;
  const lines = folder.lines(folder.tracePath);
  const trace = parseEvents(lines);
  const log = folder.lines(folder.logPath);
  if (log.length > MOST_LOG_LINES) log.splice(MOST_LOG_LINES / 2, log.length - MOST_LOG_LINES, "…");
  return {
    udsa: VERSION,
    system: {
      kernel: Deno.osRelease(),
      processor: Deno.build.arch,
      model: readAttribute("/sys/firmware/devicetree/base/model")?.replaceAll("\0", ""),
    },
    board: anonymousBoard(board, catalog),
    chips,
    passed: failures.length === 0,
    failures: failures.map(anonymousText),
    givenBack,
    ports: ports.map(({ place: _, ...port }) => ({ ...port, label: anonymousText(port.label) })),
    kernel,
    log: log.map(anonymousText),
    signals: parseSignals(folder.lines(folder.signalsPath)).map(anonymousSignal),
    traceCut: trace.length < lines.length,
    trace: anonymousTrace(trace, board, catalog),
  };
}

function write(path: string, report: TrialReport, log: Log): string | undefined {
  try {
    Deno.writeTextFileSync(path, formatReport(report));
    return path;
  } catch (error) {
    log.warn(`Cannot write ${path}: ${messageOf(error)}`);
  }
}

/** How a trial ended. */
export interface Ending {
  readonly report: TrialReport;
  /** The report's file, unless none could be written. */
  readonly written?: string;
  /** The kernel's driver has refused, and the trial is left for another attempt. */
  readonly unfinished: boolean;
}

/** Ends a trial. The caller has locked its folder, which is gone afterwards unless the ending is `unfinished`. */
export async function endTrial(folder: TrialFolder, progress: Progress, catalog: Catalog, log: Log): Promise<Ending> {
  const { failure, again = false } = await returnChips(folder, catalog, log);
  const givenBack = progress.held.length > 0 &&
    progress.held.every(({ bus, name, driver }) => new SysfsDevice(bus, name).driver === driver);
  const ports = await portsAfter(progress, givenBack);
  const dark = givenBack ? ports.filter(({ before, after }) => before.carrier && !after?.carrier) : [];
  const failures = [
    ...new Set([
      ...progress.failures,
      ...failure === undefined ? [] : [failure],
      ...dark.map(({ label }) => `${label}: its link did not return under the kernel's driver`),
    ]),
  ];
  const report = compose(folder, { ...progress, ports, failures }, givenBack, catalog);
  // The report's own place may be a small flash, and an owner will not try twice.
  const written = write(progress.reportPath, report, log) ??
    write(`${folder.runtimeDir}/udsa-report.json`, report, log);
  if (again) folder.progress = { ...progress, failures, refused: true };
  else folder.remove();
  return { report, written, unfinished: again };
}
