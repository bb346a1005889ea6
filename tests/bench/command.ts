/**
 * What a command costs to start, from the built file and from an installation, against Deno doing nothing.
 *
 * @module
 */
import { ROOT } from "../../packaging/tools.ts";
import { Namespace } from "../support/namespace.ts";
import { outputOf } from "../support/process.ts";
import { Udsa } from "../support/udsa.ts";
import { Installation, PRIVATE_RUN } from "./installation.ts";
import { markdownTable, median, progress, type Section } from "./section.ts";

const BOARD = `${ROOT}/boards/88e6352.toml`;
const RUNS_PER_ROUND = 6;
const PATIENCE_MS = 300_000;
/** Prints the seconds in user and in system mode, to a thousandth, of a command and all its children. */
const TIMED = 'TIMEFORMAT="%3U %3S"; time "$@" > /dev/null';

/** The processor time of `udsa status` at a running daemon. The three take turns, so that load weighs on them alike. */
export async function measureCommand(rounds: number): Promise<Section> {
  progress("the start of a command");
  using installed = await Installation.make();
  const { scratch, file } = installed;
  const deno = `${installed.prefix}/lib/udsa/deno`;
  const commands = {
    "Deno, running an empty script": [deno, "run", "--no-config", scratch.write("empty.js", "")],
    "`udsa status` from the built file": [file, "status"],
    "`udsa status`, installed": [installed.command, "status"],
  };

  await using namespace = await Namespace.create();
  const udsa = new Udsa(namespace);
  await udsa.start("sim", BOARD);
  await udsa.start("run", "--sim", BOARD);
  const env = {
    UDSA_RUNTIME_DIR: udsa.runtimeDir,
    UDSA_CACHE_DIR: `${scratch.path}/cache`,
    DENO_DIR: `${scratch.path}/deno`,
    DENO_NO_UPDATE_CHECK: "1",
  };
  await namespace.sh(PRIVATE_RUN);
  const milliseconds = async (command: string[]) => {
    const result = await namespace.run(["bash", "-c", TIMED, "bash", ...command], { env, timeoutMs: PATIENCE_MS });
    outputOf(result, command.join(" "));
    return 1000 * result.stderr.trim().split(" ").reduce((sum, seconds) => sum + Number(seconds), 0);
  };

  const runs: number[][] = [];
  for (let count = 0; count <= rounds * RUNS_PER_ROUND; count++) {
    runs.push(await Array.fromAsync(Object.values(commands), milliseconds));
  }
  // The first run unpacks, and fills the caches.
  const times = Object.keys(commands).map((_, column) => median(runs.slice(1).map((run) => run[column])));
  const rows = Object.keys(commands).map((name, row) => [name, times[row], times[row] / times[0]]);
  const table = markdownTable([["Command", "Processor time, ms", "Against the empty script"], ...rows]);
  return {
    text: `${table}\n\nMedians of ${runs.length - 1} runs.`,
    targets: [{ what: "`udsa status` from the built file", measured: times[1] / times[0], bound: "at most", limit: 2 }],
  };
}
