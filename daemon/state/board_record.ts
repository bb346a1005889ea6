/**
 * `board.json` in the runtime folder: what `udsa stop` needs in order to close the ports of a chip whose daemon is gone.
 *
 * @module
 */
import { messageOf } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import type { Board } from "../../core/types/topology.ts";
import { namespaceIdentity } from "../../ffi/net/namespace.ts";
import { removeFile, replaceFile } from "./runtime_folder.ts";

const VERSION = 1;

/** A board, and the way to its chips. */
export interface BoardRecord {
  readonly board: Board;
  /** They are the models of a `udsa sim`. */
  readonly sim: boolean;
}

function pathIn(runtimeDir: string): string {
  return `${runtimeDir}/board.json`;
}

/** Writes the record, or removes it. */
export function setBoardRecord(runtimeDir: string, record: BoardRecord | undefined): void {
  if (!record) return removeFile(pathIn(runtimeDir));
  replaceFile(pathIn(runtimeDir), JSON.stringify({ version: VERSION, namespace: namespaceIdentity(), ...record }));
}

/** The record, unless it is absent or damaged, or from another boot or network namespace. */
export function readBoardRecord(runtimeDir: string, log: Log): BoardRecord | undefined {
  const path = pathIn(runtimeDir);
  try {
    const { version, namespace, board, sim } = JSON.parse(Deno.readTextFileSync(path));
    if (version !== VERSION || !Array.isArray(board?.trees) || typeof sim !== "boolean") {
      log.warn(`Ignoring ${path}: it is damaged, or another release wrote it`);
    } else if (namespace === namespaceIdentity()) return { board, sim };
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) log.warn(`Ignoring ${path}: ${messageOf(error)}`);
  }
  return undefined;
}
