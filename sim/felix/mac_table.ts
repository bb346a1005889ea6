/**
 * The MAC table: rows of four entries, its commands, and ageing.
 *
 * @module
 */

import type { Json } from "../model.ts";
import { formatMac } from "../parts/numbers.ts";
import { Unit } from "../parts/unit.ts";
import { ANA } from "./analyzer_map.ts";
import type { RegisterFile } from "./registers.ts";

/** Only learned entries age. */
export const EntryType = { learned: 0, locked: 1, ipv4Group: 2, ipv6Group: 3 } as const;

/** One entry. A group entry keeps its ports in the top of `mac`, in place of the group's fixed prefix. */
export interface MacEntry {
  readonly vid: number;
  readonly mac: number;
  readonly type: number;
  /** A port group. */
  readonly destination: number;
  aged: boolean;
  readonly cpuCopy: boolean;
  readonly sourceKill: boolean;
  readonly ignoreVlan: boolean;
}

const Command = { idle: 0, learn: 1, forget: 2, age: 3, getNext: 4, init: 5, read: 6, write: 7 } as const;
const WAYS = 4;
const WORD = 2 ** 32;
const NO_FLAGS = { aged: false, cpuCopy: false, sourceKill: false, ignoreVlan: false } as const;
/** The part of the address that a group entry keeps. */
const GROUP_RANGES: Readonly<Record<number, number>> = { [EntryType.ipv4Group]: 2 ** 24, [EntryType.ipv6Group]: WORD };

/** The ports of a group entry; undefined for other types. */
export function groupPorts(entry: MacEntry): number | undefined {
  return entry.type in GROUP_RANGES ? Math.floor(entry.mac / GROUP_RANGES[entry.type]) & 0xffff : undefined;
}

function compare(a: Pick<MacEntry, "vid" | "mac">, b: Pick<MacEntry, "vid" | "mac">): number {
  return a.vid - b.vid || a.mac - b.mac;
}

/** The table. */
export class MacTable {
  /** By `row * WAYS + way`. */
  readonly #slots = new Map<number, MacEntry>();
  #lastScan: number;
  #periodMs = 0;

