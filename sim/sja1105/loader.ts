/**
 * Takes in a static configuration word by word and judges it.
 *
 * The stream is the device id, then blocks (id, length, header CRC, entries, data CRC), then a header of length zero
 * whose third word is the CRC of everything before it.
 *
 * @module
 */
import { hex } from "../parts/numbers.ts";
import { crc32, type Entry, unpack } from "./bits.ts";
import type { Chip } from "./chips.ts";
import { BLOCK_IDS, emptyTables, fieldsAt, type TableName, type Tables, TIME_TRIGGERED_TABLES } from "./tables.ts";

/** Why a configuration was refused. `flag` is the status bit that says so; most faults have none. */
export interface Refusal {
  readonly flag?: "ids" | "crcchkl" | "crcchkg";
  readonly reason: string;
}

const HEADER = { id: [31, 24], length: [55, 32] } as const;
const HEADER_WORDS = 3;
const RETAGGING_BLOCKS = 19;
const NAMES = Object.keys(BLOCK_IDS) as TableName[];

/** One upload. */
export class Loader {
  readonly #words: number[] = [];
  readonly #tables = emptyTables();
  /** Where the block that is arriving begins. */
  #start = 1;
  #block?: { readonly name: TableName; readonly length: number };

  constructor(readonly chip: Chip) {}

  /** How many words have arrived. */
  get length(): number {
    return this.#words.length;
  }

  /** Takes the next word. Returns the outcome once there is one. */
  push(word: number): Tables | Refusal | undefined {
    this.#words.push(word);
    if (this.length === 1 && word !== this.chip.deviceId) {
      return { flag: "ids", reason: `it is for device ${hex(word)}, and this is ${hex(this.chip.deviceId)}` };
    }
    const arrived = this.length - this.#start;
    if (arrived === HEADER_WORDS) return this.#endHeader();
    if (this.#block && arrived === HEADER_WORDS + this.#block.length + 1) return this.#endBlock(this.#block.name);
  }

  /** Whether the last word is the CRC of those from `start` up to it. */
  #sealed(start: number): boolean {
    return crc32(this.#words.slice(start, -1)) === this.#words.at(-1);
  }

  #endHeader(): Tables | Refusal | undefined {
    const { id, length } = unpack(HEADER, this.#words.slice(this.#start));
    if (length === 0) {
      if (!this.#sealed(0)) return { flag: "crcchkg", reason: "the global CRC is wrong" };
      const reason = inconsistency(this.chip, this.#tables);
      return reason ? { reason } : this.#tables;
    }
    const name = NAMES.find((name) => BLOCK_IDS[name] === id);
    if (!this.#sealed(this.#start)) return { flag: "crcchkl", reason: `the header CRC of ${name ?? hex(id)} is wrong` };
    const unfitted = name && !this.chip.timeTriggered && TIME_TRIGGERED_TABLES.includes(name);
    if (!name || !this.chip.generation.formats[name] || unfitted) {
      return { reason: `the chip has no table ${name ?? hex(id)}` };
    }
    this.#block = { name, length };
  }

  #endBlock(name: TableName): Refusal | undefined {
    const first = this.#start + HEADER_WORDS;
    if (!this.#sealed(first)) return { flag: "crcchkl", reason: `the CRC of ${name} is wrong` };
    const format = this.chip.generation.formats[name]!;
    const data = this.#words.slice(first, -1);
    const entries = this.#tables[name];
    if (data.length % format.words !== 0) return { reason: `${name} ends inside an entry` };
    for (let offset = 0; offset < data.length; offset += format.words) {
      entries.push(unpack(fieldsAt(format, entries.length), data.slice(offset, offset + format.words)));
    }
    if (entries.length > format.capacity) return { reason: `${name} has more than ${format.capacity} entries` };
    this.#start = this.length;
    this.#block = undefined;
  }
}

/** What is wrong with a set of well-formed tables, if anything. */
function inconsistency(chip: Chip, tables: Tables): string | undefined {
  const needed: TableName[] = ["l2_policing", "vlan_lookup", "l2_forwarding_params", "general_params", "xmii_params"];
  if (tables.schedule.length) needed.push("schedule_entry_points", "schedule_params", "schedule_entry_points_params");
  if (tables.vl_lookup.some((link) => link.iscritical)) {
    needed.push("vl_policing", "vl_forwarding", "vl_forwarding_params");
  }
  const missing = needed.find((name) => tables[name].length === 0);
  if (missing) return `${missing} is missing`;

  for (const name of ["l2_forwarding", "mac_config"] as const) {
    const { capacity } = chip.generation.formats[name]!;
    if (tables[name].length < capacity) return `${name} has ${tables[name].length} of its ${capacity} entries`;
  }

  const available = chip.generation.memoryBlocks - (tables.retagging.length ? RETAGGING_BLOCKS : 0);
  const used = sum(tables.l2_forwarding_params[0], "part_spc") + sum(tables.vl_forwarding_params[0] ?? {}, "partspc");
  if (used > available) return `the memory partitions take ${used} blocks of ${available}`;
}

function sum(entry: Entry, array: string): number {
  return Object.entries(entry).reduce((total, [name, value]) => name.startsWith(array) ? total + value : total, 0);
}
