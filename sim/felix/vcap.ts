/**
 * A TCAM, and the cache registers through which software reaches its rows.
 *
 * @module
 */

import type { Json } from "../model.ts";
import { Unit } from "../parts/unit.ts";
import type { VcapRegisters } from "./map.ts";
import type { Register, RegisterFile } from "./registers.ts";

/** How a TCAM is built. */
export interface VcapShape {
  readonly name: string;
  readonly rows: number;
  /** ES0's rows hold one rule. The others have four subwords, of which a rule takes two. */
  readonly subwords: 1 | 4;
  readonly keyBits: number;
  /** One subword's share of the actions, and of the counters. */
  readonly actionBits: number;
  readonly counterBits: number;
  /** Bits before the actions that say how they are laid out. */
  readonly actionTypeBits: number;
  readonly defaultActions: number;
}

/** A key being built, from its lowest bit up. */
export class Key {
  value = 0n;
  #length = 0n;

  /** Adds a field of at most 32 bits. */
  add(bits: number, value: number | boolean = 0): this {
    this.value |= BigInt.asUintN(bits, BigInt(Number(value) || 0)) << this.#length;
    this.#length += BigInt(bits);
    return this;
  }

  /** Adds one bit for each flag. */
  flags(...flags: boolean[]): this {
    for (const flag of flags) this.add(1, flag);
    return this;
  }

  /** Adds bytes of a frame. They go in 32-bit pieces counted from the last byte, with the first piece lowest. */
  bytes(bytes: Uint8Array, start: number, count: number): this {
    for (let done = 0; done < count;) {
      const piece = (count - done) % 4 || 4;
      let value = 0;
      for (const end = done + piece; done < end; done++) value = value * 256 + (bytes[start + done] ?? 0);
      this.add(8 * piece, value);
    }
    return this;
  }
}

/** The action of a rule that matched. */
export class Action {
  constructor(private readonly bits: bigint) {}

  get(offset: number, width = 1): number {
    return Number(BigInt.asUintN(width, this.bits >> BigInt(offset)));
  }
}

interface Row {
  entry: bigint;
  /** A set bit matches anything, unless the entry's bit is set too: then nothing. */
  mask: bigint;
  groups: bigint;
  action: bigint;
  counter: bigint;
}

interface Rule {
  readonly address: number;
  readonly row: Row;
  readonly key: bigint;
  readonly care: bigint;
  readonly action: bigint;
  readonly counterShift: bigint;
}

const Command = { write: 0, read: 1, initialise: 4 } as const;
const EMPTY: Readonly<Row> = { entry: 0n, mask: 0n, groups: 0n, action: 0n, counter: 0n };
/** The type groups of two subwords that hold one half key. */
const HALF_KEY = 0b1010n;

/** One TCAM. */
export class Vcap {
  readonly #rows = new Map<number, Row>();
  /** In the order in which they are tried; worked out again after a change. */
  #rules: Rule[] | undefined;

  constructor(
    private readonly file: RegisterFile,
    private readonly registers: VcapRegisters,
    private readonly shape: VcapShape,
  ) {
    const { update_ctrl: control } = registers;
    const { subwords, keyBits, rows, defaultActions } = shape;
    const groupBits = subwords === 1 ? 1 : 2;
    const actionBits = shape.actionTypeBits + subwords * shape.actionBits;
    const constants = [
      ...[0, keyBits + subwords * groupBits, rows, subwords, groupBits],
      ...[defaultActions, Math.ceil(actionBits), subwords * shape.counterBits, 1, 1],
    ];
    const unit = new Unit(file.context);
    file.on(registers.constants, { read: (index) => constants[index] });
    file.on(control, {
      read: () => {
        unit.polled();
        return file.word(control);
      },
      write: () => {
        if (unit.busy) {
          file.violation(`${shape.name}.update_ctrl was written before the last command was seen to finish`);
        }
        if (file.context.faults.stuckBusy) return;
        if (file.is(control, "clearCache")) this.#toCache(EMPTY, ["entry", "mask", "groups", "action", "counter"]);
        if (file.is(control, "shot")) {
          unit.start();
          this.#run();
        }
        file.set(control, { shot: false, clearCache: false });
      },
    });
  }

