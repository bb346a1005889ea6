/**
 * A frame inside the chip, and its forms on the wire. A DSA tag takes the place of an 802.1Q tag:
 *
 * ```text
 *  31 30  29      28..24  23..19  18  17  16   15..13    12  11..0
 *  kind   tagged  device  port    a   b   CFI  priority  c   VID
 * ```
 *
 * To the CPU, `a b c` is the reason. Forwarded, `a` says that `port` is a trunk; to a sniffer, that the frame was being
 * received. The EtherType form puts the port's EtherType and two zero bytes first.
 *
 * @module
 */

import { word } from "../parts/numbers.ts";

/** The kinds of DSA tag. */
export const Kind = { toCpu: 0, fromCpu: 1, toSniffer: 2, forward: 3 } as const;
/** Why a frame goes to the CPU. */
export const Reason = { management: 0, snooped: 2, policyTrap: 3, policyMirror: 5 } as const;
/** The `code` of a forwarded frame from a trunk, and of a sniffed frame that was being received. */
export const FLAGGED = 0b100;

/** What the chip knows of a frame. */
export interface Packet {
  /** As it arrived. */
  readonly bytes: Uint8Array;
  /** Where its contents go on after the addresses and any tag that the chip took off. */
  readonly body: number;
  readonly kind: number;
  /** The bits `a b c`. */
  readonly code: number;
  /** Where it came from; from the CPU, where it is going. */
  readonly device: number;
  readonly port: number;
  /** It had an 802.1Q tag. */
  readonly tagged: boolean;
  readonly vid: number;
  readonly priority: number;
  /** The egress queue. */
  readonly queue: number;
  readonly cfi: number;
}

/** The two addresses together. */
export const ADDRESSES_LENGTH = 12;
/** One DSA or 802.1Q tag. */
export const TAG_LENGTH = 4;
/** The only TPID that a normal port recognises. */
export const VLAN_TYPE = 0x8100;

/** The fields of the last two bytes of an 802.1Q tag. */
export function readTagControl(bytes: Uint8Array, offset: number): Pick<Packet, "priority" | "cfi" | "vid"> {
  const control = word(bytes, offset);
  return { priority: control >> 13, cfi: control >> 12 & 1, vid: control & 0xfff };
}

/** Reads a frame whose DSA tag is at an offset. */
export function readDsa(bytes: Uint8Array, offset: number): Omit<Packet, "queue"> {
  const [first, second] = [bytes[offset], bytes[offset + 1]];
  const { priority, cfi: lastCodeBit, vid } = readTagControl(bytes, offset + 2);
  return {
    bytes,
    body: offset + TAG_LENGTH,
    kind: first >> 6,
    code: second & 0b110 | lastCodeBit,
    device: first & 0x1f,
    port: second >> 3,
    tagged: (first & 0x20) !== 0,
    vid,
    priority,
    cfi: second & 1,
  };
}

/** The frame's protocol and where that starts, looking past one 802.1Q tag that is still in it. */
export function etherTypeOf({ bytes, body }: Pick<Packet, "bytes" | "body">): { type: number; payload: number } {
  const offset = word(bytes, body) === VLAN_TYPE ? body + TAG_LENGTH : body;
  return { type: word(bytes, offset), payload: offset + 2 };
}

function assemble({ bytes, body }: Packet, words: readonly number[]): Uint8Array {
  const frame = new Uint8Array(ADDRESSES_LENGTH + 2 * words.length + bytes.length - body);
  frame.set(bytes.subarray(0, ADDRESSES_LENGTH));
  words.forEach((value, index) => {
    frame[ADDRESSES_LENGTH + 2 * index] = value >> 8;
    frame[ADDRESSES_LENGTH + 2 * index + 1] = value;
  });
  frame.set(bytes.subarray(body), ADDRESSES_LENGTH + 2 * words.length);
  return frame;
}

/** The frame as ordinary Ethernet. */
export function writePlain(packet: Packet, tagged: boolean): Uint8Array {
  return assemble(packet, tagged ? [VLAN_TYPE, packet.priority << 13 | packet.cfi << 12 | packet.vid] : []);
}

/** The frame with a DSA tag, in the EtherType form if one is given. */
export function writeDsa(packet: Packet, etherType?: number): Uint8Array {
  const { kind, code, device, port, tagged, vid, priority, cfi } = packet;
  const tag = [
    kind << 14 | Number(tagged) << 13 | device << 8 | port << 3 | code & 0b110 | cfi,
    priority << 13 | (code & 1) << 12 | vid,
  ];
  return assemble(packet, etherType === undefined ? tag : [etherType, 0, ...tag]);
}
