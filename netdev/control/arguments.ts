/**
 * A request's arguments, checked.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import type { ControlRequest } from "./protocol.ts";

/** An argument that must be a string. */
export function text(request: ControlRequest, key: string): string {
  const value = request[key];
  if (typeof value === "string") return value;
  throw new UdsaError(`Cannot run ${request.command}: "${key}" must be a string`);
}

/** An argument that must be a number if it is there. */
export function optionalNumber(request: ControlRequest, key: string): number | undefined {
  const value = request[key];
  if (value === undefined || typeof value === "number") return value;
  throw new UdsaError(`Cannot run ${request.command}: "${key}" must be a number`);
}

/** An argument that must be a whole number from 0 to `most`. */
export function wholeNumber(request: ControlRequest, key: string, most: number = Number.MAX_SAFE_INTEGER): number {
  const value = request[key];
  if (typeof value === "number" && Number.isInteger(value) && value >= 0 && value <= most) return value;
  throw new UdsaError(`Cannot run ${request.command}: "${key}" must be a whole number from 0 to ${most}`);
}
