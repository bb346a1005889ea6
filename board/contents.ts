/**
 * What a board's file holds, told by its bytes and whatever it is wrapped in.
 *
 * @module
 */
import { messageOf } from "../core/errors.ts";
import { gunzip, isGzip } from "../core/gzip.ts";
import { isBlob, readBlob } from "./device_tree/blob.ts";
import { isFit, treeInFit } from "./device_tree/fit.ts";
import type { TreeNode } from "./device_tree/node.ts";
import { refuse } from "./draft.ts";
import { type Prefix, prefixIn } from "./files.ts";
import { LIMITS } from "./limits.ts";
import { quote } from "./text.ts";

/** A device tree, or else text that should be TOML. */
export type Contents = { readonly tree: TreeNode } | { readonly text: Uint8Array | string };

/** How to unwrap a file. */
export interface Unwrapping {
  /** Stands for the file in messages. */
  readonly name: string;
  /** Of a FIT image; by default its own default. */
  readonly configuration?: string;
  warn(message: string): void;
}

const HEAD_BYTES = 512;
const UNPACK = "unpack it first, since gzip is the only compression that udsa reads";

/** What udsa does not read but can name: the place of a mark, the mark in hexadecimal, and what to say. */
const FOREIGN: readonly (readonly [number, string, string])[] = [
  [0, "fd377a585a00", `the file is compressed with xz; ${UNPACK}`],
  [0, "28b52ffd", `the file is compressed with zstd; ${UNPACK}`],
  [0, "5d0000", `the file is compressed with lzma; ${UNPACK}`],
  [4, "314159265359", `the file is compressed with bzip2; ${UNPACK}`],
  [0, "504b0304", "this is a zip archive; unpack it, and name the board's file"],
  [257, "757374617200", "this is a tar archive, as some sysupgrade images are; unpack it, and name the kernel in it"],
  [257, "757374617220", "this is a tar archive, as some sysupgrade images are; unpack it, and name the kernel in it"],
  [0, "27051956", "this is a legacy U-Boot image, not a FIT image; name the board's .dtb"],
  [0, "55424923", "this is a UBI image; name the kernel's volume in it, or the board's .dtb"],
  [0, "ffffffff", "it starts as erased flash does, and not with a device tree"],
];

const SOURCE_LINE = /^[^#\n"']*\/dts-v1\/\s*;|^[ \t]*(\/|&[\w{}/@,.-]+)\s*\{/m;

/** Source may start with any number of comments, in any encoding. */
function refuseSource(content: Uint8Array | string, name: string): void {
  const text = (typeof content === "string" ? content : new TextDecoder().decode(content)).replaceAll("\0", "");
  if (!SOURCE_LINE.test(text)) return;
  const first = /^[ \t]*#[ \t]*include\b/m.test(text) ? ", after the C preprocessor" : "";
  const then = /^[ \t]*\/plugin\//m.test(text) ? ", and apply the overlay to its board's tree with fdtoverlay" : "";
  refuse(name, `this is device-tree source: compile it with dtc first${first}${then}`);
}

function inflate(file: Prefix, name: string): Prefix {
  try {
    return prefixIn(gunzip(file(LIMITS.imageBytes + 1), LIMITS.imageBytes));
  } catch (error) {
    return refuse(name, messageOf(error));
  }
}

function refuseConfiguration(name: string, configuration: string): never {
  return refuse(name, `this is no FIT image, so it has no configuration ${quote(configuration)}`);
}

function treeOf(file: Prefix, { name, configuration, warn }: Unwrapping): TreeNode {
  const root = readBlob(file, name, isFit);
  if (!isFit(root)) return configuration === undefined ? root : refuseConfiguration(name, configuration);
  const { bytes, name: inner } = treeInFit(root, file, { configuration, warn });
  const stored = prefixIn(bytes);
  return readBlob(isGzip(bytes) ? inflate(stored, `${name}#${inner}`) : stored, `${name}#${inner}`);
}

/** Finds the board in a file, and reads no more of it than that takes. */
export function contentsOf(content: Prefix | string, how: Unwrapping): Contents {
  const { name } = how;
  if (typeof content === "string") {
    refuseSource(content, name);
    return { text: content };
  }
  const file = isGzip(content(HEAD_BYTES)) ? inflate(content, name) : content;
  const head = file(HEAD_BYTES);
  if (isBlob(head)) return { tree: treeOf(file, how) };
  if (isGzip(head)) refuse(name, "the file is compressed twice; unpack it once");
  const foreign = FOREIGN.find(([place, mark]) => head.subarray(place, place + mark.length / 2).toHex() === mark);
  if (foreign) refuse(name, foreign[2]);
  if (how.configuration !== undefined) refuseConfiguration(name, how.configuration);
  const text = file(LIMITS.tomlBytes + 1);
  refuseSource(text, name);
  // The blob's reader says what is wrong with it.
  return /\.(dtbo?|itb)(\.gz)?$/i.test(name) ? { tree: readBlob(file, name) } : { text };
}
