/**
 * From device-tree nodes to the names that Linux gave their devices.
 *
 * @module
 */
import type { Files } from "../files.ts";
import { printable } from "../text.ts";
import type { TreeNode } from "./node.ts";

/** Where the kernel shows its own tree, within sysfs. */
export const SYSTEM_TREE = "firmware/devicetree/base";

const STAND_IN_PREFIX = "stand-in-";

const FOLDERS = {
  conduit: "class/net",
  mdio: "class/mdio_bus",
  spi: "bus/spi/devices",
  pci: "bus/pci/devices",
  platform: "bus/platform/devices",
  gpio: "bus/gpio/devices",
} as const;

type DeviceKind = keyof typeof FOLDERS;

/** Whether a bus or GPIO name was made up for a node that has no device on this system. */
export function isStandIn(name: string): boolean {
  return name.startsWith(STAND_IN_PREFIX);
}

/** Looks nodes up in sysfs. One that is not there gets a stand-in name, numbered in the order of asking. */
export class Devices {
  readonly #files: Files;
  readonly #sysfs: string;
  readonly #onStandIn: (message: string) => void;
  readonly #names = new Map<DeviceKind, Map<TreeNode, string>>();

  constructor(files: Files, sysfs: string, onStandIn: (message: string) => void) {
    this.#files = files;
    this.#sysfs = sysfs;
    this.#onStandIn = onStandIn;
  }

  nameOf(kind: DeviceKind, node: TreeNode): string {
    const names = this.#names.get(kind) ?? new Map<TreeNode, string>();
    this.#names.set(kind, names);
    const name = names.get(node) ?? this.#find(kind, node) ?? this.#standIn(kind, node, names.size);
    names.set(node, name);
    return name;
  }

  #find(kind: DeviceKind, node: TreeNode): string | undefined {
    const folder = `${this.#sysfs}/${FOLDERS[kind]}`;
    const entries = this.#files.readFolder(folder)?.map(({ name }) => name) ?? [];
    const ending = `/${SYSTEM_TREE}${node.path}`;
    // Some drivers mark the interface or bus itself with its node, others only the device that it belongs to.
    for (const link of ["of_node", "device/of_node"]) {
      const matches = entries.filter((entry) => this.#files.readLink(`${folder}/${entry}/${link}`)?.endsWith(ending));
      // Among several, a guess could drive the wrong reset line or bus.
      if (matches.length > 0) return matches.length === 1 ? matches[0] : undefined;
    }
    return undefined;
  }

  #standIn(kind: DeviceKind, node: TreeNode, count: number): string {
    const name = kind === "conduit" ? `conduit${count}` : `${STAND_IN_PREFIX}${kind}${count}`;
    const folder = `${this.#sysfs}/${FOLDERS[kind]}`;
    this.#onStandIn(`No one device in ${folder} belongs to ${printable(node.path)}, so ${name} stands in for it`);
    return name;
  }
}
