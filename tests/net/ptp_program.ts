/**
 * A user of the library, for ptp_test.ts: runs a board on the models, takes timestamps on its port a, prints each, and
 * answers each that came in with a Delay_Req of the next sequence number.
 *
 * @module
 */
import { builtins, Daemon, type EngineChoice, loadBoard, openBuses } from "../../mod.ts";
import { ptpFrame } from "../support/ptp.ts";

const [path, runtimeDir, engine] = Deno.args;
const board = loadBoard(path, builtins);
using buses = openBuses(board, { sim: true, runtimeDir });
const options = { board, catalog: builtins, runtimeDir, engine: engine as EngineChoice };
await using daemon = await Daemon.start({ ...options, openBuses: () => buses });
await daemon.changePortSettings("a", { timestamps: true });
await daemon.ptp.set(4000n * 10n ** 9n);
using _ = daemon.ptp.listen((stamp) => {
  console.log(JSON.stringify(stamp));
  if (stamp.direction === "tx") return;
  daemon.ptp.send("a", ptpFrame(stamp.sequence + 1, { type: 1, over: stamp.udp ? "ipv4" : "ethernet" }));
});
console.log("ready");
await daemon.finished;
