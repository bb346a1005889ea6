/**
 * U-Boot's FIT images: a flattened tree whose nodes hold a kernel, device trees and the like.
 *
 * @module
 */
import { refuse } from "../draft.ts";
import type { Prefix } from "../files.ts";
import { LIMITS } from "../limits.ts";
import { quote, visible } from "../text.ts";
import { blobSize } from "./blob.ts";
import type { TreeNode } from "./node.ts";

const ALIGNMENT = 4;

/** Whether a tree is a FIT image. A board's tree has a `compatible`, and no images at its root. */
export function isFit(root: TreeNode): boolean {
  return root.child("images") !== undefined && !root.has("compatible");
}

function listOf(nodes: readonly TreeNode[]): string {
  return visible(nodes.map(({ name }) => name).join(", "));
}

/** An image's bytes: in its node, or behind the FIT's own tree. */
function dataOf(image: TreeNode, file: Prefix): Uint8Array {
  const compression = image.text("compression") ?? "none";
  if (compression !== "none" && compression !== "gzip") {
    refuse(image.place("compression"), `udsa reads gzip, not ${quote(compression)}; take the tree out with dumpimage`);
  }
  const inline = image.bytes("data");
  if (inline) return inline;
  const behind = Math.ceil(blobSize(file) / ALIGNMENT) * ALIGNMENT;
  const start = image.optionalCell("data-position") ?? behind + image.cell("data-offset");
  const end = start + image.cell("data-size");
  if (end > LIMITS.imageBytes) refuse(image.place(), `it must lie in the file's first ${LIMITS.imageBytes >> 20} MiB`);
  const bytes = file(end);
  if (bytes.length < end) refuse(image.place(), `the file is cut short: it has ${bytes.length} of ${end} bytes`);
  return bytes.subarray(start);
}

/** The device tree of one configuration, perhaps still compressed, and that configuration's name. */
export function treeInFit(
  root: TreeNode,
  file: Prefix,
  { configuration, warn }: { readonly configuration?: string; warn(message: string): void },
): { readonly bytes: Uint8Array; readonly name: string } {
  const images = root.child("images")!;
  const trees = images.children.filter((image) => image.text("type") === "flat_dt");
  if (trees.length === 0) refuse(root.place(), `the FIT image holds no device tree, only ${listOf(images.children)}`);
  const list = root.child("configurations");
  const configurations = list?.children.filter((node) => node.has("fdt")) ?? [];
  const choices = configurations.length > 0 ? configurations : trees;
  const how = `add # and one of ${listOf(choices)} to the file's name`;
  const wanted = configuration ?? (choices.length === 1 ? choices[0].name : list?.text("default"));
  const chosen = choices.find(({ name }) => name === wanted);
  if (!chosen) {
    const problem = wanted === undefined ? "several device trees and no default" : `no tree for ${quote(wanted)}`;
    refuse(root.place(), `the FIT image has ${problem}; ${how}`);
  }
  if (configuration === undefined && choices.length > 1) {
    warn(`${chosen.place()}: this default of the FIT image is used; for another, ${how}`);
  }
  const [base = chosen.name, ...overlays] = chosen.texts("fdt");
  if (overlays.length > 0) {
    refuse(chosen.place("fdt"), "udsa applies no overlays; take the trees out with dumpimage, and use fdtoverlay");
  }
  const image = images.child(base) ?? refuse(chosen.place("fdt"), `there is no image ${quote(base)}`);
  return { bytes: dataOf(image, file), name: visible(chosen.name) };
}
