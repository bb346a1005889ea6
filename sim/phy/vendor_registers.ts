/**
 * The registers of a PHY that the standard leaves to its vendor, as far as they hold a value.
 *
 * @module
 */

import { hex } from "../parts/numbers.ts";

/** Power-on values by bank, such as "page2", "debug" or "mmd7", and then by register. */
export type Banks = Readonly<Record<string, Readonly<Record<number, number>>>>;

const CLAUSE_22_REGISTERS = 32;

/** A bank whose registers all start at zero. */
export function zeroed(...registers: number[]): Record<number, number> {
  return Object.fromEntries(registers.map((register) => [register, 0]));
}

/** The registers of two sets of banks. Where both have one, the second's value counts. */
export function mergeBanks(first: Banks, second: Banks): Banks {
  return Object.fromEntries(
    Object.keys({ ...first, ...second }).map((bank) => [bank, { ...first[bank], ...second[bank] }]),
  );
}

/** A register's name in dumps and traces. */
export function nameOf(bank: string, register: number): string {
  return `${bank}_${register < CLAUSE_22_REGISTERS ? register : hex(register, 4)}`;
}

/** One PHY's. */
export class VendorRegisters {
  readonly #written = new Map<string, number>();

  constructor(private readonly banks: Banks) {}

  has(bank: string, register: number): boolean {
    return this.banks[bank]?.[register] !== undefined;
  }

  get(bank: string, register: number): number {
    return this.#written.get(nameOf(bank, register)) ?? this.banks[bank]?.[register] ?? 0;
  }

  /** Whether any of some bits is set. */
  is(bank: string, register: number, bits: number): boolean {
    return (this.get(bank, register) & bits) !== 0;
  }

  set(bank: string, register: number, value: number): void {
    this.#written.set(nameOf(bank, register), value);
  }

  /** Sets or clears some bits. */
  turn(bank: string, register: number, bits: number, on: boolean): void {
    this.set(bank, register, this.get(bank, register) & ~bits | (on ? bits : 0));
  }

  reset(): void {
    this.#written.clear();
  }

  dump(): Record<string, number> {
    return Object.fromEntries(
      Object.entries(this.banks).flatMap(([bank, registers]) =>
        Object.keys(registers).map(Number).map((register) => [nameOf(bank, register), this.get(bank, register)])
      ),
    );
  }
}
