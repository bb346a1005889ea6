/**
 * Blocks of thirty-two 16-bit registers, with the two idioms of the family: commands with a busy bit, and tables
 * reached through a pointer with an update bit.
 *
 * @module
 */

import type { ModelContext } from "../context.ts";
import type { ChipDump } from "../model.ts";
import { hex } from "../parts/numbers.ts";
import type { Unit } from "../parts/unit.ts";

/** One bit, or the highest and lowest of several. */
export type Bits = number | readonly [high: number, low: number];

const TOP_BIT = 0x8000;

function lowOf(bits: Bits): number {
  return typeof bits === "number" ? bits : bits[1];
}

function maskOf(bits: Bits): number {
  return typeof bits === "number" ? 1 << bits : (2 << bits[0]) - (1 << bits[1]);
}

/** The value of a field within a word. */
export function extract(word: number, bits: Bits): number {
  return (word & maskOf(bits)) >> lowOf(bits);
}

/** How a register behaves beyond holding what was written. */
export interface RegisterSpec<Field extends string> {
  readonly fields?: Readonly<Record<Field, Bits>>;
  readonly reset?: number;
  /** Fields that switch on something that the model does not do. */
  readonly unmodelled?: readonly NoInfer<Field>[];
  /** Holds a command, an operand or a count, not a setting, so dumps leave it out. */
  readonly transient?: boolean;
  /** Belongs to this unit, and may not be touched while that is busy. */
  readonly unit?: Unit;
  /** Brings fields that the chip sets up to date. Has no other effect. */
  refresh?(register: Register<Field>): void;
  afterRead?(register: Register<Field>): void;
  afterWrite?(register: Register<Field>, previous: number): void;
}

/** One register. */
export class Register<Field extends string = never> {
  value: number;
  readonly #fields: Readonly<Record<string, Bits>>;

  constructor(readonly name: string, spec: Pick<RegisterSpec<Field>, "fields" | "reset">) {
    this.value = spec.reset ?? 0;
    this.#fields = spec.fields ?? {};
  }

