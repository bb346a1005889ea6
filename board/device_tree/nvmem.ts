/**
 * A port's address from an `nvmem-cells` reference: a few bytes of an EEPROM, of fuses or of a flash partition.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { formatMac } from "../../core/mac.ts";
import { type Files, prefixOf, readUpTo } from "../files.ts";
import { visible } from "../text.ts";
import type { TreeNode } from "./node.ts";
import type { PartContext } from "./parts.ts";

const PROPERTY = "nvmem-cells";
const ADDRESS_BYTES = 6;
/** As text, with separators. */
const LONGEST_CELL = 17;
/** A memory is read from its start, so a cell must lie within this. */
const FARTHEST_CELL = 16 << 20;
/** How much of a memory is searched for a variable. */
const ENVIRONMENT_BYTES = 256 << 10;
const GROUP_BIT = 1n << 40n;
/** The kernel refuses to read less than a memory's word, and none has a longer one. */
const WORD_BYTES = 8;
/** These fuses hold an address last byte first. */
const REVERSING = /^fsl,imx[6-9]\w*-ocotp$/;
/** The driver of these takes a position in the file for a word's number, so reading on from the start gives others. */
const BY_WORD = /^fsl,imx8\w*-scu-ocotp$/;

/** A cell, and what the port adds to the address in it. */
interface Reference {
  readonly cell: TreeNode;
  readonly offset: number;
}

/**
 * The address in the cell that a port names "mac-address". If there is none that can be used, Linux gives the port its
 * conduit's; so this warns, and gives undefined.
 */
export function nvmemAddressOf(port: TreeNode, context: PartContext): string | undefined {
  const position = port.texts("nvmem-cell-names").indexOf("mac-address");
  if (position < 0) return undefined;
  const outcome = "so the port takes its conduit's address";
  try {
    const { cell, offset } = referenceAt(port, position, context);
    const memory = cell.parent?.name === "nvmem-layout" ? cell.parent.parent : cell.parent;
    const folder = memory && context.devices.folderOf("nvmem", memory, outcome);
    if (!folder) return undefined;
    return addressIn(readCell(cell, memory, folder, context.devices.files), cell, offset);
  } catch (error) {
    if (!(error instanceof UdsaError)) throw error;
    const place = `${port.place(PROPERTY)}: `;
    context.warn(`${place}${error.message.replace(place, "")}, ${outcome}`);
    return undefined;
  }
}

/** Each reference is a phandle, and as many arguments as its cell asks for. */
function referenceAt(port: TreeNode, position: number, { phandles }: PartContext): Reference {
  const words = port.cells(PROPERTY);
  for (let at = 0, index = 0; at < words.length; index++) {
    const cell = phandles.find(words[at]);
    if (!cell) throw new UdsaError(`no node has phandle ${words[at]}`);
    const count = cell.optionalCell("#nvmem-cell-cells") ?? 0;
    if (at + count >= words.length) break;
    if (index === position) return { cell, offset: count > 0 ? words[at + 1] | 0 : 0 };
    at += 1 + count;
  }
  throw new UdsaError("it is shorter than nvmem-cell-names and the cells' arguments need");
}

function readCell(cell: TreeNode, memory: TreeNode, folder: string, files: Files): Uint8Array {
  const name = cell.name.split("@")[0];
  const [start, length] = cell.cells("reg");
  if (length !== undefined) {
    if (length > LONGEST_CELL) throw new UdsaError(`${visible(cell.path)} is too long for an address`);
    if (start > FARTHEST_CELL) throw new UdsaError(`${visible(cell.path)} lies beyond ${FARTHEST_CELL >> 20} MiB`);
    const is = (kind: RegExp): boolean => memory.texts("compatible").some((compatible) => kind.test(compatible));
    if (is(BY_WORD)) throw new UdsaError(`udsa cannot read the fuses of ${visible(memory.path)}`);
    const bytes = readAt(files, `${folder}/nvmem`, start, length);
    return is(REVERSING) ? bytes.reverse() : bytes;
  }
  // The memory's layout says where the cell is. From Linux 6.8 on, the kernel shows what it found.
  const found = files.readFolder(`${folder}/cells`)?.find((entry) => entry.name.startsWith(`${name}@`));
  if (found) return readUpTo(files, `${folder}/cells/${found.name}`, LONGEST_CELL);
  return variableIn(readAt(files, `${folder}/nvmem`, 0, ENVIRONMENT_BYTES), name);
}

function readAt(files: Files, path: string, start: number, length: number): Uint8Array {
  using file = files.open(path);
  return prefixOf(file)(Math.ceil((start + length) / WORD_BYTES) * WORD_BYTES).slice(start, start + length);
}

/** From a boot loader's environment: `name=value`, one after another, perhaps behind a checksum and a flag. */
function variableIn(bytes: Uint8Array, name: string): Uint8Array {
  const text = new TextDecoder("latin1").decode(bytes);
  const after = (start: string): string | undefined =>
    new RegExp(`${start}${RegExp.escape(name)}=([\\w:-]*)`).exec(text)?.[1];
  const value = after("(?:^|[\\0\\s])") ?? after("^[^]{4,5}");
  if (value === undefined) throw new UdsaError(`its memory has no variable ${visible(name)}`);
  return new TextEncoder().encode(value);
}

/** A cell holds the six bytes, or their digits with or without separators. */
function addressIn(bytes: Uint8Array, cell: TreeNode, offset: number): string {
  const digits = bytes.length === ADDRESS_BYTES ? bytes.toHex() : new TextDecoder().decode(bytes).replace(/[:-]/g, "");
  const usable = (address: bigint): boolean => address !== 0n && (address & GROUP_BIT) === 0n;
  const base = /^[0-9a-f]{12}$/i.test(digits) ? BigInt(`0x${digits}`) : 0n;
  const address = BigInt.asUintN(8 * ADDRESS_BYTES, base + BigInt(offset));
  if (!usable(base) || !usable(address)) throw new UdsaError(`${visible(cell.path)} holds no unicast address`);
  return formatMac(Uint8Array.fromHex(address.toString(16).padStart(2 * ADDRESS_BYTES, "0")));
}
