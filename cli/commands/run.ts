import type { Buses } from "../../core/driver/bus.ts";
import { namedTrace } from "../../daemon/buses/named_trace.ts";
import { RealBuses } from "../../daemon/buses/real_buses.ts";
import { traced } from "../../daemon/buses/trace.ts";
import { Daemon } from "../../daemon/daemon.ts";
import { claimBoard } from "../../daemon/take_over/kernel_drivers.ts";
import { keepMemoryTrim } from "../../ffi/trim.ts";
import { ENGINE_CHOICES, type EngineChoice } from "../../netdev/choose_engine.ts";
import { BACKGROUND_OPTION, wentToBackground } from "../background.ts";
import { BOARD_ARGUMENT, readBoard } from "../board_argument.ts";
import { catalog } from "../catalog.ts";
import type { CommandSpec, Invocation } from "../command.ts";
import { openLog, VERBOSE_OPTION } from "../log.ts";
import { printReady } from "../output.ts";
import { runtimeDir } from "../runtime_dir.ts";
import { nextSignal } from "../signals.ts";

/** `udsa run`. */
export const command: CommandSpec = {
  name: "run",
  summary: "Drive a board's switches, and show their ports as interfaces",
  description: 'Prints "ready", then runs until signalled. SIGINT, SIGTERM and SIGHUP disable the ports and remove ' +
    "their interfaces. SIGUSR2 leaves the chips switching and the interfaces in place, for the next daemon.",
  arguments: [BOARD_ARGUMENT],
  options: [
    { syntax: "--sim", help: 'use the buses of a running "udsa sim"' },
    { syntax: "--engine <name>", help: "what moves the frames", choices: ENGINE_CHOICES, default: "auto" },
    { syntax: "--take-over", help: "unbind the kernel's driver, and give the chip back on exit" },
    { syntax: "--trace", help: "log every bus access, with register and field names" },
    BACKGROUND_OPTION,
    VERBOSE_OPTION,
  ],
  examples: [
    "udsa run --background /etc/udsa/board.toml",
    "udsa run --background --sim boards/88e6352.toml",
    "udsa run --background --take-over",
  ],
  run,
};

async function run({ args, flag, value }: Invocation): Promise<void> {
  if (flag("background") && await wentToBackground("daemon")) return;
  const log = openLog(flag("verbose"));
  const board = readBoard(args.at(0), { warn: log.warn });
  const signalled = nextSignal(["SIGINT", "SIGTERM", "SIGHUP", "SIGUSR2"]);
  const [sim, folder] = [flag("sim"), runtimeDir()];
  const tracing = flag("trace") ? namedTrace(catalog(), log) : undefined;
  // The models take megabytes, which a real board should not pay for.
  const models = sim ? await import("../../sim/server/client.ts") : undefined;
  using claim = new DisposableStack();
  using buses = new DisposableStack();
  const daemon = await Daemon.start({
    board,
    catalog: tracing?.catalog ?? catalog(),
    runtimeDir: folder,
    buses: sim ? "sim" : "real",
    engine: value("engine") as EngineChoice,
    log,
    openBuses(): Buses {
      if (!sim) claim.use(claimBoard(board, { takeOver: flag("take-over"), runtimeDir: folder, log }));
      const opened = buses.use(models?.connectSim(folder, board) ?? new RealBuses(board));
      return tracing ? traced(opened, tracing.trace) : opened;
    },
  });
  printReady();
  using _trimming = keepMemoryTrim();
  // How the stop went shows in `finished`.
  signalled.then((signal) => daemon.stop({ keep: signal === "SIGUSR2" })).catch(() => {});
  const { kept, failure } = await daemon.finished;
  // The kernel's driver would reset a chip that is to go on switching.
  if (kept) claim.move();
  if (failure) throw failure;
}