  constructor(private readonly file: RegisterFile) {
    const unit = new Unit(file.context);
    this.#lastScan = file.context.now();
    file.on(ANA.macaccess, {
      read: () => {
        unit.polled();
        return file.word(ANA.macaccess);
      },
      write: () => {
        if (unit.busy) file.violation("ana.macaccess was written before the last command was seen to finish");
        if (file.context.faults.stuckBusy) return;
        const command = file.get(ANA.macaccess, "command");
        // Linux does not wait for the table to be cleared.
        if (command !== Command.idle && command !== Command.init) unit.start();
        this.#catchUp();
        this.#run(command);
        file.set(ANA.macaccess, { command: Command.idle });
      },
    });
    file.on(ANA.autoage, {
      write: () => {
        this.#catchUp();
        const periodMs = 1000 * file.get(ANA.autoage, "period");
        if (periodMs !== this.#periodMs) this.#lastScan = file.context.now();
        this.#periodMs = periodMs;
      },
    });
  }

  /** The entry of an address. With the type of a group, the entry for the group that this address stands for. */
  find(vid: number, mac: number, type: number = EntryType.learned): MacEntry | undefined {
    this.#catchUp();
    return this.#slots.get(this.#slotOf(vid, mac, type) ?? -1);
  }

  /** Learns a source address. */
  learn(vid: number, mac: number, port: number): void {
    this.#store({ vid, mac, type: EntryType.learned, destination: port, ...NO_FLAGS });
  }

  rows(): Record<string, Json>[] {
    this.#catchUp();
    return [...this.#slots.values()].sort(compare).map((entry) => ({ ...entry, mac: formatMac(entry.mac) }));
  }

  /** The chips' hash is not public. This one folds the address, and spreads consecutive ones evenly. */
  #slotsFor(vid: number, mac: number, type: number): number[] {
    const { macRows } = this.file.chip;
    let folded = 0;
    for (let rest = mac % (GROUP_RANGES[type] ?? Infinity); rest > 0; rest = Math.floor(rest / macRows)) {
      folded ^= rest % macRows;
    }
    const first = (folded + vid) % macRows * WAYS;
    return [first, first + 1, first + 2, first + 3];
  }

  #slotOf(vid: number, mac: number, type: number): number | undefined {
    const range = GROUP_RANGES[type] ?? Infinity;
    return this.#slotsFor(vid, mac, type).find((slot) => {
      const entry = this.#slots.get(slot);
      return entry?.vid === vid && (GROUP_RANGES[entry.type] ?? Infinity) === range &&
        entry.mac % range === mac % range;
    });
  }

  /** A command names an entry by its exact bits, whatever its type. */
  #exactSlot({ vid, mac }: Pick<MacEntry, "vid" | "mac">): number | undefined {
    return [EntryType.locked, EntryType.ipv4Group, EntryType.ipv6Group]
      .map((type) => this.#slotOf(vid, mac, type))
      .find((slot) => this.#slots.get(slot ?? -1)?.mac === mac);
  }

  /** A full row gives up a learned entry, an aged one first. If it has none, the new entry is silently lost. */
  #store(entry: MacEntry): void {
    const row = this.#slotsFor(entry.vid, entry.mac, entry.type);
    const learned = row.filter((slot) => this.#slots.get(slot)?.type === EntryType.learned);
    const slot = this.#slotOf(entry.vid, entry.mac, entry.type) ?? row.find((slot) => !this.#slots.has(slot)) ??
      learned.find((slot) => this.#slots.get(slot)?.aged) ?? learned.at(0);
    if (slot !== undefined) this.#slots.set(slot, entry);
  }

  /** A scan removes the entries that the one before it marked, and marks the rest. */
  #scan(chosen: (entry: MacEntry) => boolean): void {
    for (const [slot, entry] of this.#slots) {
      if (!chosen(entry)) continue;
      if (entry.aged) this.#slots.delete(slot);
      entry.aged = true;
    }
  }

  #catchUp(): void {
    if (this.#periodMs === 0) return;
    const due = Math.floor((this.file.context.now() - this.#lastScan) / this.#periodMs);
    this.#lastScan += due * this.#periodMs;
    for (let scan = 0; scan < Math.min(due, 2); scan++) this.#scan((entry) => entry.type === EntryType.learned);
  }

  #passesFilter(entry: MacEntry): boolean {
    const { file } = this;
    return (!file.is(ANA.anagefil, "byPort") || entry.destination === file.get(ANA.anagefil, "port")) &&
      (!file.is(ANA.anagefil, "byVid") || entry.vid === file.get(ANA.anagefil, "vid"));
  }

  #operand(): MacEntry {
    const { file } = this;
    return {
      vid: file.get(ANA.machdata, "vid"),
      mac: file.get(ANA.machdata, "high") * WORD + file.word(ANA.macldata),
      type: file.get(ANA.macaccess, "type"),
      destination: file.get(ANA.macaccess, "destination"),
      aged: file.is(ANA.macaccess, "aged"),
      cpuCopy: file.is(ANA.macaccess, "cpuCopy"),
      sourceKill: file.is(ANA.macaccess, "sourceKill"),
      ignoreVlan: file.is(ANA.macaccess, "ignoreVlan"),
    };
  }

  #show(entry: MacEntry | undefined): void {
    const { file } = this;
    file.put(ANA.macaccess, 0);
    if (entry === undefined) return;
    const { vid, mac, ...flags } = entry;
    file.set(ANA.macaccess, { ...flags, valid: true });
    file.set(ANA.machdata, { vid, high: Math.floor(mac / WORD) });
    file.put(ANA.macldata, mac % WORD);
  }

  #run(command: number): void {
    const { file } = this;
    const operand = this.#operand();
    const valid = file.is(ANA.macaccess, "valid");
    const indexed = file.get(ANA.mactindx, "row") * WAYS + file.get(ANA.mactindx, "bucket");
    switch (command) {
      case Command.learn:
        if (!valid) return file.violation("a MAC table entry was learned without its valid bit");
        return this.#store(operand);
      case Command.forget:
        return void this.#slots.delete(this.#exactSlot(operand) ?? -1);
      case Command.age: {
        const lockedToo = file.is(ANA.anagefil, "ageLocked");
        return this.#scan((entry) => (lockedToo || entry.type === EntryType.learned) && this.#passesFilter(entry));
      }
      case Command.getNext: {
        let next: MacEntry | undefined;
        for (const entry of this.#slots.values()) {
          if (compare(entry, operand) > 0 && (!next || compare(entry, next) < 0) && this.#passesFilter(entry)) {
            next = entry;
          }
        }
        return this.#show(next);
      }
      case Command.init:
        return this.#slots.clear();
      case Command.read:
        return this.#show(this.#slots.get(valid ? this.#exactSlot(operand) ?? -1 : indexed));
      case Command.write:
        return void (valid ? this.#slots.set(indexed, operand) : this.#slots.delete(indexed));
    }
  }
}
