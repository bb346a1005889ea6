/**
 * Ethernet addresses between text, bytes and numbers.
 *
 * @module
 */
import { UdsaError } from "./errors.ts";
import { hexDigits } from "./hex.ts";

const OCTETS = Array.from({ length: 256 }, (_, value) => hexDigits(value, 8));

/** Whether text is an address written with colons. */
export function isMac(text: string): boolean {
  return /^[\da-f]{2}(:[\da-f]{2}){5}$/i.test(text);
}

/** Lower case with colons. */
export function formatMac(bytes: Uint8Array): string {
  return Array.from(bytes, (value) => OCTETS[value]).join(":");
}

/** The six bytes of an address written with colons. */
export function parseMac(text: string): Uint8Array {
  if (!isMac(text)) throw new UdsaError(`Cannot use ${JSON.stringify(text)} as an Ethernet address`);
  return Uint8Array.fromHex(text.replaceAll(":", ""));
}

/** An address as a number of 48 bits, as chips' tables hold it. */
export function macToNumber(text: string): number {
  return parseInt(text.replaceAll(":", ""), 16);
}

/** The opposite of `macToNumber`. */
export function macFromNumber(address: number): string {
  return formatMac(Uint8Array.fromHex(hexDigits(address, 48)));
}
