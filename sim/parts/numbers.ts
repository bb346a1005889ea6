/**
 * Addresses, port vectors and words, as models handle them.
 *
 * @module
 */

/** The broadcast address. An address is its 48 bits as a number. */
export const BROADCAST = 2 ** 48 - 1;

/** The frame check sequence, which counters and size limits include and the model's frames do not. */
export const FCS_LENGTH = 4;

/** As the datasheets write a number. */
export function hex(value: number, digits = 2): string {
  return `0x${value.toString(16).padStart(digits, "0")}`;
}

/** The ports in a vector. */
export function portsOf(vector: number): number[] {
  const ports: number[] = [];
  for (let port = 0; vector >> port !== 0; port++) if (vector >> port & 1) ports.push(port);
  return ports;
}

/** Sixteen bits in network order. Beyond the end of a frame they are zero. */
export function word(bytes: Uint8Array, offset: number): number {
  return bytes[offset] << 8 | bytes[offset + 1];
}

/** The address at an offset, as a number. */
export function macAt(bytes: Uint8Array, offset: number): number {
  return word(bytes, offset) * 2 ** 32 + word(bytes, offset + 2) * 2 ** 16 + word(bytes, offset + 4);
}

/** Whether an address has its group bit set. */
export function isMulticast(mac: number): boolean {
  return Math.floor(mac / 2 ** 40) % 2 === 1;
}

/** An address with colons. */
export function formatMac(mac: number): string {
  return mac.toString(16).padStart(12, "0").replace(/..\B/g, "$&:");
}
