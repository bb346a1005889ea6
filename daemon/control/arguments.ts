/**
 * A request's arguments, checked.
 *
 * @module
 */
import { readBoolean, readInteger } from "../../core/driver/setting_values.ts";
import { UdsaError } from "../../core/errors.ts";
import type { DaemonRequests } from "../requests.ts";
import type { ControlRequest } from "./protocol.ts";

/** Carries out one kind of request. */
export type Handler = (daemon: DaemonRequests, request: ControlRequest) => unknown;

/** The arguments that name a switch. */
export const CHIP_KEYS: readonly string[] = ["tree", "switch"];

/** A handler that refuses every other argument, since one that is misspelt would silently get its default. */
export function taking(keys: readonly string[], handler: Handler): Handler {
  return (daemon, request) => {
    const unknown = Object.keys(request).find((key) => key !== "command" && !keys.includes(key));
    if (unknown === undefined) return handler(daemon, request);
    throw new UdsaError(`Cannot run ${request.command}: it has no argument ${JSON.stringify(unknown)}`);
  };
}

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

/** An argument that must be true or false if it is there. */
export function optionalBoolean(request: ControlRequest, key: string): boolean | undefined {
  const value = request[key];
  return value === undefined ? undefined : readBoolean(value, `Cannot run ${request.command}: "${key}"`);
}

/** An argument that must be a whole number from 0 to `most`. */
export function wholeNumber(request: ControlRequest, key: string, most: number = Number.MAX_SAFE_INTEGER): number {
  return readInteger(request[key], `Cannot run ${request.command}: "${key}"`, 0, most);
}
