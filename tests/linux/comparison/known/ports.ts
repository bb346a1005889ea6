/**
 * Questions about the ports that a difference names.
 *
 * @module
 */

import type { Json } from "../../../../sim/model.ts";
import type { Finding } from "../compare.ts";
import type { Row } from "../facts.ts";

/** Whether a port is a user port. */
export function isUserPort({ sw }: Finding, port: number): boolean {
  return sw.ports.some(({ index, role }) => index === port && role === "user");
}

/** Whether a port is a CPU port or a cascade link. */
export function isSharedPort({ sw }: Finding, port: number): boolean {
  return sw.ports.some(({ index, role }) => index === port && role !== "user");
}

/** The ports that a value names: a list, a row that has one, or a mask. */
export function portsOf(value: Json | undefined): number[] {
  if (typeof value === "number") return Array.from({ length: 11 }, (_, port) => port).filter((n) => value >> n & 1);
  return (Array.isArray(value) ? value : (value as Row | undefined)?.ports ?? []) as number[];
}

/** The ports that udsa names and Linux does not. */
export function added({ linux, udsa }: Finding): number[] {
  return portsOf(udsa).filter((port) => !portsOf(linux).includes(port));
}

/** The ports that Linux names and udsa does not. */
export function removed(finding: Finding): number[] {
  return added({ ...finding, linux: finding.udsa, udsa: finding.linux });
}
