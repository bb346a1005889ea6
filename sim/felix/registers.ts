/**
 * A file of 32-bit registers, described once for all three chips.
 *
 * @module
 */

import type { ModelContext } from "../context.ts";
import type { ChipDump } from "../model.ts";
import { hex } from "../parts/numbers.ts";
import type { ChipData } from "./chips.ts";

/** One bit, or the highest and lowest of several. */
type Bits = number | readonly [high: number, low: number];

/** Something that may depend on the chip. */
type PerChip<Value> = Value | ((chip: ChipData) => Value);

/** A value for the VSC7512, the VSC9959 and the VSC9953. */
export function by<Value>(vsc7512: Value, vsc9959: Value, vsc9953: Value): (chip: ChipData) => Value {
  return (chip) => ({ vsc7512, vsc9959, vsc9953 })[chip.chip];
}

/** A register, or an array of like ones. */
export interface Register<Field extends string = string> {
  /** The offset of the first in the chip's address space. False where a chip has none. */
  readonly at: PerChip<number | false>;
  readonly count?: PerChip<number>;
  /** Bytes from one to the next; 4 by default. */
  readonly stride?: number;
  /** Each element is itself this many consecutive registers, which are indexed as `element * width + n`. */
  readonly width?: number;
  readonly fields?: Readonly<Record<Field, PerChip<Bits>>>;
  reset?(chip: ChipData, index: number): number;
  /** Fields that switch on something that the model does not do. */
  readonly unmodelled?: readonly NoInfer<Field>[];
  /** Holds a command, an operand or a status, not a setting, so dumps leave it out. */
  readonly transient?: boolean;
}

/** Keeps the names of a register's fields in its type. */
export function register<Field extends string = never>(spec: Register<Field>): Register<Field> {
  return spec;
}

/** Registers by block and name. */
export type RegisterMap = Readonly<Record<string, Readonly<Record<string, Register>>>>;

/** What a register does beyond holding a value. */
export interface Hooks {
  /** Gives the value that the bus reads. */
  read?(index: number): number;
  /** Runs after the value is stored. */
  write?(index: number): void;
}

interface Storage {
  readonly block: string;
  readonly name: string;
  readonly spec: Register;
  readonly present: boolean;
  readonly fields: Readonly<Record<string, { low: number; mask: number }>>;
  readonly values: Uint32Array;
  hooks?: Hooks;
}

/** Arrays longer than this show in a dump as tables of what has changed. */
const LONGEST_LISTED = 16;

/** The registers of one chip. */
export class RegisterFile {
  readonly #storage = new Map<Register, Storage>();
  readonly #addresses = new Map<number, { storage: Storage; index: number }>();

  constructor(readonly context: ModelContext, readonly chip: ChipData, map: RegisterMap) {
    for (const [block, registers] of Object.entries(map)) {
      for (const [name, spec] of Object.entries(registers)) this.#add(block, name, spec);
    }
    this.reset();
  }

  /** Returns the registers of some blocks, or of all, to their power-on values. */
  reset(keeps: (block: string) => boolean = () => false): void {
    for (const { block, spec, values } of this.#storage.values()) {
      if (!keeps(block)) values.forEach((_, index) => values[index] = spec.reset?.(this.chip, index) ?? 0);
    }
  }

  on(spec: Register, hooks: Hooks): void {
    this.#of(spec).hooks = hooks;
  }

  /** The whole word. An index beyond the array reads as zero. */
  word(spec: Register, index = 0): number {
    return this.#of(spec).values[index] ?? 0;
  }

  put(spec: Register, value: number, index = 0): void {
    this.#of(spec).values[index] = value;
  }

  get<Field extends string>(spec: Register<Field>, field: NoInfer<Field>, index = 0): number {
    const { values, fields } = this.#of(spec);
    return (values[index] & fields[field].mask) >>> fields[field].low;
  }

  is<Field extends string>(spec: Register<Field>, field: NoInfer<Field>, index = 0): boolean {
    return this.get(spec, field, index) !== 0;
  }

