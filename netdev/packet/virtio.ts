/**
 * `struct virtio_net_hdr`, which precedes each frame on a TAP and in a ring, and says what work is left to do on it.
 *
 * @module
 */

/** Offsets of its fields. Those of 16 bits are in the host's byte order. */
export const Virtio = {
  FLAGS: 0,
  SEGMENTATION: 1,
  HEADER_LENGTH: 2,
  SEGMENT_SIZE: 4,
  CHECKSUM_START: 6,
  CHECKSUM_OFFSET: 8,
  LENGTH: 10,
} as const;

/** A flag: the checksum field holds only the sum of the pseudo-header. */
export const NEEDS_CHECKSUM = 0x1;

/** What a frame is to be split into. `ECN` is a flag on top of the others. */
export const Segmentation = { NONE: 0, TCP4: 1, TCP6: 4, ECN: 0x80 } as const;

/** The longest frame on a TAP: 64 KiB of IP, and room for Ethernet and VLAN headers. */
export const LONGEST_FRAME = 0x10000 + 128;

/** Writes the header of a frame that needs nothing done. */
export function writePlainHeader(view: DataView, at: number): void {
  view.setUint16(at, 0);
  view.setUint32(at + 2, 0);
  view.setUint32(at + 6, 0);
}
