/**
 * Where a trial's processes keep all that they know, so that any of them can end it and write the report.
 *
 * @module
 */
import { messageOf, UdsaError } from "../../core/errors.ts";
import type { Board } from "../../core/types/topology.ts";
import { exists } from "../../ffi/files.ts";
import { LogFile } from "../../ffi/log_file.ts";
import type { ProcessIdentity } from "../../ffi/process.ts";
import { replaceFile } from "../state/runtime_folder.ts";
import type { Binding } from "../take_over/kernel_drivers.ts";
import {
  formatEvent,
  type PortResult,
  REPORT_LIMITS,
  type SignalEvent,
  type TraceEvent,
  type TrialReport,
} from "./report.ts";

/** A port's result, and where the kernel has it. */
export interface TrialPort extends PortResult {
  readonly place?: { readonly device: string; readonly index: number };
}

/** How far a trial has come. */
export interface Progress extends Pick<TrialReport, "chips" | "kernel" | "failures"> {
  readonly supervisor: ProcessIdentity;
  /** An absolute path. */
  readonly reportPath: string;
  readonly board: Board;
  /** The chips that the kernel had. */
  readonly held: readonly Binding[];
  /** How long a link may take to return. */
  readonly waitMs: number;
  /** How long the daemon may run at most. */
  readonly limitMs: number;
  readonly ports: readonly TrialPort[];
  /** Whether the test of the links has come to its end. */
  readonly tested: boolean;
  /** The trial has been ended once, and the kernel's driver did not take the chips. */
  readonly refused?: true;
}

/** Writes each item at once, since the last ones before a hang or a kill matter most. It stops when there is no room. */
function lineWriter<Item>(path: string, most: number, format: (item: Item) => string): (item: Item) => void {
  const file = new LogFile(path);
  let [items, bytes] = [0, 0];
  return (item) => {
    if (items++ >= most || bytes > REPORT_LIMITS.bytes) return;
    const line = format(item);
    bytes += line.length;
    try {
      file.append(line);
    } catch {
      bytes = Infinity;
    }
  };
}

/** The folder `trial` in the runtime folder. It exists for as long as a trial has not been ended. */
export class TrialFolder {
  readonly path: string;
  readonly logPath: string;
  readonly tracePath: string;
  readonly signalsPath: string;

  constructor(readonly runtimeDir: string) {
    this.path = `${runtimeDir}/trial`;
    this.logPath = `${this.path}/log`;
    this.tracePath = `${this.path}/trace`;
    this.signalsPath = `${this.path}/signals`;
  }

  /** Takes the folder, until the result is closed or the process dies. Undefined if another process has it. */
  lock(): Disposable | undefined {
    try {
      Deno.mkdirSync(this.path, { recursive: true, mode: 0o700 });
      const folder = Deno.openSync(this.path);
      if (folder.tryLockSync(true)) return folder;
      folder.close();
    } catch (error) {
      throw new UdsaError(`Cannot use ${this.path}: ${messageOf(error)}. UDSA_RUNTIME_DIR names another folder`);
    }
  }

  /** Drops what a trial left whose processes all died. */
  clear(): void {
    for (const { name } of Deno.readDirSync(this.path)) Deno.removeSync(`${this.path}/${name}`);
  }

  /** Exists for as long as this supervisor's trial does. */
  tokenOf({ pid }: ProcessIdentity): string {
    return `${this.path}/supervisor.${pid}`;
  }

  get progress(): Progress | undefined {
    return this.#read("progress.json");
  }

  set progress(progress: Progress) {
    replaceFile(`${this.path}/progress.json`, JSON.stringify(progress));
  }

  /** The daemon notes this before it touches anything. */
  get daemon(): ProcessIdentity | undefined {
    return this.#read("daemon.json");
  }

  set daemon(identity: ProcessIdentity) {
    replaceFile(`${this.path}/daemon.json`, JSON.stringify(identity));
  }

  /** The listeners for `recorded`. The trace stops one event past what a report holds, so that the report can tell. */
  writers(): [(event: TraceEvent) => void, (event: SignalEvent) => void] {
    return [
      lineWriter(this.tracePath, REPORT_LIMITS.events + 1, formatEvent),
      lineWriter(this.signalsPath, REPORT_LIMITS.signals, JSON.stringify),
    ];
  }

  /** Grows for as long as the daemon uses a bus. */
  get traceBytes(): number {
    return exists(this.tracePath) ? Deno.statSync(this.tracePath).size : 0;
  }

  /** The lines of one of its files. */
  lines(path: string): string[] {
    return exists(path) ? Deno.readTextFileSync(path).split("\n").filter(Boolean) : [];
  }

  /** Ends the trial for whoever watches it. */
  remove(): void {
    Deno.removeSync(this.path, { recursive: true });
  }

  #read<T>(name: string): T | undefined {
    return exists(`${this.path}/${name}`) ? JSON.parse(Deno.readTextFileSync(`${this.path}/${name}`)) : undefined;
  }
}
