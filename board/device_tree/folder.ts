import { refuse } from "../draft.ts";
import { type Files, readUpTo } from "../files.ts";
import { LIMITS } from "../limits.ts";
import { TreeNode } from "./node.ts";

/** The kernel lets only root read properties named so. No switch needs them. */
const HIDDEN_PREFIX = "security-";

/** Reads a device tree laid out as the kernel shows its own: a folder for each node, a file for each property. */
export function readFolder(path: string, files: Files): TreeNode {
  let bytesLeft: number = LIMITS.deviceTreeBytes;

  const readNode = (node: TreeNode, folder: string): void => {
    for (const entry of files.readFolder(folder) ?? []) {
      const inner = `${folder}/${entry.name}`;
      if (entry.isDirectory) {
        readNode(node.addChild(entry.name), inner);
      } else if (!entry.isFile) {
        refuse(node.place(entry.name), "a device tree holds only folders and plain files; links are not followed");
      } else if (!entry.name.startsWith(HIDDEN_PREFIX)) {
        const value = readUpTo(files, inner, bytesLeft);
        bytesLeft -= value.length;
        if (bytesLeft < 0) refuse(path, `a device tree may be ${LIMITS.deviceTreeBytes / 1024} KiB at most`);
        node.addProperty(entry.name, value);
      }
    }
  };

  const marks = ["compatible", "model", "#address-cells"];
  if (!files.readFolder(path)?.some((entry) => marks.includes(entry.name))) {
    refuse(path, `this folder is no device tree: it has none of the files ${marks.join(", ")}`);
  }
  const root = TreeNode.root(path);
  readNode(root, path);
  return root;
}
