/**
 * Sets of ports.
 *
 * @module
 */
import type { Ports } from "./chip_state.ts";

/** Port numbers in order, each once. */
export function portSet(ports: Iterable<number>): Ports {
  return [...new Set(ports)].sort((a, b) => a - b);
}

/** The ports that are in both. */
export function common(a: Ports, b: Ports): Ports {
  return a.filter((port) => b.includes(port));
}
