/**
 * Questions about the ports that a difference names.
 *
 * @module
 */

import { portMask } from "../../../../core/types/chip_state.ts";
import type { Port } from "../../../../core/types/topology.ts";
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

/** The chip's ports that have one of these roles. */
export function portsIn({ sw }: Finding, ...roles: Port["role"][]): number[] {
  return sw.ports.filter(({ role }) => roles.includes(role)).map(({ index }) => index);
}

/** The same as a mask. */
export function maskIn(finding: Finding, ...roles: Port["role"][]): number {
  return portMask(portsIn(finding, ...roles));
}

/** The CPU port, or the cascade link that leads to it. The boards here have their host at switch 0. */
export function hostPort({ sw }: Finding): number {
  return sw.ports.find((port) => port.role === "cpu" || port.role === "link" && port.peer.switch < sw.index)!.index;
}

/** Linux's ports, and these. */
export function linuxWith({ linux }: Finding, ports: readonly number[]): number[] {
  return [...new Set([...portsOf(linux), ...ports])].sort((a, b) => a - b);
}

/** What Linux's driver leaves in the same place once the ports are up, with no bridge and no bond. */
export function asWhenUp({ fact, linuxAt }: Finding): Json | undefined {
  return linuxAt("ports up").get(fact);
}
