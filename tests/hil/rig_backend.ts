/**
 * A real board, reached through a shell, with cables to interfaces of this machine.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import type { Status } from "../../daemon/reports/reports.ts";
import { requireLink } from "../../ffi/netlink/link.ts";
import { eventually } from "../support/eventually.ts";
import { Namespace } from "../support/namespace.ts";
import { type CommandResult, outputOf, Process, quote } from "../support/process.ts";
import type { Backend, Daemon, Setup, SetupRequest } from "./backend.ts";
import type { RigFile } from "./rig_file.ts";

/** The longest script is an iperf3 run; the longest wait, for a chip to be loaded over a slow bus. */
const SCRIPT_TIMEOUT_MS = 120_000;

type Shell = Setup["shell"];

function shellOf(rig: RigFile): Shell {
  return async (script): Promise<CommandResult> => {
    const process = new Process(rig.shell);
    // In braces the shell reads all of it first, so that no command takes the rest for its own input.
    // A shell that has failed to start does not read at all, and its exit code tells more than the broken pipe.
    await process.write(`{\n${script}\n} < /dev/null\n`).catch(() => {});
    await process.endInput();
    return await process.wait(SCRIPT_TIMEOUT_MS);
  };
}

/** Takes the cables' ends into a namespace, so that nothing else uses them and pings cannot take a short cut. */
async function borrowCables(resources: AsyncDisposableStack, names: readonly string[]): Promise<Namespace> {
  const home = resources.use(Namespace.current());
  for (const name of names) {
    const { master } = requireLink(home.netlink, name);
    if (master !== 0 || await home.sh(`ip -oneline address show dev ${quote(name)} scope global`) !== "") {
      throw new UdsaError(`Cannot use ${name} for a cable: it has an IP address or is in a bridge, so it is in use`);
    }
  }
  const far = resources.use(await Namespace.create());
  for (const name of names) {
    home.move(name, far);
    resources.defer(() => far.move(name, home));
  }
  return far;
}

async function startDaemon(resources: AsyncDisposableStack, rig: RigFile, request: SetupRequest): Promise<Daemon> {
  const shell = shellOf(rig);
  const sh = async (script: string): Promise<string> => outputOf(await shell(`set -e\n${script}`), script);
  const folder = quote((await sh("mktemp -d")).trim());
  resources.defer(async () => void await shell(`rm -r ${folder}`));
  await sh(`printf '%s\\n' ${quote(await Deno.readTextFile(request.board))} > ${folder}/board.toml`);
  const udsa = (args: readonly string[]): string => [...rig.udsa, ...args].map(quote).join(" ");

  let pid: string | undefined;
  // Where nothing reaps orphans, a daemon that has ended lingers as a zombie.
  const running = async (): Promise<boolean> => (await shell(`grep -qs '^State:.[^Z]' /proc/${pid}/status`)).code === 0;
  const daemon: Daemon = {
    command: (args) => shell(udsa(args)),
    status: async (): Promise<Status> => JSON.parse(await sh(udsa(["status", "--json"]))),
    log: () => sh(`cat ${folder}/log`),
    async start(): Promise<void> {
      const run = udsa(["run", "--engine", request.engine, ...rig.options]);
      pid = (await sh(`: > ${folder}/out; ${run} ${folder}/board.toml > ${folder}/out 2>> ${folder}/log & echo $!`))
        .trim();
      await eventually(async () => await sh(`cat ${folder}/out`) !== "" || !await running(), SCRIPT_TIMEOUT_MS);
      if (!await running()) throw new UdsaError(`Cannot start udsa on the board: ${await daemon.log()}`);
    },
    async stop(signal): Promise<void> {
      if (pid === undefined) return;
      await shell(`kill -${signal.replace("SIG", "")} ${pid}`);
      await eventually(async () => !await running());
      pid = undefined;
    },
  };
  resources.defer(() => daemon.stop("SIGTERM"));
  await daemon.start();
  return daemon;
}

/** A rig, with udsa on it or with the Linux driver that it already runs. */
export function rigBackend(rig: RigFile, driver: "udsa" | "linux"): Backend {
  return {
    description: `${driver === "udsa" ? "udsa" : "Linux's driver"} on a rig`,
    async start(request) {
      await using resources = new AsyncDisposableStack();
      const { foreign } = rig;
      const cables = new Map(Object.entries(rig.cables));
      const shell = shellOf(rig);
      outputOf(await shell("true"), rig.shell.join(" "));
      const far = await borrowCables(resources, [...cables.values(), ...foreign ? [foreign.cable] : []]);
      const daemon = driver === "udsa" ? await startDaemon(resources, rig, request) : undefined;
      const owned = resources.move();
      return { shell, far, cables, foreign, daemon, [Symbol.asyncDispose]: () => owned.disposeAsync() };
    },
  };
}
