/**
 * Ethernet addresses between text and bytes.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";

const OCTETS = Array.from({ length: 256 }, (_, value) => value.toString(16).padStart(2, "0"));

/** Lower case with colons. */
export function formatMac(bytes: Uint8Array): string {
  return Array.from(bytes, (value) => OCTETS[value]).join(":");
}

/** The six bytes of an address written with colons. */
export function parseMac(text: string): Uint8Array {
  if (!/^[0-9a-f]{2}(:[0-9a-f]{2}){5}$/i.test(text)) {
    throw new UdsaError(`Cannot use ${JSON.stringify(text)} as an Ethernet address`);
  }
  return Uint8Array.from(text.split(":"), (octet) => parseInt(octet, 16));
}
