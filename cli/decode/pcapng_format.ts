/**
 * The numbers of the pcapng format. A block is its type, its length, a body padded to four bytes, and its length again.
 *
 * @module
 */

export const Block = { section: 0x0a0d0d0a, interface: 1, oldPacket: 2, simplePacket: 3, packet: 6 } as const;
export const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
export const END_OF_OPTIONS = 0;
export const InterfaceOption = { name: 2, description: 3, resolution: 9, fcs: 13, timeOffset: 14 } as const;
export const PacketOption = { flags: 2 } as const;
/** The two lowest bits of a packet's flags. */
export const DirectionFlag = { mask: 3, rx: 1, tx: 2 } as const;

/** Most taggers have no link type, so udsa names the tagger in the interface's description, after this. */
export const TAGGER_NOTE = "DSA tagger ";

/** Rounds up to the format's alignment. */
export function padded(length: number): number {
  return Math.ceil(length / 4) * 4;
}
