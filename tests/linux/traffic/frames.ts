/**
 * The frames that the tc and QoS features are tried with.
 *
 * @module
 */

import { Buffer } from "node:buffer";
import { parseMac } from "../../../core/mac.ts";
import { be16, checksum, concat, encodeFrame, EtherType, type Frame } from "../../support/frames.ts";

/** Has a static entry on lan1. */
export const STATION = "02:bb:00:00:00:01";
/** The bridge's own address. */
export const HOST = "02:00:00:00:0b:00";
/** The source of every frame that is counted. */
export const SENDER = "02:aa:00:00:00:01";
/** All bridged ports carry it tagged. */
export const VLAN = 7;

const PCP_SHIFT = 13;
const UDP = 17;

/** A frame from `SENDER`, by default to `STATION`. A `pcp` puts it in `VLAN`. */
export function frameOf(
  { pcp, length, ...fields }: Partial<Frame> & { pcp?: number; length?: number } = {},
): Uint8Array {
  const vid = pcp === undefined ? undefined : pcp << PCP_SHIFT | VLAN;
  const defaults = { to: STATION, from: SENDER, vid, type: EtherType.experimental, payload: new Uint8Array() };
  return encodeFrame({ ...defaults, ...fields }, length);
}

/** An empty UDP datagram from `network`.0.0.1, as fields for `frameOf`. */
export function datagram({ network = 10, port = 9, dscp = 0 }): Pick<Frame, "type" | "payload"> {
  const header = (sum: number): Uint8Array =>
    concat([0x45, dscp << 2, 0, 28, 0, 0, 0, 0, 64, UDP], be16(sum), [network, 0, 0, 1, 192, 0, 2, 1]);
  return { type: EtherType.ipv4, payload: concat(header(checksum(header(0))), be16(1024), be16(port), [0, 8, 0, 0]) };
}

/** An IPv6 header with nothing after it, as fields for `frameOf`. */
export const IPV6 = { type: EtherType.ipv6, payload: Uint8Array.of(0x60, 0, 0, 0, 0, 0, 59, 64) } as const;

/** Whether a frame is from an address, whatever tag a switch has put before that. */
export function isFrom(frame: Uint8Array, address: string): boolean {
  return Buffer.from(frame).includes(Buffer.from(parseMac(address)));
}

/** The priority in the switch's tag of a frame on the conduit, in either direction. */
export function priorityInTag(chip: string, frame: Uint8Array): number {
  // Bits 19 to 17 of a 16-byte header, after a 4-byte prefix.
  if (chip.startsWith("vsc")) return frame[17] >> 1 & 7;
  const isEdsa = frame[12] === 0xda && frame[13] === 0xda;
  return frame[isEdsa ? 18 : 14] >> 5;
}
