/**
 * A static configuration as the chip takes it, in 32-bit words.
 *
 * ```text
 *   | device id | table | table | ... | 0 | 0 | CRC of all before it |
 *   table:  | id << 24 | length in words | CRC of those two | entries ... | CRC of the entries |
 * ```
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { hex } from "../../core/hex.ts";
import { defineRegisters } from "../register.ts";
import { CHIPS } from "./chips.ts";
import type { Generation } from "./generations.ts";
import { type Entry, Layout } from "./layout.ts";
import { PRIORITIES, TABLE_IDS, type TableName } from "./tables.ts";

/** One table. The entries of one whose layout is not known are its words. */
export interface Table {
  readonly id: number;
  readonly entries: readonly Entry[];
}

/** A configuration, with its tables in the order of the file. */
export interface StaticConfig {
  readonly deviceId: number;
  readonly tables: readonly Table[];
}

/** How a file stores each word. The bus takes big-endian ones. */
export type WordOrder = "big-endian" | "little-endian";

/** A configuration that cannot be read. The message says what is wrong, and in which table. */
export class DamagedConfigError extends UdsaError {
  override name = "DamagedConfigError";
}

/** Bytes in a word. */
export const WORD = 4;

const HEADER = defineRegisters({
  first: { offset: 0, fields: { id: [31, 24] } },
  second: { offset: 1, fields: { length: [23, 0] } },
});
const HEADER_WORDS = 3;
const RAW = new Layout(1, { word: [31, 0] });
const CRC_POLYNOMIAL = 0xedb88320;
/** The blocks of frame memory that retagging takes. */
const RETAGGING_MEMORY = 19;

/** Ethernet's CRC-32, over each word from its lowest bit. */
export function crc(words: Iterable<number>): number {
  let remainder = ~0;
  for (const word of words) {
    remainder ^= word;
    for (let bit = 0; bit < 32; bit++) remainder = remainder >>> 1 ^ (remainder & 1 ? CRC_POLYNOMIAL : 0);
  }
  return ~remainder >>> 0;
}

/** Words as bytes. */
export function bytesOf(words: ArrayLike<number>, order: WordOrder): Uint8Array {
  const view = new DataView(new ArrayBuffer(words.length * WORD));
  for (let index = 0; index < words.length; index++) {
    view.setUint32(index * WORD, words[index], order === "little-endian");
  }
  return new Uint8Array(view.buffer);
}

/** The whole words in some bytes. */
export function wordsOf(bytes: Uint8Array, order: WordOrder): number[] {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const words: number[] = [];
  for (let at = 0; at + WORD <= bytes.length; at += WORD) words.push(view.getUint32(at, order === "little-endian"));
  return words;
}

/** A table's name; undefined if udsa does not know it. */
export function tableName(id: number): TableName | undefined {
  return (Object.keys(TABLE_IDS) as TableName[]).find((name) => TABLE_IDS[name] === id);
}

/** The order of a file's words, if it starts with the device id of any part. */
export function wordOrderOf(start: Uint8Array): WordOrder | undefined {
  const orders: WordOrder[] = ["big-endian", "little-endian"];
  return orders.find((order) => CHIPS.some(({ deviceId }) => deviceId === wordsOf(start.subarray(0, WORD), order)[0]));
}

function generationOf(deviceId: number): Generation {
  return CHIPS.find((part) => part.deviceId === deviceId)!.generation;
}

function titleOf(id: number): string {
  return `table ${hex(id, 8)} (${tableName(id) ?? "unknown"})`;
}

/** `general` is the entry of the general parameters, which chooses the form of virtual links. */
function layoutOf({ layouts, portCount }: Generation, id: number, index: number, general?: Entry): Layout {
  const name = tableName(id);
  if (name === "l2-forwarding" && index >= portCount) return layouts["queue-map"];
  if (name === "vl-lookup" && general?.vllupformat) return layouts["arinc-lookup"];
  return (name && layouts[name]) ?? RAW;
}

function entriesOf({ tables }: StaticConfig, name: TableName): readonly Entry[] {
  return tables.filter(({ id }) => id === TABLE_IDS[name]).flatMap(({ entries }) => entries);
}

/** A configuration's words, with every CRC. */
export function packConfig(config: StaticConfig): number[] {
  const generation = generationOf(config.deviceId);
  const [general] = entriesOf(config, "general-params");
  const tables = config.tables.flatMap(({ id, entries }) => {
    const body = entries.flatMap((entry, index) => [...layoutOf(generation, id, index, general).pack(entry)]);
    const header = [HEADER.first.encode({ id }), HEADER.second.encode({ length: body.length })];
    return [...header, crc(header), ...body, crc(body)];
  });
  const words = [config.deviceId, ...tables, 0, 0];
  return [...words, crc(words)];
}

