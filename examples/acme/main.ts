/**
 * A daemon with a driver and a tagger of its own. `deno run -A main.ts` runs it on the board below.
 *
 * @module
 */
import { builtins, type Buses, type Catalog, Daemon, type Log, openBuses, parseBoard } from "@udsa/udsa";
import { acmeDriver } from "./driver.ts";
import { acmeTagger } from "./tagger.ts";

const catalog: Catalog = builtins.with({ drivers: [acmeDriver], taggers: [acmeTagger] });

const BOARD = `
[[switch]]
chip = "acme4"
index = 0
mdio = { interface = "eth0", address = 16 }
port = [{ index = 0, label = "lan0" }, { index = 1, label = "lan1" }, { index = 3, conduit = "eth0" }]`;
const board = parseBoard(BOARD, "the acme board", catalog);

/** Without a log, the daemon would keep a bug in the driver to itself. */
const LOG: Log = { debug(): void {}, info: console.error, warn: console.error };

/** Starts the daemon on these buses. */
export function startAcme(buses: Buses, runtimeDir: string): Promise<Daemon> {
  return Daemon.start({ board, catalog, runtimeDir, log: LOG, openBuses: () => buses });
}

if (import.meta.main) {
  // With udsa's own runtime folder, `udsa status` and the other commands talk to this daemon.
  const runtimeDir = "/run/udsa";
  using buses = openBuses(board, { sim: false, runtimeDir });
  const daemon = await startAcme(buses, runtimeDir);
  Deno.addSignalListener("SIGINT", () => daemon.stop());
  await daemon.finished;
}
