/**
 * Running other programs from tests.
 *
 * @module
 */
import { DEADLINE_MS, eventually, withDeadline } from "./eventually.ts";

/** How a command ended. */
export interface CommandResult {
  /** 128 plus the signal's number where one ended it. */
  readonly code: number;
  readonly stdout: string;
  readonly stderr: string;
}

/** How to start a program. */
export interface ProcessOptions {
  /** Added to this process's environment. */
  readonly env?: Readonly<Record<string, string>>;
  /** How long `run` lets it take. */
  readonly timeoutMs?: number;
}

/** Debian leaves `ip` and `bridge` out of an ordinary user's path. */
export const PATH = `${Deno.env.get("PATH")}:/usr/sbin:/sbin`;

/** A program in the background. Disposing of it ends it. */
export class Process implements AsyncDisposable {
  /** What it has printed so far. */
  stdout = "";
  stderr = "";
  /** Resolves once it has ended and all its output is read. */
  readonly ended: Promise<CommandResult>;
  readonly #child: Deno.ChildProcess;
  readonly #input: WritableStreamDefaultWriter<Uint8Array>;
  readonly #title: string;
  #result?: CommandResult;

  constructor(argv: readonly string[], options: ProcessOptions = {}) {
    this.#title = argv.join(" ");
    this.#child = new Deno.Command(argv[0], {
      args: argv.slice(1),
      env: { PATH, NO_COLOR: "1", LC_ALL: "C", ...options.env },
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    this.#input = this.#child.stdin.getWriter();
    this.ended = this.#finish();
  }

  get pid(): number {
    return this.#child.pid;
  }

  get running(): boolean {
    return this.#result === undefined;
  }

  /** Writes to its standard input. */
  write(text: string): Promise<void> {
    return this.#input.write(new TextEncoder().encode(text));
  }

  /** Closes its standard input. */
  async endInput(): Promise<void> {
    // It may be closed already, at either end.
    await this.#input.close().catch(() => {});
  }

  /** Waits until it has printed something on either stream. Fails, with all that it printed, if it ends first. */
  async printed(pattern: RegExp, timeoutMs: number = DEADLINE_MS): Promise<void> {
    const found = (): boolean => pattern.test(this.stdout) || pattern.test(this.stderr);
    const deadline = performance.now() + timeoutMs;
    await eventually(() => found() || !this.running || performance.now() > deadline, Infinity);
    if (found()) return;
    const state = this.#result ? `ended with ${this.#result.code}` : "is still running";
    throw new Error(`${this.#title} did not print ${pattern} and ${state}:\n${this.stdout}${this.stderr}`);
  }

  /** Sends a signal, unless it has ended. */
  signal(signal: Deno.Signal): void {
    try {
      this.#child.kill(signal);
    } catch (error) {
      if (!(error instanceof TypeError || error instanceof Deno.errors.NotFound)) throw error;
    }
  }

  /** Waits for it to end by itself. At the deadline it is killed, and that is a failure. */
  async wait(timeoutMs: number = DEADLINE_MS): Promise<CommandResult> {
    try {
      return await withDeadline(this.ended, `the end of ${this.#title}`, timeoutMs);
    } catch (error) {
      this.signal("SIGKILL");
      await this.#child.status;
      throw new Error(`${(error as Error).message}:\n${this.stdout}${this.stderr}`);
    }
  }

  /** Signals it and waits for it to end. */
  stop(signal: Deno.Signal = "SIGTERM"): Promise<CommandResult> {
    this.signal(signal);
    return this.wait();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stop();
  }

  async #finish(): Promise<CommandResult> {
    const [{ code }] = await Promise.all([this.#child.status, this.#collect("stdout"), this.#collect("stderr")]);
    await this.endInput();
    this.#result = { code, stdout: this.stdout, stderr: this.stderr };
    return this.#result;
  }

  async #collect(stream: "stdout" | "stderr"): Promise<void> {
    for await (const text of this.#child[stream].pipeThrough(new TextDecoderStream())) this[stream] += text;
  }
}

/** Runs a program to its end, whatever its exit code. */
export async function run(argv: readonly string[], options: ProcessOptions = {}): Promise<CommandResult> {
  const process = new Process(argv, options);
  await process.endInput();
  return await process.wait(options.timeoutMs);
}

/** The output of a command that must have succeeded. */
export function outputOf(result: CommandResult, title: string): string {
  if (result.code === 0) return result.stdout;
  throw new Error(`Exit code ${result.code} from: ${title}\n${result.stdout}${result.stderr}`);
}

/** One word for a POSIX shell, whatever it holds. */
export function quote(word: string): string {
  return `'${word.replaceAll("'", `'\\''`)}'`;
}