  /** Finds the first rule that matches, and counts the hit. `key` is not built while the TCAM is empty. */
  lookUp(key: () => Key | undefined): Action | undefined {
    const rules = this.#rules ??= this.#readRules();
    const value = rules.length > 0 ? key()?.value : undefined;
    const rule = value === undefined ? undefined : rules.find((rule) => (value & rule.care) === rule.key);
    if (rule === undefined) return undefined;
    const { counterBits } = this.shape;
    const count = this.#hits(rule);
    // A counter of one bit sticks.
    const next = counterBits === 1 ? 1n : BigInt.asUintN(counterBits, count + 1n);
    rule.row.counter += next - count << rule.counterShift;
    return new Action(rule.action);
  }

  rows(): Record<string, Json>[] {
    return this.#readRules().map((rule) => ({
      address: rule.address,
      key: rule.key.toString(16),
      care: rule.care.toString(16),
      action: rule.action.toString(16),
      hits: Number(this.#hits(rule)),
    }));
  }

  #hits(rule: Rule): bigint {
    return BigInt.asUintN(this.shape.counterBits, rule.row.counter >> rule.counterShift);
  }

  /** The highest address wins, and within a row the upper half. */
  #readRules(): Rule[] {
    const { shape } = this;
    const span = shape.subwords === 1 ? 1 : 2;
    const keyBits = shape.keyBits * span / shape.subwords;
    const used = [...this.#rows].filter(([address, row]) => row.groups !== 0n && address < shape.rows);
    return used.sort(([a], [b]) => b - a).flatMap(([address, row]) =>
      (span === 1 ? [0] : [1, 0]).flatMap((half) => {
        const groups = span === 1 ? row.groups & 1n : row.groups >> BigInt(4 * half) & 0xfn;
        if (groups === 0n) return [];
        if (span > 1 && groups !== HALF_KEY) this.file.unimplemented(`${shape.name} keys other than half keys`);
        const part = (bits: bigint): bigint => BigInt.asUintN(keyBits, bits >> BigInt(half * keyBits));
        const actionShift = BigInt(shape.actionTypeBits + half * span * shape.actionBits);
        return [{
          address,
          row,
          key: part(row.entry),
          care: part(~row.mask),
          action: BigInt.asUintN(span * shape.actionBits, row.action >> actionShift),
          counterShift: BigInt(half * span * shape.counterBits),
        }];
      })
    );
  }

  #cache(part: keyof Row): Register {
    const { entry_dat, mask_dat, tg_dat, action_dat, cnt_dat } = this.registers;
    return { entry: entry_dat, mask: mask_dat, groups: tg_dat, action: action_dat, counter: cnt_dat }[part];
  }

  #toCache(row: Readonly<Row>, parts: readonly (keyof Row)[]): void {
    for (const part of parts) {
      const register = this.#cache(part);
      for (let index = 0; index < Number(register.count); index++) {
        this.file.put(register, Number(BigInt.asUintN(32, row[part] >> BigInt(32 * index))), index);
      }
    }
  }

  #fromCache(part: keyof Row): bigint {
    const register = this.#cache(part);
    let bits = 0n;
    for (let index = Number(register.count) - 1; index >= 0; index--) {
      bits = bits << 32n | BigInt(this.file.word(register, index));
    }
    return bits;
  }

  #run(): void {
    const { file, shape, registers: { update_ctrl: control, mv_cfg: move } } = this;
    const parts: (keyof Row)[] = [
      ...file.is(control, "noEntry") ? [] : ["entry", "mask", "groups"] as const,
      ...file.is(control, "noAction") ? [] : ["action"] as const,
      ...file.is(control, "noCounter") ? [] : ["counter"] as const,
    ];
    const [command, first] = [file.get(control, "command"), file.get(control, "address")];
    const end = shape.rows + shape.defaultActions;
    if (first >= end) return file.violation(`${shape.name} has no such row`);
    if (command === Command.read) return this.#toCache(this.#rows.get(first) ?? EMPTY, parts);
    if (command !== Command.write && command !== Command.initialise) {
      return file.unimplemented(`${shape.name} command ${command}`);
    }
    const written = Object.fromEntries(parts.map((part) => [part, this.#fromCache(part)]));
    const last = Math.min(end - 1, first + (command === Command.initialise ? file.get(move, "size") : 0));
    if (last >= shape.rows && written.action) file.unimplemented(`${shape.name} default actions`);
    for (let address = first; address <= last; address++) {
      this.#rows.set(address, { ...this.#rows.get(address) ?? EMPTY, ...written });
    }
    this.#rules = undefined;
  }
}
