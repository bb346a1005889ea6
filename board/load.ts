/**
 * From a board file or a device tree to a validated `Board`.
 *
 * @module
 */
import type { Catalog } from "../core/driver/catalog.ts";
import { UdsaError } from "../core/errors.ts";
import type { Board } from "../core/types/topology.ts";
import { assemble } from "./assemble.ts";
import { readBinding } from "./device_tree/binding.ts";
import { isBlob, readBlob } from "./device_tree/blob.ts";
import { Devices } from "./device_tree/devices.ts";
import { readFolder } from "./device_tree/folder.ts";
import type { TreeNode } from "./device_tree/node.ts";
import { refuse } from "./draft.ts";
import { denoFiles, type Files, readUpTo } from "./files.ts";
import { LIMITS } from "./limits.ts";
import { readToml } from "./toml/read.ts";

const SYSFS = "/sys";
/** Where the kernel shows its own tree, within sysfs. */
const SYSTEM_TREE = "firmware/devicetree/base";

/** How a board is read. */
export interface BoardOptions {
  /** Hears of what the tree describes and udsa leaves out. */
  warn?(message: string): void;
  /** Gives a board without trees, not an error, where no switch is enabled. */
  readonly allowEmpty?: boolean;
  /** Where sysfs is mounted, to find the tree's buses and conduits in. By default /sys. */
  readonly sysfs?: string;
  /** How files are read. Deno's own way, the default, reaches /sys only under `--allow-all`. */
  readonly files?: Files;
}

function ignore(): void {}

function fromDeviceTree(root: TreeNode, name: string, catalog: Catalog, options: BoardOptions, own = false): Board {
  const { warn = ignore, sysfs = SYSFS, files = denoFiles } = options;
  // That another board's devices are not on this system goes without saying.
  const devices = new Devices(files, sysfs, own ? warn : ignore);
  const draft = readBinding(root, { catalog, devices, warn });
  if (draft.switches.length === 0 && !options.allowEmpty) refuse(name, "the device tree has no enabled switch");
  return assemble(draft, catalog);
}

/**
 * Validates a board given as TOML or as a flattened device tree. `name` stands for it in messages.
 *
 * @throws {UdsaError} For the first fault, with its place.
 */
export function parseBoard(
  content: Uint8Array | string,
  name: string,
  catalog: Catalog,
  options: BoardOptions = {},
): Board {
  if (typeof content !== "string" && (isBlob(content) || /\.dtb$/i.test(name))) {
    return fromDeviceTree(readBlob(content, name), name, catalog, options);
  }
  return assemble(readToml(content, name), catalog);
}

/**
 * Reads and validates a TOML file, a .dtb or a device-tree folder; without a path, the running system's device tree.
 *
 * @throws {UdsaError} For the first fault, with its place.
 */
export function loadBoard(path: string | undefined, catalog: Catalog, options: BoardOptions = {}): Board {
  const { sysfs = SYSFS, files = denoFiles } = options;
  const source = path ?? `${sysfs}/${SYSTEM_TREE}`;
  if (files.readFolder(source)) {
    return fromDeviceTree(readFolder(source, files), source, catalog, options, path === undefined);
  }
  if (path === undefined) {
    throw new UdsaError(`No board is named, and this system has no device tree in ${source}; name a board file`);
  }
  return parseBoard(readUpTo(files, path, LIMITS.deviceTreeBytes), path, catalog, options);
}
