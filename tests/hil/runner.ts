/**
 * Runs behaviours on a board.
 *
 * @module
 */
import { formatToml } from "../../board/format.ts";
import { messageOf } from "../../core/errors.ts";
import type { Board } from "../../core/types/topology.ts";
import { builtins } from "../../daemon/builtins.ts";
import type { Backend } from "./backend.ts";
import { type Behaviour, Bench, Skip } from "./bench.ts";
import { hasLayout } from "./boards.ts";
import { Host } from "./host.ts";

const LAYOUT_NEEDS = { cascade: "cascaded chips", conduits: "two CPU ports", trees: "two trees" } as const;

/** Some behaviours on one board. */
export interface Session {
  readonly title: string;
  readonly backend: Backend;
  readonly board: Board;
  readonly engine: string;
  readonly behaviours: readonly Behaviour[];
}

/** How one behaviour went. */
export interface Result {
  readonly name: string;
  readonly outcome: "passed" | "failed" | "skipped";
  readonly milliseconds: number;
  /** Why it failed or was skipped, and what it noted. */
  readonly details: readonly string[];
}

/** A session under way. */
export class Runner implements AsyncDisposable {
  readonly #session: Session;
  readonly #boardFile = Deno.makeTempFileSync({ prefix: "udsa-hil-", suffix: ".toml" });
  #host?: Host;
  /** The last behaviour failed, and may have left the board in any state. */
  #suspect = false;

  constructor(session: Session) {
    this.#session = session;
    Deno.writeTextFileSync(this.#boardFile, formatToml(session.board, builtins));
  }

  /** Starts the board, and returns a line about what runs there. */
  async start(): Promise<string> {
    const host = await this.#started();
    const kernel = (await host.sh("uname -srm")).trim();
    const engines = (await host.setup.daemon?.status())?.trees.map(({ engine }) => `${engine.name} engine`) ?? [];
    return [kernel, `${host.tagger} tagger`, ...new Set(engines), `cables in ${[...host.cables.keys()].join(" ")}`]
      .join(", ");
  }

  /** Throws only if the board cannot be brought to its starting state, so that nothing more can run. */
  async run(behaviour: Behaviour): Promise<Result> {
    const { name, layout } = behaviour;
    if (layout && !hasLayout(this.#session.board, layout)) {
      return { name, outcome: "skipped", milliseconds: 0, details: [`it needs ${LAYOUT_NEEDS[layout]}`] };
    }
    const begun = performance.now();
    const details: string[] = [];
    let outcome: Result["outcome"] = "passed";
    using bench = await this.#freshBench(details);
    try {
      await behaviour.run(bench);
    } catch (error) {
      outcome = error instanceof Skip ? "skipped" : "failed";
      details.unshift(messageOf(error));
      if (outcome === "failed") details.push(...placeInSuite(error));
    }
    const faults = await this.#host?.setup.faults?.().catch((error) => [messageOf(error)]) ?? [];
    if (faults.length > 0) outcome = "failed";
    details.push(...faults);
    if (outcome === "failed") details.push(...await this.#daemonLog());
    this.#suspect = outcome === "failed";
    return { name, outcome, milliseconds: performance.now() - begun, details };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#stop();
    await Deno.remove(this.#boardFile);
  }

  async #freshBench(notes: string[]): Promise<Bench> {
    try {
      const host = await this.#started();
      await host.reset();
      using resources = new DisposableStack();
      const bench = resources.use(new Bench(host, notes));
      await bench.wires.awaitLinks();
      resources.move();
      return bench;
    } catch (error) {
      if (!this.#suspect) throw new Error([messageOf(error), ...await this.#daemonLog()].join("\n"));
      this.#suspect = false;
      await this.#stop();
      return await this.#freshBench(notes);
    }
  }

  async #started(): Promise<Host> {
    if (this.#host) return this.#host;
    const { backend, board, engine } = this.#session;
    await using resources = new AsyncDisposableStack();
    this.#host = new Host(resources.use(await backend.start({ board: this.#boardFile, engine })), board);
    resources.move();
    return this.#host;
  }

  async #stop(): Promise<void> {
    const host = this.#host;
    this.#host = undefined;
    // After a failure the board may be past tidying up.
    await host?.tidy().catch(() => {});
    await host?.setup[Symbol.asyncDispose]();
  }

  async #daemonLog(): Promise<string[]> {
    const log = await Promise.resolve(this.#host?.setup.daemon?.log()).catch(messageOf) ?? "";
    return log.split("\n").filter((line) => line !== "").slice(-8).map((line) => `log: ${line}`);
  }
}

/** The line of the behaviour that failed, which its message alone does not tell. */
function placeInSuite(error: unknown): string[] {
  const places = error instanceof Error ? error.stack?.match(/tests\/hil\/behaviours\/\w+\.ts:\d+/g) : undefined;
  return places ? [`at ${places.join(" from ")}`] : [];
}
