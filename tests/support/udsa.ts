/**
 * Running the `udsa` command in a namespace.
 *
 * @module
 */
import { fileURLToPath } from "node:url";
import type { Namespace } from "./namespace.ts";
import { type CommandResult, outputOf, type Process, type ProcessOptions } from "./process.ts";

/** The command line that stands for `udsa`. */
export const UDSA: readonly string[] = [
  Deno.execPath(),
  "run",
  "-A",
  fileURLToPath(new URL("../../cli/main.ts", import.meta.url)),
];

/** `udsa` in one namespace, with a runtime folder of its own. Everything goes when the namespace does. */
export class Udsa {
  /** A temporary folder, for board files and the like. */
  readonly folder: string;
  readonly runtimeDir: string;
  readonly #options: ProcessOptions;

  /** With `beside`, it shares the folders of another, which must outlive this one. */
  constructor(readonly namespace: Namespace, beside?: Udsa, readonly program: readonly string[] = UDSA) {
    this.folder = beside?.folder ?? Deno.makeTempDirSync({ prefix: "udsa-test-" });
    this.runtimeDir = `${this.folder}/run`;
    this.#options = { env: { UDSA_RUNTIME_DIR: this.runtimeDir } };
    if (!beside) namespace.use({ [Symbol.dispose]: () => Deno.removeSync(this.folder, { recursive: true }) });
  }

  /** Writes a board file and returns its path. */
  board(toml: string, name = "board.toml"): string {
    Deno.writeTextFileSync(`${this.folder}/${name}`, toml);
    return `${this.folder}/${name}`;
  }

  /** Runs a command to its end, whatever its exit code. */
  run(...args: string[]): Promise<CommandResult> {
    return this.namespace.run([...this.program, ...args], this.#options);
  }

  /** Runs a command with `--json`; it must succeed. */
  async json<T>(...args: string[]): Promise<T> {
    return JSON.parse(outputOf(await this.run(...args, "--json"), `udsa ${args.join(" ")} --json`));
  }

  /** Starts a command in the background. */
  spawn(...args: string[]): Process {
    return this.namespace.spawn([...this.program, ...args], this.#options);
  }

  /** Starts `udsa run` or `udsa sim`, and waits for `ready`. */
  async start(...args: string[]): Promise<Process> {
    const process = this.spawn(...args);
    await process.printed(/^ready$/m);
    return process;
  }
}
