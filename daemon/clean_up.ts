/**
 * Stopping when there is no daemon to do it: after a crash, or after `udsa stop --keep`.
 *
 * @module
 */
import type { Catalog } from "../core/driver/catalog.ts";
import { messageOf, UdsaError } from "../core/errors.ts";
import type { Log } from "../core/log.ts";
import { cpuPorts } from "../core/types/routing.ts";
import { claimName } from "../ffi/net/namespace.ts";
import { NetlinkSocket } from "../ffi/netlink/socket.ts";
import { requireNetworkPrivileges } from "../ffi/privileges.ts";
import { removeIdleTrunks } from "../netdev/leftovers.ts";
import { simRuns } from "../sim/server/client.ts";
import { openBuses } from "./buses/open_buses.ts";
import { controlPath } from "./control/protocol.ts";
import { type BoardRecord, readBoardRecord, setBoardRecord } from "./state/board_record.ts";
import { discardTree } from "./state/leftover_ports.ts";
import { recoverTrees } from "./state/recover.ts";
import { removeFile, RuntimeFolder } from "./state/runtime_folder.ts";
import { StateFile } from "./state/saved_state.ts";
import { anythingTaken, giveBack, rememberConfiguration } from "./take_over/give_back.ts";
import { heldChips } from "./take_over/kernel_drivers.ts";
import { openChips, usableTagger } from "./tree/open_chips.ts";

/** Where to clean up. */
export interface CleanUpOptions {
  readonly runtimeDir: string;
  readonly catalog: Catalog;
  readonly log: Log;
  /** In place of the board that the daemon recorded. */
  readonly board?: BoardRecord;
}

/**
 * Does what a daemon does as it stops: closes the chips' ports, removes their interfaces, restores the conduits, and
 * gives the kernel back what was taken from it.
 * Says whether anything was left. If a chip cannot be reached, the rest is still done, and the call may be repeated.
 */
export function cleanUp(options: CleanUpOptions): boolean {
  const { runtimeDir, log } = options;
  requireNetworkPrivileges();
  using stack = new DisposableStack();
  stack.use(new RuntimeFolder(runtimeDir));
  const socket = stack.use(new NetlinkSocket("route"));
  const record = options.board ?? readBoardRecord(runtimeDir, log);
  const state = new StateFile(runtimeDir, log);
  recoverTrees(socket, state, record?.board.trees ?? []);
  const trees = [...state.trees.values()];
  const conduits = new Set([
    ...trees.flatMap((tree) => tree.conduits.map(({ name }) => name)),
    ...record?.board.trees.flatMap(cpuPorts).map(({ conduit }) => conduit) ?? [],
  ]);
  for (const name of conduits) {
    if (stack.use(claimName(`udsa/conduit/${name}`))) continue;
    throw new UdsaError(`Cannot clean up ${name}: a daemon with another runtime folder is running on it`);
  }

  rememberConfiguration(runtimeDir, log);
  const failure = record && closeChips(record, options);
  if (!record && trees.length > 0 && !anythingTaken(runtimeDir)) {
    log.warn('No board is recorded, so the chips go on switching as they were; "udsa stop --board FILE" closes them');
  }
  try {
    for (const tree of trees) discardTree(socket, tree);
    for (const name of conduits) removeIdleTrunks(socket, name);
    state.remove();
    removeFile(controlPath(runtimeDir));
  } catch (error) {
    // The ports may be gone by now, and the owner then has no network until the kernel has its chips.
    if (!anythingTaken(runtimeDir)) throw error;
    log.warn(messageOf(error));
  }
  // The kernel's driver resets the chips, whatever state they are in.
  if (giveBack(runtimeDir, log)) return true;
  if (failure) throw new UdsaError(`Cannot close the chips' ports, though their interfaces are gone: ${failure}`);
  setBoardRecord(runtimeDir, undefined);
  return record !== undefined || trees.length > 0;
}

/** Every chip is tried. Returns the first failure. */
function closeChips({ board, sim }: BoardRecord, { runtimeDir, catalog, log }: CleanUpOptions): string | undefined {
  // Models end with their sim, and a chip that the kernel drives again is no longer ours to close.
  if (sim ? !simRuns(runtimeDir) : heldChips(board).length > 0) return undefined;
  const failures: string[] = [];
  const attempt = (step: () => void): void => {
    try {
      step();
    } catch (error) {
      failures.push(messageOf(error));
    }
  };
  using buses = openBuses(board, { sim, runtimeDir });
  for (const tree of buses.board.trees) {
    attempt(() => {
      const drivers = openChips(tree, catalog, buses, log);
      const { name } = usableTagger(tree, drivers, catalog);
      for (const driver of drivers.values()) attempt(() => driver.reset(name));
    });
  }
  return failures[0];
}
