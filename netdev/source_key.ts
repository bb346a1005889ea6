/**
 * How the engines know a sender whose frames name only a bridge or a VLAN.
 *
 * @module
 */
import { MAC_LENGTH } from "../taggers/ethernet.ts";

/** The most keys that an engine is given. Frames from any more senders go through the daemon. */
export const MAX_SOURCES = 2048;
/** The bytes in a key. */
export const SOURCE_KEY_LENGTH = MAC_LENGTH + 2;

/** The sender's address, and then the source as a `Locator` gets it, low byte first. */
export function sourceKey(source: number, bytes: Uint8Array, sender: number): Uint8Array {
  return Uint8Array.of(...bytes.subarray(sender, sender + MAC_LENGTH), source, source >> 8);
}
