/**
 * NXP's SJA1105 and SJA1110 parts.
 *
 * @module
 */
import type { ChipInfo } from "../../core/driver.ts";

function family(name: string, parts: string, portCount: number): ChipInfo[] {
  return [...parts].map((part) => (
    { name: name + part, portCount, bus: "spi", taggers: [name], compatible: [`nxp,${name}${part}`] }
  ));
}

/** Every part. */
export const CHIPS: readonly ChipInfo[] = [...family("sja1105", "etpqrs", 5), ...family("sja1110", "abcd", 11)];
