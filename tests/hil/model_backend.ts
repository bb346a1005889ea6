/**
 * udsa on this machine's kernel, in namespaces.
 *
 * @module
 */
import { readBoard } from "../../cli/board_argument.ts";
import { cpuPorts } from "../../core/types/routing.ts";
import { askDaemon } from "../../daemon/control/client.ts";
import type { Status } from "../../daemon/reports/reports.ts";
import { createVeth } from "../../ffi/netlink/link.ts";
import { farNames } from "../../sim/board/layout.ts";
import { connectSim } from "../../sim/server/client.ts";
import { Namespace } from "../support/namespace.ts";
import type { Process } from "../support/process.ts";
import { Udsa } from "../support/udsa.ts";
import type { Backend, Daemon, Setup } from "./backend.ts";

const FOREIGN = { name: "foreign0", cable: "far-foreign0" } as const;

/**
 * Completes a setup whose host is a namespace: gives it a foreign interface and starts `udsa run ARGS…`. The setup
 * takes over all that `resources` holds.
 */
export async function localSetup(
  resources: AsyncDisposableStack,
  udsa: Udsa,
  args: readonly string[],
  parts: Pick<Setup, "far" | "cables" | "faults">,
): Promise<Setup> {
  const host = udsa.namespace;
  createVeth(host.netlink, { name: FOREIGN.name }, { name: FOREIGN.cable });
  host.move(FOREIGN.cable, parts.far);
  const runs: Process[] = [];
  const daemon: Daemon = {
    command: (args) => udsa.run(...args),
    status: () => askDaemon<Status>(udsa.runtimeDir, { command: "status" }),
    stop: async (signal) => void await runs.at(-1)!.stop(signal),
    start: async () => void runs.push(await udsa.start("run", ...args)),
    log: () => runs.map((run) => run.stderr).join(""),
  };
  await daemon.start();
  const owned = resources.move();
  return {
    ...parts,
    shell: (script) => host.run(["sh", "-c", script]),
    foreign: FOREIGN,
    daemon,
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

/** udsa over `udsa sim`. */
export const modelBackend: Backend = {
  description: "udsa over a model",
  async start({ board: path, engine }) {
    await using resources = new AsyncDisposableStack();
    const far = resources.use(await Namespace.create());
    const host = resources.use(await Namespace.create());
    const besideSim = new Udsa(far);
    await besideSim.start("sim", path);
    const sim = far.use(connectSim(besideSim.runtimeDir, readBoard(path)));
    for (const { conduit } of sim.board.trees.flatMap(cpuPorts)) far.move(conduit, host);
    const faults = (): Promise<string[]> =>
      Promise.resolve(
        sim.reports({ clear: true }).map(({ chip, kind, message }) => `model ${chip}, ${kind}: ${message}`),
      );
    const parts = { far, cables: farNames(sim.board), faults };
    return await localSetup(resources, new Udsa(host, besideSim), ["--sim", "--engine", engine, path], parts);
  },
};
