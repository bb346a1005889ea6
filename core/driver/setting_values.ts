/**
 * Reading the values of settings, which come from the control socket and the saved state and so may be anything.
 *
 * @module
 */
import { UdsaError } from "../errors.ts";

/** For each setting, a function that returns a clean copy of a value or throws a `UdsaError`. `name` is for messages. */
export type SettingReaders<Settings> = {
  readonly [Key in keyof Settings]-?: (value: unknown, name: string) => NonNullable<Settings[Key]>;
};

/** A whole number within limits. */
export function readInteger(value: unknown, name: string, least: number, most: number): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= least && value <= most) return value;
  throw new UdsaError(`${name} must be a whole number from ${least} to ${most}`);
}

/** True or false. */
export function readBoolean(value: unknown, name: string): boolean {
  if (typeof value === "boolean") return value;
  throw new UdsaError(`${name} must be true or false`);
}

/** One of some names. */
export function readChoice<Choice extends string>(value: unknown, name: string, choices: readonly Choice[]): Choice {
  const found = choices.find((choice) => choice === value);
  if (found !== undefined) return found;
  throw new UdsaError(`${name} must be one of ${choices.join(", ")}`);
}

/** An array whose length is within limits. */
export function readList(value: unknown, name: string, least: number, most: number): unknown[] {
  if (Array.isArray(value) && value.length >= least && value.length <= most) return value;
  throw new UdsaError(`${name} must have ${least === most ? least : `${least} to ${most}`} entries`);
}

/** An object. */
export function readObject(value: unknown, name: string): Record<string, unknown> {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value as Record<string, unknown>;
  throw new UdsaError(`${name} must be an object`);
}
