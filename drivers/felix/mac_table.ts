/**
 * The MAC table. An entry points at a port group, so groups are shared out among the multicast addresses.
 *
 * @module
 */
import { TableFullError, UdsaError } from "../../core/errors.ts";
import { macFromNumber, macToNumber } from "../../core/mac.ts";
import type { Sliced } from "../../core/sliced.ts";
import { WalkLimit } from "../ordered_walk.ts";
import type { Chip } from "./chip.ts";
import { Group } from "./registers.ts";

/** What an entry is found by. */
export interface MacKey {
  readonly vid: number;
  readonly mac: string;
}

/** An entry as the chip holds it. */
export interface MacEntry extends MacKey {
  readonly group: number;
  readonly locked: boolean;
}

const Command = { idle: 0, learn: 1, forget: 2, age: 3, next: 4, initialise: 5, read: 6 } as const;
const Type = { learned: 0, locked: 1 } as const;
/** The most that any of the chips holds. */
const MAX_ENTRIES = 8192;
/** An entry takes four accesses, and each batch two more. */
const BATCH = 8;
/** An entry goes at the second scan that finds it unused. */
const SCANS = 2;

function textOf({ vid, mac }: MacKey): string {
  return `${vid}/${mac}`;
}

/** The addresses of a chip. */
export class MacTable {
  /** The port mask of each shared group in use, and the entries that point at it. */
  readonly #shared = new Map<number, { ports: number; readonly users: Set<string> }>();

  constructor(private readonly chip: Chip) {}

  /** Empties the table. */
  reset(): void {
    this.#shared.clear();
    this.#run({ command: Command.initialise });
  }

  /** Finds out which shared groups are in use, and returns the static entries. */
  *adopt(): Sliced<MacEntry[]> {
    const { block, regs, groups } = this.chip;
    this.#shared.clear();
    block.wait(regs.macAccess, { command: Command.idle });
    block.write(regs.ageFilter, {});
    const entries: MacEntry[] = [];
    for (const batch of this.walk()) {
      entries.push(...batch.filter(({ locked }) => locked));
      yield;
    }
    for (const entry of entries.filter(({ group }) => this.#isShared(group))) {
      const shared = this.#shared.get(entry.group) ?? { ...block.read(groups[entry.group]), users: new Set() };
      this.#shared.set(entry.group, shared);
      shared.users.add(textOf(entry));
    }
    return entries;
  }

  /** The ports of a group that `setMask` handed out. */
  sharedPorts(group: number): number | undefined {
    return this.#shared.get(group)?.ports;
  }

  /** Points a static entry at a group. */
  setGroup(key: MacKey, group: number): void {
    this.#select(key);
    this.#run({ command: Command.learn, valid: true, type: Type.locked, destination: group });
    // The chip says nothing when the four places that the address hashes to are all static.
    const entry = this.find(key);
    if (!entry?.locked || entry.group !== group) {
      throw new TableFullError(`Cannot add ${key.mac} to ${this.chip.bus.owner}: its row of the MAC table is full`);
    }
    this.#release(key);
  }

  /** Points a static entry at any set of ports. */
  setMask(key: MacKey, ports: number): void {
    const group = this.#shared.keys().find((group) => this.#shared.get(group)!.ports === ports) ?? this.#freeGroup();
    if (group === undefined) {
      throw new TableFullError(`Cannot add ${key.mac} to ${this.chip.bus.owner}: no port group is free`);
    }
    const shared = this.#shared.get(group) ?? { ports, users: new Set() };
    this.chip.set(this.chip.groups[group], { ports });
    this.setGroup(key, group);
    shared.users.add(textOf(key));
    this.#shared.set(group, shared);
  }

  /** Removes an entry of any kind. */
  remove(key: MacKey): void {
    this.#select(key);
    this.#run({ command: Command.forget });
    this.#release(key);
  }

  /** Removes an entry if it was learned. */
  forget(key: MacKey): void {
    if (this.find(key)?.locked === false) this.remove(key);
  }

  /** Removes what was learned on a logical port, in a VLAN, or both. */
  flush({ port, vid }: { port?: number; vid?: number }): void {
    const { block, regs } = this.chip;
    block.write(regs.ageFilter, { byPort: port !== undefined, port, byVid: vid !== undefined, vid });
    for (let scan = 0; scan < SCANS; scan++) this.#run({ command: Command.age });
    block.write(regs.ageFilter, {});
  }

  /** Sets the ageing time. */
  setAgeing(milliseconds: number): void {
    this.chip.set(this.chip.regs.autoAge, { seconds: Math.max(1, Math.floor(milliseconds / 1000 / SCANS)) });
  }

  /** The ageing time that the chip has. */
  ageing(): number {
    return this.chip.block.read(this.chip.regs.autoAge).seconds * 1000 * SCANS;
  }

  /** Every entry, in batches, between which anything may be done. */
  *walk(): Generator<MacEntry[]> {
    const limit = new WalkLimit(MAX_ENTRIES);
    let last: MacKey = { vid: 0, mac: "00:00:00:00:00:00" };
    while (true) {
      const batch: MacEntry[] = [];
      this.#select(last);
      for (let entry; batch.length < BATCH && (entry = this.#next(last)); last = entry) batch.push(entry);
      yield batch;
      if (batch.length < BATCH) return;
      last = { vid: last.vid, mac: macFromNumber(limit.resumeAfter(macToNumber(last.mac), BATCH)) };
    }
  }

  /** The entry of an address. */
  find(key: MacKey): MacEntry | undefined {
    this.#select(key);
    const { valid, type, destination } = this.#run({ command: Command.read, valid: true });
    return valid ? { ...key, group: destination, locked: type !== Type.learned } : undefined;
  }

  /** The entry above `last`, which is in the registers, and which it replaces there. */
  #next(last: MacKey): MacEntry | undefined {
    const { block, regs, bus } = this.chip;
    const { valid, type, destination } = this.#run({ command: Command.next });
    if (!valid) return undefined;
    const { vid, address } = block.read(regs.macHigh);
    const mac = macFromNumber(address * 2 ** 32 + block.read(regs.macLow).address);
    if (vid < last.vid || (vid === last.vid && mac <= last.mac)) {
      throw new UdsaError(`Cannot read the MAC table of ${bus.owner}: its entries come out of order`);
    }
    return { vid, mac, group: destination, locked: type !== Type.learned };
  }

  #isShared(group: number): boolean {
    return group > this.chip.cpuModule && group < Group.blackhole;
  }

  #freeGroup(): number | undefined {
    return this.chip.groups.keys().find((group) => this.#isShared(group) && !this.#shared.has(group));
  }

  #release(key: MacKey): void {
    for (const [group, { users }] of this.#shared) {
      if (users.delete(textOf(key)) && users.size === 0) this.#shared.delete(group);
    }
  }

  #select({ vid, mac }: MacKey): void {
    const { block, regs } = this.chip;
    const address = macToNumber(mac);
    block.write(regs.macLow, { address: address % 2 ** 32 });
    block.write(regs.macHigh, { vid, address: Math.floor(address / 2 ** 32) });
  }

  #run(access: Parameters<Chip["regs"]["macAccess"]["encode"]>[0]): Record<"valid" | "type" | "destination", number> {
    const { block, regs } = this.chip;
    block.write(regs.macAccess, access);
    return block.wait(regs.macAccess, { command: Command.idle });
  }
}