  get(field: Field): number {
    return extract(this.value, this.#fields[field]);
  }

  is(field: Field): boolean {
    return (this.value & maskOf(this.#fields[field])) !== 0;
  }

  set(field: Field, value: number | boolean): void {
    const bits = this.#fields[field];
    this.value = this.value & ~maskOf(bits) | Number(value) << lowOf(bits) & maskOf(bits);
  }

  /** The value, and its fields that are not zero. */
  describe(): string {
    const set = Object.entries(this.#fields).filter(([, bits]) => this.value & maskOf(bits));
    const parts = set.map(([name, bits]) =>
      typeof bits === "number" ? name : `${name}=${hex(extract(this.value, bits), 1)}`
    );
    return [hex(this.value, 4), ...parts].join(" ");
  }
}

/** A table behind one register. */
export interface TableSpec {
  readonly pointer: Bits;
  readonly data: Bits;
  /** The entries that exist; by default all that the pointer can name. */
  readonly entries?: readonly number[];
  readonly readOnly?: readonly number[];
  reset?(pointer: number): number;
}

/** The contents of such a table. */
export class Table {
  readonly #written = new Map<number, number>();

  constructor(private readonly reset: (pointer: number) => number) {}

  at(pointer: number): number {
    return this.#written.get(pointer) ?? this.reset(pointer);
  }

  put(pointer: number, value: number): void {
    if (value === this.reset(pointer)) this.#written.delete(pointer);
    else this.#written.set(pointer, value);
  }

  /** Returns every entry to its power-on value. */
  clear(): void {
    this.#written.clear();
  }

  /** The entries that differ from their power-on value. */
  rows(): { index: number; value: number }[] {
    return [...this.#written].map(([index, value]) => ({ index, value })).sort((a, b) => a.index - b.index);
  }
}

interface Slot {
  readonly register: Register<string>;
  readonly spec: RegisterSpec<string>;
  readonly isCommand: boolean;
}

/** The registers at one SMI address. */
export class Block {
  readonly #slots: (Slot | undefined)[] = [];
  readonly #tables = new Map<string, Table>();

  constructor(readonly name: string, readonly context: ModelContext) {}

  /** Adds a register. With no offset, this chip lacks it: it keeps its reset value, and the bus cannot reach it. */
  define<Field extends string = never>(
    offset: number | false,
    name: string,
    spec: RegisterSpec<Field> = {},
  ): Register<Field> {
    return this.#add(offset, name, spec, false);
  }

  /** Adds a register whose top bit starts an operation. */
  command<Field extends string>(
    offset: number | false,
    name: string,
    spec: Pick<RegisterSpec<Field>, "unit" | "reset" | "refresh"> & {
      readonly fields: Readonly<Record<Field, Bits>>;
      /** How many milliseconds the operation lasts, where that is longer than a bus access. */
      duration?(register: Register<Field>): number;
    },
    run: (register: Register<Field>) => void,
  ): Register<Field> {
    const { faults } = this.context;
    return this.#add<Field>(offset, name, {
      ...spec,
      fields: { busy: 15, ...spec.fields },
      transient: true,
      refresh: (register) => {
        spec.refresh?.(register);
        register.value = register.value & ~TOP_BIT | (faults.stuckBusy || spec.unit?.running ? TOP_BIT : 0);
      },
      afterRead: () => void spec.unit?.polled(),
      afterWrite: (register) => {
        if (!(register.value & TOP_BIT) || faults.stuckBusy) return;
        register.value &= ~TOP_BIT;
        spec.unit?.start(spec.duration?.(register));
        run(register);
      },
    }, true);
  }

  /** Adds a table. A write with the top bit stores an entry; any write chooses the entry that reads show. */
  table(offset: number | false, name: string, spec: TableSpec): Table {
    const table = new Table(spec.reset ?? (() => 0));
    if (offset !== false) this.#tables.set(name, table);
    this.define(offset, name, {
      fields: { update: 15, pointer: spec.pointer, data: spec.data },
      transient: true,
      refresh: (register) => register.set("data", table.at(register.get("pointer"))),
      afterWrite: (register) => {
        const pointer = register.get("pointer");
        if (spec.entries && !spec.entries.includes(pointer)) this.unimplemented(`${name} entry ${hex(pointer)}`);
        else if (register.is("update") && !spec.readOnly?.includes(pointer)) table.put(pointer, register.get("data"));
        register.set("update", false);
      },
    });
    return table;
  }

  /** Reports something in this block that the model does not do. */
  unimplemented(what: string): void {
    this.context.report("unimplemented", `${this.name}: ${what}`);
  }

  /** Reports misuse of this block. */
  violation(what: string): void {
    this.context.report("violation", `${this.name}: ${what}`);
  }

  read(offset: number): number {
    const slot = this.#slots[offset];
    if (slot === undefined) return this.#missing("read of", offset);
    const { register, spec, isCommand } = slot;
    if (!isCommand && spec.unit?.busy) this.violation(`${register.name} was read before the busy bit was seen clear`);
    spec.refresh?.(register);
    const { value } = register;
    this.context.trace?.(`read  ${this.name}.${register.name} = ${register.describe()}`);
    spec.afterRead?.(register);
    return value;
  }

  write(offset: number, value: number): void {
    const slot = this.#slots[offset];
    if (slot === undefined) return void this.#missing("write to", offset);
    const { register, spec } = slot;
    if (spec.unit?.busy) this.violation(`${register.name} was written before the busy bit was seen clear`);
    const previous = register.value;
    register.value = value;
    this.context.trace?.(`write ${this.name}.${register.name} = ${register.describe()}`);
    for (const field of spec.unmodelled ?? []) if (register.is(field)) this.unimplemented(`${register.name}.${field}`);
    spec.afterWrite?.(register, previous);
  }

  /** Adds the block's settings and tables to a dump. */
  dumpInto(dump: ChipDump): void {
    const registers: Record<string, number> = dump.registers[this.name] = {};
    for (const slot of this.#slots) {
      if (slot === undefined || slot.spec.transient) continue;
      slot.spec.refresh?.(slot.register);
      registers[slot.register.name] = slot.register.value;
    }
    for (const [name, table] of this.#tables) dump.tables[`${this.name}.${name}`] = table.rows();
  }

  #add<Field extends string>(
    offset: number | false,
    name: string,
    spec: RegisterSpec<Field>,
    isCommand: boolean,
  ): Register<Field> {
    const register = new Register(name, spec);
    if (offset !== false) this.#slots[offset] = { register, spec, isCommand } as Slot;
    return register;
  }

  #missing(access: string, offset: number): number {
    this.context.trace?.(`${access} unknown register ${this.name}.${hex(offset)}`);
    this.unimplemented(`${access} register ${hex(offset)}`);
    return 0;
  }
}
