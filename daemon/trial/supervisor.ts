/**
 * The process that conducts a trial. Three take part, and the chips go back whichever of them dies or hangs: this one
 * ends a daemon that fails, the watchdog ends the trial if this one does, and the daemon stops once this one has gone.
 *
 * @module
 */
import type { Catalog } from "../../core/driver/catalog.ts";
import { messageOf, UdsaError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import type { Board } from "../../core/types/topology.ts";
import type { LogFile } from "../../ffi/log_file.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { DetachedProcess, identityOf, stateOf } from "../../ffi/process.ts";
import { askDaemon } from "../control/client.ts";
import type { Stats, Status } from "../reports/reports.ts";
import type { HeldChip } from "../take_over/kernel_drivers.ts";
import { type Ending, ENDING_MS, endTrial, kill } from "./ending.ts";
import { kernelRegisters } from "./kernel_registers.ts";
import { LinkTest, until } from "./link_test.ts";
import type { Progress, TrialFolder } from "./trial_folder.ts";
import { startWatchdog } from "./watchdog.ts";

/** Says which part a further process of a trial plays, and for which supervisor. */
export const ROLE_VARIABLE = "UDSA_TRIAL";

/** How long the daemon may neither answer nor use a bus. A slow board takes longer than this, but is not silent. */
const SILENCE_MS = { starting: 120_000, running: 30_000 } as const;
/** How long it may take in any case, to start or to answer. */
const BUSY_MS = 300_000;
/** The daemon drops a client that is slow to speak, and on a busy machine either of the two may be slow. */
const ASKING_ATTEMPTS = 5;
/** The daemon mends a passing fault by itself. */
const FAULT_MS = 3000;

/** What to try, and how. */
export interface TrialOptions {
  readonly board: Board;
  /** Its chips that the kernel has. */
  readonly held: readonly HeldChip[];
  readonly catalog: Catalog;
  /** Locked by the caller. */
  readonly folder: TrialFolder;
  readonly reportPath: string;
  readonly waitMs: number;
  /** How long udsa keeps the chips after the test. */
  readonly holdMs: number;
  /** Starts this very command again. */
  readonly command: readonly string[];
  /** The trial's log. `log` writes to it, and so does the daemon. */
  readonly logFile: LogFile;
  readonly log: Log;
  /** Hears each line of that log. */
  show(line: string): void;
  /** Ends the trial early. */
  readonly signal: AbortSignal;
}

class Trial {
  progress: Progress;
  #daemon?: DetachedProcess;
  #ready = false;
  #lastWords = "";
  #faultSince?: number;

  constructor(readonly options: TrialOptions, progress: Progress) {
    this.progress = options.folder.progress = progress;
  }

  /** A full folder must not stop the trial from ending. */
  note(change: Partial<Progress>): void {
    this.progress = { ...this.progress, ...change };
    try {
      this.options.folder.progress = this.progress;
    } catch (error) {
      this.options.log.warn(messageOf(error));
    }
  }

  relay(): void {
    for (const line of this.options.logFile.newLines()) {
      if (line === "ready") this.#ready = true;
      else this.options.show(line);
      if (/^(udsa|error): /.test(line)) this.#lastWords = `: ${line.replace(/^\w+: /, "")}`;
    }
  }

  /** Throws if the trial cannot go on. */
  #watch(): void {
    const { exit, pid } = this.#daemon!;
    this.relay();
    if (this.options.signal.aborted) throw new UdsaError("The trial was interrupted");
    if (exit && "signal" in exit) throw new UdsaError(`The daemon was killed by signal ${exit.signal}`);
    if (exit) throw new UdsaError(`The daemon ${this.#ready ? "ended early" : "did not start"}${this.#lastWords}`);
    if (stateOf({ pid }) === "stopped") throw new UdsaError("The daemon was stopped by a signal");
  }

  /** Waits for something that the daemon is to do, and throws if it fails or hangs instead. */
  async #await(done: () => boolean, silenceMs: number): Promise<void> {
    const start = performance.now();
    let last = { traced: 0, at: start };
    await until(() => {
      this.#watch();
      const [traced, now] = [this.options.folder.traceBytes, performance.now()];
      if (traced !== last.traced) last = { traced, at: now };
      if (done() || (now - last.at < silenceMs && now - start < BUSY_MS)) return done();
      throw new UdsaError(`The daemon hangs: no answer within ${Math.round((now - start) / 1000)} s`);
    }, Infinity);
  }

  async #ask<Result>(command: string, attempts = ASKING_ATTEMPTS): Promise<Result> {
    let settled = false;
    const reply = askDaemon<Result>(this.options.folder.runtimeDir, { command });
    void reply.catch(() => {}).then(() => settled = true);
    await this.#await(() => settled, SILENCE_MS.running);
    // A daemon's death says more than the broken connection that comes just before it.
    return reply.catch(async (error) => {
      await until(() => this.#watch(), 1000);
      if (attempts <= 1) throw error;
      return this.#ask<Result>(command, attempts - 1);
    });
  }

  async #status(): Promise<Status> {
    const status = await this.#ask<Status>("status");
    const fault = status.trees.find((tree) => tree.fault)?.fault;
    this.#faultSince = fault === undefined ? undefined : this.#faultSince ?? performance.now();
    if (performance.now() - (this.#faultSince ?? Infinity) > FAULT_MS) throw new UdsaError(fault);
    return status;
  }

  async conduct(test: LinkTest, variables: Record<string, string>): Promise<void> {
    const { command, logFile, log, holdMs } = this.options;
    this.#daemon = new DetachedProcess(command, logFile.fd, variables);
    await this.#await(() => this.#ready, SILENCE_MS.starting);
    const switchesOf = ({ trees }: Status) =>
      trees.flatMap(({ index, switches }) => switches.map((sw) => ({ tree: index, ...sw })));
    this.note({
      chips: switchesOf(await this.#status()).map(({ tree, index, chip }) => ({ tree, switch: index, chip })),
    });
    log.info("udsa has the switch; testing the links");
    const tested = async (): Promise<boolean> =>
      test.poll(switchesOf(await this.#status()).flatMap(({ ports }) => ports)) && this.#faultSince === undefined;
    await until(tested, this.options.waitMs + 2 * FAULT_MS);

    const results = test.results(true);
    const failures = results.filter(({ verdict }) => verdict === "failed").map(({ label, detail }) =>
      `${label}: ${detail}`
    );
    if (failures.length === 0 && !results.some(({ verdict }) => verdict === "passed")) {
      failures.push("No port was shown to pass frames; plug in a computer that is switched on, and try again");
    }
    this.note({ ports: results, failures, tested: true });
    const counted = (await this.#ask<Stats>("stats")).trees.flatMap(({ ports }) => ports);
    this.note({
      ports: results.map((port) => ({ ...port, counters: counted.find(({ name }) => name === port.label)?.chip })),
    });
    if (holdMs === 0 || failures.length > 0) return;
    log.info(`The links are tested; udsa keeps the switch for ${holdMs / 1000} s more`);
    await until(async () => void await this.#status(), holdMs);
  }

  /** A daemon that has not yet noted itself has touched nothing, and the ending would not find it. */
  async dropUnborn(): Promise<void> {
    if (!this.#daemon || this.#daemon.exit || this.options.folder.daemon) return;
    await kill({ pid: this.#daemon.pid });
  }
}

/** Runs a trial to its end. If this throws anything but an `UnfinishedError`, nothing was taken. */
export async function superviseTrial(options: TrialOptions): Promise<Ending> {
  const { board, held, catalog, folder, reportPath, waitMs, holdMs, command, logFile, log } = options;
  using socket = new NetlinkSocket("route");
  using test = new LinkTest(socket, board, held, waitMs);
  const kernel = held.map((chip) => kernelRegisters(chip, catalog));
  await test.baseline();
  if (options.signal.aborted) throw new UdsaError("The trial was interrupted, and nothing was changed");

  const supervisor = identityOf(Deno.pid);
  const limitMs = 2 * BUSY_MS + waitMs + holdMs;
  const trial = new Trial(options, {
    supervisor,
    reportPath,
    board,
    held: held.map(({ bus, name, driver }) => ({ bus, name, driver })),
    waitMs,
    limitMs,
    kernel,
    chips: [],
    ports: test.results(false),
    failures: [],
    tested: false,
  });
  const token = folder.tokenOf(supervisor);
  Deno.writeTextFileSync(token, "");
  const role = (name: string): Record<string, string> => ({ [ROLE_VARIABLE]: `${name} ${Deno.pid}` });
  const watchdog = startWatchdog({
    token,
    limitMs: limitMs + ENDING_MS + waitMs,
    command,
    variables: role("ending"),
    output: logFile.fd,
  });

  const relaying = setInterval(() => trial.relay(), 200);
  try {
    await trial.conduct(test, role("daemon"));
  } catch (error) {
    log.warn(messageOf(error));
    const { tested, ports, failures } = trial.progress;
    trial.note({ ports: tested ? ports : test.results(false), failures: [...failures, messageOf(error)] });
  }
  try {
    test[Symbol.dispose]();
    await trial.dropUnborn();
    const ending = await endTrial(folder, trial.progress, catalog, log);
    if (!ending.unfinished) watchdog.signal("SIGKILL");
    return ending;
  } catch (error) {
    log.warn(`The watchdog goes on with the trial's end, which failed here: ${messageOf(error)}`);
    throw new UnfinishedError(messageOf(error), { cause: error });
  } finally {
    clearInterval(relaying);
    trial.relay();
  }
}

/** The end of a trial failed, and its folder must stay for the watchdog. */
export class UnfinishedError extends UdsaError {
  override name = "UnfinishedError";
}

/** The watchdog's part: ends the trial of a supervisor that is dead, stopped or late. Says whether it is over. */
export async function endForSupervisor(folder: TrialFolder, pid: number, catalog: Catalog, log: Log): Promise<boolean> {
  const known = folder.progress;
  if (known?.supervisor.pid !== pid) return true;
  const state = stateOf(known.supervisor);
  const gone = await kill(known.supervisor);
  using lock = folder.lock();
  if (!lock && gone) return false;
  const reason = `udsa try ${{ gone: "was killed", stopped: "was stopped", running: "hung" }[state]}`;
  const progress = folder.progress!;
  const failures = progress.refused ? progress.failures : [...progress.failures, reason];
  log.warn("The watchdog ends the trial");
  return !(await endTrial(folder, { ...progress, failures }, catalog, log)).unfinished;
}
