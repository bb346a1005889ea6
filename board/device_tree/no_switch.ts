/**
 * Why a device tree gives no switch.
 *
 * @module
 */
import { refuse } from "../draft.ts";
import { visible } from "../text.ts";
import { isSwitch } from "./binding.ts";
import type { TreeNode } from "./node.ts";

const MOST_NAMED = 3;

/** An overlay's phandles are not yet resolved, so nothing in it can be trusted, not even a whole switch. */
export function refuseOverlay(root: TreeNode, name: string): void {
  if (!root.children.some((fragment) => fragment.child("__overlay__"))) return;
  refuse(name, "this is an overlay, not a whole device tree; apply it to its board's tree with fdtoverlay");
}

/** The innermost node around a switch, or the switch itself, that is disabled. */
function culprit(node: TreeNode): TreeNode {
  return node.parent && ["okay", "ok"].includes(node.text("status") ?? "okay") ? culprit(node.parent) : node;
}

/** For a tree without an enabled switch. */
export function whyNoSwitch(root: TreeNode): string {
  const paths = [...new Set(root.descendants().filter(isSwitch).map((node) => visible(culprit(node).path)))];
  if (paths.length === 0) {
    return "the device tree has no enabled switch, nor a disabled one: no node has ports with a CPU port or a link";
  }
  const more = paths.length > MOST_NAMED ? ` and ${paths.length - MOST_NAMED} more` : "";
  return `the device tree has no enabled switch: all are disabled, by the status of ${
    paths.slice(0, MOST_NAMED).join(", ")
  }${more}. ` +
    "If the boot loader enables them, use the running board's tree, /sys/firmware/fdt";
}
