import { UdsaError } from "../../core/errors.ts";
import { askDaemon, NoDaemonError } from "../../daemon/control/client.ts";
import type { CommandSpec, Invocation } from "../command.ts";
import { runtimeDir } from "../runtime_dir.ts";
import { nextSignal } from "../signals.ts";

/** `udsa stop`. */
export const command: CommandSpec = {
  name: "stop",
  summary: "Stop the daemon, and wait until it has",
  description: "If none runs, this cleans up what one has left after a crash or --keep: it closes the chips' ports, " +
    "removes their interfaces and restores the conduits.",
  options: [
    { syntax: "--keep", help: "leave the chips switching and the interfaces in place, for the next daemon" },
    { syntax: "--board <file>", help: "the board to clean up, if the runtime folder has lost its record of it" },
    { syntax: "--sim", help: 'with --board, use the buses of a running "udsa sim"' },
  ],
  examples: ["udsa stop", "udsa stop --keep && udsa run --background /etc/udsa/board.toml"],
  async run(invocation): Promise<void> {
    const keep = invocation.flag("keep");
    try {
      await askDaemon(runtimeDir(), { command: "stop", keep });
    } catch (error) {
      if (keep || !(error instanceof NoDaemonError)) throw error;
      if (await cleanUpLeftovers(invocation)) return;
      throw new UdsaError(`Cannot stop the daemon of ${runtimeDir()}: none is running, and none has left anything`);
    }
  },
};

/** The drivers are loaded only here, so that stopping a running daemon stays quick. */
async function cleanUpLeftovers({ flag, value }: Invocation): Promise<boolean> {
  // Removing the ports may drop the very session that asked for it, before the kernel has its chips back.
  void nextSignal(["SIGHUP"]);
  const [{ cleanUp }, { catalog }, { readBoard }, { openLog }] = await Promise.all([
    import("../../daemon/clean_up.ts"),
    import("../catalog.ts"),
    import("../board_argument.ts"),
    import("../log.ts"),
  ]);
  const log = openLog(false);
  const path = value("board");
  const board = path === undefined ? undefined : { board: readBoard(path, { warn: log.warn }), sim: flag("sim") };
  const cleaned = cleanUp({ runtimeDir: runtimeDir(), catalog: catalog(), log, board });
  if (cleaned) log.info("No daemon was running; what one had left is cleaned up");
  return cleaned;
}
