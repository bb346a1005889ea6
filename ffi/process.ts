/**
 * Programs that outlive their parent and its terminal. Deno's own children cannot be given a file to write to.
 *
 * @module
 */
import { check, Errno, isErrno } from "./errno.ts";
import { Fd, OpenFlag } from "./fd.ts";
import { listFolder } from "./files.ts";
import { addressOf, cString, libc } from "./libc.ts";
import { readAttribute } from "./sysfs.ts";

const POSIX_SPAWN_SETSID = 0x80;
/** More than `posix_spawnattr_t`, `posix_spawn_file_actions_t` and `struct sigaction` take on either processor. */
const OPAQUE_WORDS = 64;
const SIGHUP = 1;
const SIG_IGN = 1n;
const WNOHANG = 1;
const SIGNAL_MASK = 0x7f;
const STANDARD = { input: 0, output: 1, error: 2 } as const;

/** The signals that udsa sends; their numbers are the same on both processors. */
const SIGNALS = { SIGKILL: 9, SIGTERM: 15 } as const;

/** How a program ended: with an exit code, or by a signal. */
export type Exit = { readonly code: number } | { readonly signal: number };

/** Sends a signal. False if there is no such process. */
export function signalProcess(pid: number, signal: keyof typeof SIGNALS): boolean {
  // Zero and below stand for whole groups of processes.
  if (!(pid > 0)) throw new RangeError(`Cannot signal process ${pid}`);
  const result = libc().kill(pid, SIGNALS[signal]);
  return result !== -Errno.ESRCH && check(result, "signal", `process ${pid}`) === 0;
}

/** C's array of strings, in one buffer so that the strings live as long as the array. */
function stringArray(strings: readonly string[]): Uint8Array<ArrayBuffer> {
  const encoded = strings.map(cString);
  let offset = (strings.length + 1) * BigUint64Array.BYTES_PER_ELEMENT;
  const bytes = new Uint8Array(encoded.reduce((size, { length }) => size + length, offset));
  const pointers = new BigUint64Array(bytes.buffer, 0, strings.length);
  for (const [position, string] of encoded.entries()) {
    bytes.set(string, offset);
    pointers[position] = addressOf(bytes) + BigInt(offset);
    offset += string.length;
  }
  return bytes;
}

/** Until a new process has its own session, a hang-up of the terminal reaches it too. So it inherits this, as by nohup. */
function ignoreHangUps(): Disposable {
  const [ignoring, before] = [new BigUint64Array(OPAQUE_WORDS), new BigUint64Array(OPAQUE_WORDS)];
  ignoring[0] = SIG_IGN;
  check(libc().sigaction(SIGHUP, ignoring, before), "ignore", "hang-ups");
  return { [Symbol.dispose]: () => void libc().sigaction(SIGHUP, before, null) };
}

/** A program in a session of its own, which reads nothing and holds none of its parent's descriptors. */
export class DetachedProcess {
  readonly pid: number;
  #exit?: Exit;

  /** `command` starts with a path. Both outputs go to `output`; `variables` add to this process's environment. */
  constructor(command: readonly string[], output: Fd, variables: Readonly<Record<string, string>> = {}) {
    const c = libc();
    using nothing = Fd.open("/dev/null", OpenFlag.RDONLY);
    using stack = new DisposableStack();
    const [actions, attributes] = [new BigUint64Array(OPAQUE_WORDS), new BigUint64Array(OPAQUE_WORDS)];
    // These return an error number as it is.
    const must = (errno: number): void => void check(-errno, "start", command[0]);
    must(c.posix_spawn_file_actions_init(actions));
    stack.defer(() => void c.posix_spawn_file_actions_destroy(actions));
    must(c.posix_spawn_file_actions_adddup2(actions, nothing.number, STANDARD.input));
    must(c.posix_spawn_file_actions_adddup2(actions, output.number, STANDARD.output));
    must(c.posix_spawn_file_actions_adddup2(actions, output.number, STANDARD.error));
    // A lock or a pipe of the calling shell would otherwise stay open for as long as the program runs.
    for (const number of listFolder("/proc/self/fd").map(Number).filter((number) => number > STANDARD.error)) {
      must(c.posix_spawn_file_actions_addclose(actions, number));
    }
    must(c.posix_spawnattr_init(attributes));
    must(c.posix_spawnattr_setflags(attributes, POSIX_SPAWN_SETSID));
    const environment = Object.entries({ ...Deno.env.toObject(), ...variables }).map((pair) => pair.join("="));
    const pid = new Int32Array(1);
    stack.use(ignoreHangUps());
    must(c.posix_spawn(pid, cString(command[0]), actions, attributes, stringArray(command), stringArray(environment)));
    this.pid = pid[0];
  }

  /** How it ended; undefined while it runs or is stopped. */
  get exit(): Exit | undefined {
    if (this.#exit) return this.#exit;
    const status = new Int32Array(1);
    const result = libc().waitpid(this.pid, status, WNOHANG);
    // Where SIGCHLD is ignored, as a parent may have left it, the kernel keeps no status.
    if (result === -Errno.ECHILD) return this.#exit = { code: 1 };
    if (check(result, "wait for", `process ${this.pid}`) === 0) return undefined;
    const signal = status[0] & SIGNAL_MASK;
    return this.#exit = signal === 0 ? { code: status[0] >> 8 & 0xff } : { signal };
  }

  /** Signals it, unless it has ended. */
  signal(signal: keyof typeof SIGNALS): void {
    if (!this.exit) signalProcess(this.pid, signal);
  }
}

/** A process. With the time of its start, it is told from a later one that has the same number. */
export interface ProcessIdentity {
  readonly pid: number;
  readonly started?: string;
}

/** The fields of /proc/PID/stat that follow the name. */
const STAT = { state: 0, threads: 17, started: 19 } as const;

function statOf(pid: number): string[] | undefined {
  try {
    const text = readAttribute(`/proc/${pid}/stat`);
    return text?.slice(text.lastIndexOf(") ") + 2).split(" ");
  } catch (error) {
    if (isErrno(error, Errno.ENOENT, Errno.ESRCH)) return undefined;
    throw error;
  }
}

/** The process that has this number now. */
export function identityOf(pid: number): ProcessIdentity {
  return { pid, started: statOf(pid)?.[STAT.started] };
}

/** One that has ended but has not been waited for is gone, once its last thread is. */
export function stateOf({ pid, started }: ProcessIdentity): "running" | "stopped" | "gone" {
  const stat = statOf(pid);
  if (!stat || (started !== undefined && stat[STAT.started] !== started)) return "gone";
  if (/[ZX]/.test(stat[STAT.state]) && Number(stat[STAT.threads]) <= 1) return "gone";
  return /[Tt]/.test(stat[STAT.state]) ? "stopped" : "running";
}