/** Checks each CRC, and returns the words of each table. */
function split(words: readonly number[]): { id: number; body: number[] }[] {
  const tables: { id: number; body: number[] }[] = [];
  for (let at = 1;;) {
    const previous = tables.length > 0 ? titleOf(tables.at(-1)!.id) : "the device id";
    if (at + HEADER_WORDS > words.length) throw new DamagedConfigError(`it is cut short after ${previous}`);
    const [first, second, check] = words.slice(at, at + HEADER_WORDS);
    const { id } = HEADER.first.decode(first);
    const { length } = HEADER.second.decode(second);
    at += HEADER_WORDS;
    if (check !== crc([first, second])) {
      if (length === 0 && check === crc(words.slice(0, at - 1))) {
        if (at < words.length) throw new DamagedConfigError(`it goes on past its end, which follows ${previous}`);
        return tables;
      }
      if (at === words.length) throw new DamagedConfigError(`the global CRC, after ${previous}, is wrong`);
      // If the id itself is what was damaged, the CRC still tells which it was.
      const meant = Object.values(TABLE_IDS).find((id) => check === crc([HEADER.first.encode({ id }), second]));
      throw new DamagedConfigError(`the header of ${titleOf(meant ?? id)} has a wrong CRC`);
    }
    if (at + length >= words.length) throw new DamagedConfigError(`it is cut short in ${titleOf(id)}`);
    const body = words.slice(at, at + length);
    if (words[at + length] !== crc(body)) throw new DamagedConfigError(`${titleOf(id)} has a wrong CRC`);
    tables.push({ id, body });
    at += length + 1;
  }
}

/** Reads a file in either word order. Throws a `DamagedConfigError`. */
export function unpackConfig(bytes: Uint8Array): StaticConfig {
  const order = wordOrderOf(bytes);
  if (!order) throw new DamagedConfigError("it does not start with the device id of an SJA1105 or SJA1110");
  const words = wordsOf(bytes, order);
  const generation = generationOf(words[0]);
  const bodies = split(words);
  if (bytes.length % WORD !== 0) throw new DamagedConfigError("it goes on past its end");
  const generalBody = bodies.find(({ id }) => id === TABLE_IDS["general-params"])?.body;
  const general = generalBody && generation.layouts["general-params"].unpack(generalBody);
  const tables = bodies.map(({ id, body }): Table => {
    const size = layoutOf(generation, id, 0).words;
    if (body.length % size !== 0) {
      throw new DamagedConfigError(`${titleOf(id)} has ${body.length} words, but each entry takes ${size}`);
    }
    const entry = (index: number): Entry =>
      layoutOf(generation, id, index, general).unpack(body.slice(index * size, (index + 1) * size));
    return { id, entries: Array.from({ length: body.length / size }, (_, index) => entry(index)) };
  });
  return { deviceId: words[0], tables };
}

/** Why a chip would refuse a configuration whose CRCs are right. */
export function problemsOf(config: StaticConfig): string[] {
  const { portCount, policers, frameMemory } = generationOf(config.deviceId);
  const count = (name: TableName): number => entriesOf(config, name).length;
  const scheduled = Math.min(count("schedule"), 1);
  const critical = Number(entriesOf(config, "vl-lookup").some(({ iscritical }) => iscritical));
  const sizes: Partial<Record<TableName, readonly [least: number, most: number]>> = {
    "schedule-entry-points": [scheduled, Infinity],
    "schedule-params": [scheduled, 1],
    "schedule-entry-points-params": [scheduled, 1],
    "vl-policing": [critical, Infinity],
    "vl-forwarding": [critical, Infinity],
    "vl-forwarding-params": [critical, 1],
    "l2-lookup": [0, 1024],
    "l2-policing": [1, portCount * policers],
    "vlan-lookup": [1, 4096],
    "l2-forwarding": [portCount + PRIORITIES, portCount + PRIORITIES],
    "mac-config": [portCount, portCount],
    "l2-lookup-params": [0, 1],
    "l2-forwarding-params": [1, 1],
    "avb-params": [0, 1],
    "general-params": [1, 1],
    "retagging": [0, 32],
    "xmii-params": [1, 1],
  };
  const problems = Object.entries(sizes).flatMap(([name, [least, most]]) => {
    const found = count(name as TableName);
    if (found >= least && found <= most) return [];
    const limit = found < least ? `needs at least ${least}` : `holds at most ${most}`;
    return [`${titleOf(TABLE_IDS[name as TableName])} has ${found} entries, but ${limit}`];
  });
  const blocks = [...entriesOf(config, "l2-forwarding-params"), ...entriesOf(config, "vl-forwarding-params")]
    .flatMap((entry) => Object.entries(entry).filter(([name]) => /^part_?spc/.test(name)))
    .reduce((sum, [, value]) => sum + value, 0);
  const available = frameMemory - (count("retagging") > 0 ? RETAGGING_MEMORY : 0);
  if (blocks > available) problems.push(`the partitions take ${blocks} blocks of frame memory, of ${available}`);
  return problems;
}