  /** Changes some fields, and returns the word. */
  set<Field extends string>(
    spec: Register<Field>,
    changes: Partial<Record<NoInfer<Field>, number | boolean>>,
    index = 0,
  ): number {
    const { values, fields } = this.#of(spec);
    for (const [field, value] of Object.entries(changes)) {
      const { low, mask } = fields[field];
      values[index] = values[index] & ~mask | Number(value) << low & mask;
    }
    return values[index];
  }

  /** A read by the bus. */
  read(address: number): number {
    const place = this.#addresses.get(address);
    if (place === undefined) return this.#missing("read of", address);
    const { storage, index } = place;
    const value = (storage.hooks?.read?.(index) ?? storage.values[index]) >>> 0;
    this.context.trace?.(`read  ${describe(storage, index, value)}`);
    return value;
  }

  /** A write by the bus. */
  write(address: number, value: number): void {
    const place = this.#addresses.get(address);
    if (place === undefined) return void this.#missing("write to", address);
    const { storage, index } = place;
    storage.values[index] = value;
    this.context.trace?.(`write ${describe(storage, index, value >>> 0)}`);
    for (const field of storage.spec.unmodelled ?? []) {
      if (value & storage.fields[field].mask) this.unimplemented(`${storage.block}.${storage.name}.${field}`);
    }
    storage.hooks?.write?.(index);
  }

  unimplemented(what: string): void {
    this.context.report("unimplemented", what);
  }

  violation(what: string): void {
    this.context.report("violation", what);
  }

  dumpInto(dump: ChipDump): void {
    for (const storage of this.#storage.values()) {
      const { block, name, spec, values } = storage;
      if (spec.transient || !storage.present) continue;
      if (values.length > LONGEST_LISTED) {
        dump.tables[`${block}.${name}`] = [...values].map((value, index) => ({ index, value }))
          .filter(({ index, value }) => value !== (spec.reset?.(this.chip, index) ?? 0) >>> 0);
      } else values.forEach((value, index) => (dump.registers[block] ??= {})[nameOf(storage, index)] = value);
    }
  }

  #of(spec: Register): Storage {
    return this.#storage.get(spec)!;
  }

  #resolve<Value extends number | false | Bits>(value: PerChip<Value>): Value {
    return typeof value === "function" ? value(this.chip) : value;
  }

  #add(block: string, name: string, spec: Register): void {
    const at = this.#resolve(spec.at);
    const { width = 1, stride = 4 } = spec;
    const fields = Object.fromEntries(
      Object.entries(spec.fields ?? {}).map(([field, place]) => {
        const bits = this.#resolve(place);
        const [high, low] = typeof bits === "number" ? [bits, bits] : bits;
        return [field, { low, mask: 2 ** (high + 1) - 2 ** low }];
      }),
    );
    const values = new Uint32Array(this.#resolve(spec.count ?? 1) * width);
    const storage = { block, name, spec, present: at !== false, fields, values };
    this.#storage.set(spec, storage);
    if (at === false) return;
    values.forEach((_, index) => {
      const address = at + Math.floor(index / width) * stride + index % width * 4;
      if (this.#addresses.has(address)) throw new TypeError(`${block}.${name} overlaps another register`);
      this.#addresses.set(address, { storage, index });
    });
  }

  #missing(access: string, address: number): number {
    this.context.trace?.(`${access} unknown register ${hex(address, 6)}`);
    this.unimplemented(`${access} register ${hex(address, 6)}`);
    return 0;
  }
}

function nameOf({ name, values }: Storage, index: number): string {
  return values.length > 1 ? `${name}[${index}]` : name;
}

function describe(storage: Storage, index: number, value: number): string {
  const parts = Object.entries(storage.fields).filter(([, { mask }]) => value & mask)
    .map(([name, { low, mask }]) => mask === 2 ** low ? name : `${name}=${hex((value & mask) >>> low, 1)}`);
  return [`${storage.block}.${nameOf(storage, index)} = ${hex(value, 8)}`, ...parts].join(" ");
}
