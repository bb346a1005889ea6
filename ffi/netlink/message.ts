/**
 * Netlink framing. Pure: bytes in, bytes out.
 *
 * @module
 */
import { aligned, Attributes, joinAligned, viewOf } from "./attributes.ts";

/** `struct nlmsghdr`. */
const HEADER = { length: 0, type: 4, flags: 6, sequence: 8, size: 16 } as const;

/** Message types that every netlink protocol shares. */
export const NLMSG = { error: 2, done: 3 } as const;

/** Message flags. Those from 0x100 up mean different things in a query, a change and an acknowledgement. */
export const NLM_F = {
  request: 0x1,
  ack: 0x4,
  dumpInterrupted: 0x10,
  dump: 0x300,
  replace: 0x100,
  exclusive: 0x200,
  create: 0x400,
  ackCapped: 0x100,
  ackAttributes: 0x200,
} as const;

const NLMSGERR_ATTR_MSG = 1;
const ERROR_CODE_SIZE = 4;

/** Something to ask of the kernel. */
export interface NetlinkRequest {
  readonly type: number;
  /** Besides those that the socket sets, such as `NLM_F.create`. */
  readonly flags?: number;
  /** The protocol's fixed header, then attributes. */
  readonly parts: readonly Uint8Array[];
}

/** A message from the kernel. */
export interface NetlinkMessage {
  readonly type: number;
  readonly flags: number;
  readonly sequence: number;
  /** All that follows the netlink header. */
  readonly payload: Uint8Array;
}

/** How a request ended. */
export interface Outcome {
  /** 0 for success. */
  readonly errno: number;
  /** The kernel's own words, where it gave any. */
  readonly explanation?: string;
}

/** A request as it goes on the socket. */
export function encodeRequest(request: NetlinkRequest, flags: number, sequence: number): Uint8Array {
  const bytes = joinAligned([new Uint8Array(HEADER.size), ...request.parts]);
  const view = viewOf(bytes);
  view.setUint32(HEADER.length, bytes.length, true);
  view.setUint16(HEADER.type, request.type, true);
  view.setUint16(HEADER.flags, NLM_F.request | flags | (request.flags ?? 0), true);
  view.setUint32(HEADER.sequence, sequence, true);
  return bytes;
}

/** The messages of one datagram, as views of it, up to the first damaged one. */
export function splitMessages(datagram: Uint8Array): NetlinkMessage[] {
  const view = viewOf(datagram);
  const messages: NetlinkMessage[] = [];
  let offset = 0;
  while (offset + HEADER.size <= datagram.length) {
    const length = view.getUint32(offset + HEADER.length, true);
    if (length < HEADER.size || offset + length > datagram.length) break;
    messages.push({
      type: view.getUint16(offset + HEADER.type, true),
      flags: view.getUint16(offset + HEADER.flags, true),
      sequence: view.getUint32(offset + HEADER.sequence, true),
      payload: datagram.subarray(offset + HEADER.size, offset + length),
    });
    offset += aligned(length);
  }
  return messages;
}

/** The outcome in an acknowledgement or at the end of a dump; undefined for any other message. */
export function outcomeOf({ type, flags, payload }: NetlinkMessage): Outcome | undefined {
  if (type !== NLMSG.error && type !== NLMSG.done) return undefined;
  if (payload.length < ERROR_CODE_SIZE) return { errno: 0 };
  // Some dumps end with their length, a positive number.
  const errno = Math.max(0, -viewOf(payload).getInt32(0, true));
  if (!(flags & NLM_F.ackAttributes)) return { errno };

  let offset = ERROR_CODE_SIZE;
  if (type === NLMSG.error) {
    // The request comes back first: whole, or only its header.
    const whole = !(flags & NLM_F.ackCapped) && payload.length >= offset + HEADER.size;
    offset += whole ? aligned(viewOf(payload).getUint32(offset + HEADER.length, true)) : HEADER.size;
  }
  return { errno, explanation: new Attributes(payload.subarray(offset)).string(NLMSGERR_ATTR_MSG) };
}
