/**
 * The frame formats that the chips read and write.
 *
 * @module
 */
import { type Entry, pack, unpack } from "./bits.ts";

const ADDRESS_LENGTH = 6;
const TYPE_OFFSET = 12;
/** The length of a VLAN header, and of an SJA1110 control header. */
export const HEADER_LENGTH = 4;
const MINIMUM_LENGTH = 60;
/** The EtherType of an SJA1105 meta frame. It is the length of the payload. */
export const META_TYPE = 0x0008;

/** A VLAN header's second half. */
export const TCI = { pcp: [15, 13], dei: 12, vid: [11, 0] } as const;

function readNumber(frame: Uint8Array, offset: number, length: number): number {
  return frame.subarray(offset, offset + length).reduce((sum, byte) => sum * 256 + byte, 0);
}

function bytesOf(value: number | bigint, length: number): number[] {
  return Array.from({ length }, (_, index) => Number(BigInt(value) >> BigInt(8 * (length - 1 - index)) & 0xffn));
}

function joined(...parts: ArrayLike<number>[]): Uint8Array {
  const frame = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  parts.reduce((offset, part) => (frame.set(part, offset), offset + part.length), 0);
  return frame;
}

/** The destination address as a number. */
export function destinationOf(frame: Uint8Array): number {
  return readNumber(frame, 0, ADDRESS_LENGTH);
}

/** The source address as a number. */
export function sourceOf(frame: Uint8Array): number {
  return readNumber(frame, ADDRESS_LENGTH, ADDRESS_LENGTH);
}

/** The first EtherType. */
export function typeOf(frame: Uint8Array): number {
  return readNumber(frame, TYPE_OFFSET, 2);
}

/** The 16 bits after the first EtherType. */
export function headerOf(frame: Uint8Array): number {
  return readNumber(frame, TYPE_OFFSET + 2, 2);
}

/** The frame with an EtherType and 16 bits put in after the addresses. */
export function withHeader(frame: Uint8Array, type: number, value: number): Uint8Array {
  const header = [type >> 8, type, value >> 8, value];
  return joined(frame.subarray(0, TYPE_OFFSET), header, frame.subarray(TYPE_OFFSET));
}

/** The frame without the header after its addresses. */
export function withoutHeader(frame: Uint8Array): Uint8Array {
  return joined(frame.subarray(0, TYPE_OFFSET), frame.subarray(TYPE_OFFSET + HEADER_LENGTH));
}

/** The frame, no shorter than Ethernet allows. */
export function padded(frame: Uint8Array): Uint8Array {
  return frame.length >= MINIMUM_LENGTH ? frame : joined(frame, new Uint8Array(MINIMUM_LENGTH - frame.length));
}

/** Where a trapped frame came in. */
export interface Origin {
  readonly switchId: number;
  readonly port: number;
}

const ORIGIN_OFFSET = 3;

/** SJA1105: a trapped frame with its origin over two bytes of the destination address. */
export function withOriginInAddress(frame: Uint8Array, { port, switchId }: Origin): Uint8Array {
  const marked = frame.slice();
  marked.set([port, switchId], ORIGIN_OFFSET);
  return marked;
}

/** SJA1105: the frame that follows a trapped one, with its timestamp and the two address bytes that were replaced. */
export function metaFrame(avb: Readonly<Entry>, trapped: Uint8Array, origin: Origin, stamp: bigint): Uint8Array {
  return joined(
    bytesOf(avb.destmeta ?? 0, ADDRESS_LENGTH),
    bytesOf(avb.srcmeta ?? 0, ADDRESS_LENGTH),
    bytesOf(META_TYPE, 2),
    bytesOf(stamp, 4),
    trapped.subarray(ORIGIN_OFFSET, ORIGIN_OFFSET + 2),
    [origin.port, origin.switchId],
  );
}

const TO_HOST = { metadata: 14, hostOnly: 13, hasTrailer: 12 } as const;
const TO_HOST_PLAIN = { ...TO_HOST, port: [7, 4], switchId: [3, 0] } as const;
const TO_HOST_TRAILED = { ...TO_HOST, position: [11, 0] } as const;
const TO_HOST_ORIGIN = { switchId: [7, 4], port: [3, 0] } as const;
const EGRESS_STAMP = { port: [7, 4], received: 3 } as const;
const TRAILER_ALIGNMENT = 16;
const RESIDENCE_TIME_LENGTH = 4;

/** SJA1110: a trapped frame under its control header. With a timestamp, it also gets padding and a trailer. */
export function withControlHeader(frame: Uint8Array, type: number, origin: Origin, stamp?: bigint): Uint8Array {
  if (stamp === undefined) return withHeader(frame, type, pack(TO_HOST_PLAIN, { hostOnly: 1, ...origin }, 1)[0]);
  const position = frame.length + HEADER_LENGTH;
  return joined(
    withHeader(frame, type, pack(TO_HOST_TRAILED, { hostOnly: 1, hasTrailer: 1, position }, 1)[0]),
    new Uint8Array(-position & TRAILER_ALIGNMENT - 1),
    bytesOf(stamp, 8),
    new Uint8Array(RESIDENCE_TIME_LENGTH),
    pack(TO_HOST_ORIGIN, { ...origin }, 1),
  );
}

/** SJA1110: the frame that tells the host when a frame of its own left a port. */
export function egressStampFrame(
  avb: Readonly<Entry>,
  type: number,
  { switchId, port }: Origin,
  id: number,
  stamp: bigint,
): Uint8Array {
  return joined(
    bytesOf(avb.destmeta ?? 0, ADDRESS_LENGTH),
    bytesOf(avb.srcmeta ?? 0, ADDRESS_LENGTH),
    bytesOf(type, 2),
    bytesOf(pack(TO_HOST_PLAIN, { metadata: 1, switchId }, 1)[0], 2),
    [id, ...pack(EGRESS_STAMP, { port, received: 0 }, 1)],
    bytesOf(stamp, 8),
  );
}

/** SJA1110: the control header, as far as a switch reads it. */
export const CONTROL_HEADER = { fromHost: 15, updateTc: 14, takeStamp: 13, hasTrailer: 11, position: [10, 0] } as const;
const FROM_HOST_TRAILER = { id: [31, 24], priority: [23, 21], switchId: [15, 12], destports: [11, 1] } as const;
const FROM_HOST_TRAILER_LENGTH = 4;

/** SJA1110: the host's trailer and the frame inside. Undefined if the trailer is not where the header says. */
export function openControlFrame(
  wire: Uint8Array,
  position: number,
): { trailer: Entry; frame: Uint8Array } | undefined {
  if (position < TYPE_OFFSET + HEADER_LENGTH + 2 || position + FROM_HOST_TRAILER_LENGTH > wire.length) return undefined;
  return {
    trailer: unpack(FROM_HOST_TRAILER, [readNumber(wire, position, FROM_HOST_TRAILER_LENGTH)]),
    frame: withoutHeader(wire.subarray(0, position)),
  };
}
