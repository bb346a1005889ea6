import type { Files } from "../board/files.ts";
import { type BoardOptions, loadBoard } from "../board/load.ts";
import type { Board } from "../core/types/topology.ts";
import { builtins } from "../daemon/builtins.ts";
import { Fd, OpenFlag } from "../ffi/fd.ts";
import { readFolder } from "../ffi/files.ts";
import type { ArgumentSpec } from "./command.ts";

/** The single-file build does not have the permission that Deno's own calls need for /sys. */
const files: Files = { readFolder, open: (path) => Fd.open(path, OpenFlag.RDONLY) };

/** The argument of every command that takes a board. */
export const BOARD_ARGUMENT: ArgumentSpec = {
  syntax: "[board]",
  help: "a TOML file, a .dtb or a device-tree folder; by default this system's device tree",
};

/** Loads the board that the argument names. */
export function readBoard(path: string | undefined, options: BoardOptions = {}): Board {
  return loadBoard(path, builtins, { files, ...options });
}
