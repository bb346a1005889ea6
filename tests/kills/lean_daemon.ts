/**
 * `udsa run --sim --engine ENGINE BOARD` without the command line's parser and logger, which take a good part of a start
 * to load.
 *
 * @module
 */
import { loadBoard } from "../../board/load.ts";
import { builtins } from "../../daemon/builtins.ts";
import { Daemon } from "../../daemon/daemon.ts";
import type { EngineChoice } from "../../netdev/choose_engine.ts";
import { connectSim } from "../../sim/server/client.ts";

const [engine, path] = Deno.args.slice(-2);
const runtimeDir = Deno.env.get("UDSA_RUNTIME_DIR")!;
const board = loadBoard(path, builtins);
using sim = connectSim(runtimeDir, board);
const daemon = await Daemon.start({
  board,
  catalog: builtins,
  runtimeDir,
  engine: engine as EngineChoice,
  buses: "sim",
  log: { debug() {}, info: console.error, warn: console.error },
  openBuses: () => sim,
});
console.log("ready");
const { failure } = await daemon.finished;
if (failure) throw failure;
