/**
 * Reads a flattened device tree (.dtb), as chapter 5 of the Devicetree Specification lays it out.
 *
 * @module
 */
import { refuse } from "../draft.ts";
import { type Prefix, prefixIn } from "../files.ts";
import { LIMITS } from "../limits.ts";
import { TreeNode } from "./node.ts";

const MAGIC = 0xd00dfeed;
const HEADER = { totalSize: 4, structure: 8, strings: 12, version: 20, oldestReader: 24, end: 36 } as const;
const OLDEST_VERSION = 16;
const NEWEST_VERSION = 17;
const TOKEN = { beginNode: 1, endNode: 2, property: 3, nothing: 4, end: 9 } as const;
const WORD_BYTES = 4;

/** Whether bytes start as a flattened device tree does. */
export function isBlob(bytes: Uint8Array): boolean {
  return bytes.length >= WORD_BYTES && new DataView(bytes.buffer, bytes.byteOffset).getUint32(0) === MAGIC;
}

/** Reads forwards, in aligned steps, and never past the end. */
class Cursor {
  readonly #bytes: Uint8Array;
  readonly #name: string;
  #offset: number;

  constructor(bytes: Uint8Array, offset: number, name: string) {
    this.#bytes = bytes;
    this.#offset = offset;
    this.#name = name;
  }

  get offset(): number {
    return this.#offset;
  }

  damaged(problem: string): never {
    return refuse(this.#name, `the device tree is damaged at byte ${this.#offset}: ${problem}`);
  }

  take(length: number): Uint8Array {
    if (this.#offset + length > this.#bytes.length) this.damaged("it runs past its end");
    const taken = this.#bytes.subarray(this.#offset, this.#offset + length);
    this.#offset += Math.ceil(length / WORD_BYTES) * WORD_BYTES;
    return taken;
  }

  word(): number {
    const { buffer, byteOffset } = this.take(WORD_BYTES);
    return new DataView(buffer, byteOffset).getUint32(0);
  }

  text(): string {
    const end = this.#bytes.indexOf(0, this.#offset);
    if (end < 0) this.damaged("a name has no end");
    return new TextDecoder().decode(this.take(end + 1 - this.#offset).subarray(0, -1));
  }
}

/** How long a tree says that it is. Its header must be there. */
export function blobSize(file: Prefix): number {
  return new Cursor(file(HEADER.end), HEADER.totalSize, "").word();
}

function refuseSize(name: string): never {
  return refuse(
    name,
    `a device tree may be ${LIMITS.deviceTreeBytes / 1024} KiB at most, and a FIT image ${LIMITS.imageBytes >> 20} MiB`,
  );
}

/** The tree without whatever follows it in the file. */
function checkHeader(file: Prefix, name: string): Uint8Array {
  const header = file(HEADER.end);
  if (!isBlob(header)) refuse(name, "not a flattened device tree: it does not start with d00dfeed");
  if (header.length < HEADER.end) refuse(name, "the device tree is cut short inside its header");
  const field = (offset: number): number => new Cursor(header, offset, name).word();
  const size = blobSize(file);
  if (size > LIMITS.imageBytes) refuseSize(name);
  const bytes = file(size);
  if (size > bytes.length) refuse(name, `the device tree is cut short: ${bytes.length} of its ${size} bytes are there`);
  if (field(HEADER.version) < OLDEST_VERSION || field(HEADER.oldestReader) > NEWEST_VERSION) {
    refuse(name, `device-tree format ${field(HEADER.version)} is not supported; compile it again with dtc`);
  }
  return bytes;
}

/** Reads the whole tree. `name` stands for it in messages. Only a tree that `isImage` may be large. */
export function readBlob(file: Prefix | Uint8Array, name: string, isImage?: (root: TreeNode) => boolean): TreeNode {
  const bytes = checkHeader(file instanceof Uint8Array ? prefixIn(file) : file, name);
  const strings = new Cursor(bytes, HEADER.strings, name).word();
  const cursor: Cursor = new Cursor(bytes, new Cursor(bytes, HEADER.structure, name).word(), name);
  const nextToken = (): number => {
    let token = cursor.word();
    while (token === TOKEN.nothing) token = cursor.word();
    return token;
  };

  if (nextToken() !== TOKEN.beginNode) cursor.damaged("it has no root node");
  cursor.text();
  const root = TreeNode.root(name);
  let node: TreeNode | undefined = root;
  while (node) {
    const token = nextToken();
    if (token === TOKEN.beginNode) {
      node = node.addChild(cursor.text());
    } else if (token === TOKEN.endNode) {
      node = node.parent;
    } else if (token === TOKEN.property) {
      const length = cursor.word();
      const property = new Cursor(bytes, strings + cursor.word(), name).text();
      node.addProperty(property, cursor.take(length));
    } else {
      cursor.damaged(token === TOKEN.end ? "it ends inside a node" : `${token} is no token`);
    }
  }
  if (nextToken() !== TOKEN.end) cursor.damaged("something follows the root node");
  // Padding does not count, even where `dtc -S` has made it part of the tree's size.
  if (cursor.offset > LIMITS.deviceTreeBytes && !isImage?.(root)) refuseSize(name);
  return root;
}
