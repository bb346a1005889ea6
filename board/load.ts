/**
 * From a board file or a device tree to a validated `Board`.
 *
 * @module
 */
import type { Catalog } from "../core/driver/catalog.ts";
import { UdsaError } from "../core/errors.ts";
import type { Board } from "../core/types/topology.ts";
import { assemble } from "./assemble.ts";
import { contentsOf } from "./contents.ts";
import { readBinding } from "./device_tree/binding.ts";
import { Devices } from "./device_tree/devices.ts";
import { readFolder } from "./device_tree/folder.ts";
import { refuseOverlay, whyNoSwitch } from "./device_tree/no_switch.ts";
import type { TreeNode } from "./device_tree/node.ts";
import { refuse } from "./draft.ts";
import { denoFiles, type Files, type Prefix, prefixIn, prefixOf } from "./files.ts";
import { readToml } from "./toml/read.ts";

const SYSFS = "/sys";
/** Where the kernel shows its own tree, within sysfs. */
const SYSTEM_TREE = "firmware/devicetree/base";

/** How a board is read. */
export interface BoardOptions {
  /** Hears of what the tree describes and udsa leaves out. */
  warn?(message: string): void;
  /** Gives a board without trees and a warning, not an error, where no switch is enabled. */
  readonly allowEmpty?: boolean;
  /** Where sysfs is mounted, to find the tree's buses and conduits in. By default /sys. */
  readonly sysfs?: string;
  /** How files are read. Deno's own way, the default, reaches /sys only under `--allow-all`. */
  readonly files?: Files;
}

function ignore(): void {}

function fromDeviceTree(root: TreeNode, name: string, catalog: Catalog, options: BoardOptions, own = false): Board {
  const { warn = ignore, sysfs = SYSFS, files = denoFiles } = options;
  refuseOverlay(root, name);
  // That another board's devices are not on this system goes without saying.
  const devices = new Devices(files, sysfs, own ? warn : ignore);
  const draft = readBinding(root, { catalog, devices, warn });
  if (draft.switches.length === 0) {
    if (!options.allowEmpty) refuse(name, whyNoSwitch(root));
    warn(`${name}: ${whyNoSwitch(root)}`);
  }
  return assemble(draft, catalog);
}

function fromFile(
  file: Prefix | string,
  name: string,
  catalog: Catalog,
  options: BoardOptions,
  configuration?: string,
): Board {
  const contents = contentsOf(file, { name, configuration, warn: options.warn ?? ignore });
  if ("tree" in contents) return fromDeviceTree(contents.tree, name, catalog, options);
  return assemble(readToml(contents.text, name), catalog);
}

/** As in U-Boot, "image.itb#config-2" names a FIT image's configuration; but a file of that whole name comes first. */
function openNamed(
  path: string,
  files: Files,
): { file: ReturnType<Files["open"]>; name: string; configuration?: string } {
  try {
    return { file: files.open(path), name: path };
  } catch (error) {
    const [, name, configuration] = /^(.+)#([^#/]+)$/s.exec(path) ?? [];
    if (name === undefined) throw error;
    return { file: files.open(name), name, configuration };
  }
}

/**
 * Validates a board given as TOML, a flattened device tree or a FIT image, each perhaps in gzip. `name` stands for it
 * in messages.
 *
 * @throws {UdsaError} For the first fault, with its place.
 */
export function parseBoard(
  content: Uint8Array | string,
  name: string,
  catalog: Catalog,
  options: BoardOptions = {},
): Board {
  const file = typeof content === "string" ? content : prefixIn(content);
  return fromFile(file, name, catalog, options);
}

/**
 * Reads and validates a file as `parseBoard` does, or a device-tree folder; without a path, the running system's tree.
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
  const { file, name, configuration } = openNamed(path, files);
  using _ = file;
  return fromFile(prefixOf(file), name, catalog, options, configuration);
}
