/**
 * What the behaviour suite runs on. A backend starts a board and returns a `Setup`: a shell on the machine that has the
 * user ports (the *host*), and the far ends of the cables as interfaces of the machine that runs the suite.
 *
 * @module
 */
import type { Status } from "../../daemon/reports/reports.ts";
import type { Namespace } from "../support/namespace.ts";
import type { CommandResult } from "../support/process.ts";

/** What to start. */
export interface SetupRequest {
  /** The path of a board file. */
  readonly board: string;
  /** For `udsa run --engine`. */
  readonly engine: string;
}

/** The udsa daemon of a setup. */
export interface Daemon {
  /** Runs `udsa ARGS…` against the daemon. */
  command(args: readonly string[]): Promise<CommandResult>;
  /** `udsa status`, which first waits until the chips hold all that the kernel has been told. Called very often. */
  status(): Promise<Status>;
  /** Signals the daemon and waits for it to end. The chips stay powered. */
  stop(signal: "SIGTERM" | "SIGKILL"): Promise<void>;
  /** Starts it again, up to `ready`. */
  start(): Promise<void>;
  /** What it has logged. */
  log(): string | Promise<string>;
}

/** A running board: its user ports exist on the host, named by their labels. */
export interface Setup extends AsyncDisposable {
  /** Runs a POSIX shell script as root on the host. Calls never overlap, and a script may leave a background job. */
  shell(script: string): Promise<CommandResult>;
  /** Where the far ends are. */
  readonly far: Namespace;
  /** By label: the interface in `far` that is cabled to the port. Taking it down takes the link down. */
  readonly cables: ReadonlyMap<string, string>;
  /** An interface of the host that is no switch port, and the interface in `far` that is cabled to it. */
  readonly foreign?: { readonly name: string; readonly cable: string };
  /** Absent where Linux's driver has the chips. */
  readonly daemon?: Daemon;
  /** What went wrong out of the suite's sight since the last call: a model's complaints, the kernel's warnings. */
  faults?(): Promise<string[]>;
}

/** One way to run a board. */
export interface Backend {
  /** For the report, such as "udsa over a model". */
  readonly description: string;
  start(request: SetupRequest): Promise<Setup>;
}
