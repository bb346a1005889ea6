/**
 * The 128-bit headers of frames to and from the CPU, and the prefixes that may come before them.
 *
 * @module
 */

import { FCS_LENGTH, word } from "../parts/numbers.ts";
import type { ChipData } from "./chips.ts";
import { type Classified, readTag, type Tag, tagControl } from "./frame.ts";

/** What a port's mode puts before a frame. */
export const HeaderMode = { off: 0, bare: 1, short: 2, long: 3 } as const;

const HEADER_LENGTH = 16;
const PREFIX_LENGTHS = [0, 0, 4, 16];
const PREFIX_TYPE = 0x8880;
const LONG_PREFIX_ADDRESSES = [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xfe, 0xff, 0xff, 0xff, 0xff, 0xff];
const CELL = 60;
/** The length field counts this many bytes of the chip's own. */
const LENGTH_BIAS = 80;

/** An injection header, and the frame after it. */
export interface Injection {
  readonly bytes: Uint8Array;
  /** Skip the analyzer, and send to `destinations`. */
  readonly bypass: boolean;
  /** The port that the analyzer should take it to come from. */
  readonly masquerade?: number;
  readonly rewrite: number;
  readonly destinations: number;
  readonly source: number;
  readonly dp: number;
  readonly pop: number;
  readonly queues: number;
  readonly qos: number;
  readonly vlan: Tag;
}

/** Undefined if the frame lacks the prefix that the mode calls for. */
export function readInjection(chip: ChipData, mode: number, bytes: Uint8Array): Injection | undefined {
  const start = PREFIX_LENGTHS[mode];
  if (mode === HeaderMode.off || bytes.length < start + HEADER_LENGTH) return undefined;
  if (start > 0 && (word(bytes, start - 4) !== PREFIX_TYPE || word(bytes, start - 2) !== chip.prefix)) return undefined;
  const header = bytes.subarray(start, start + HEADER_LENGTH).reduce((bits, byte) => bits << 8n | BigInt(byte), 0n);
  const field = (high: number, low = high): number => Number(BigInt.asUintN(high - low + 1, header >> BigInt(low)));
  const bypass = field(127) === 1;
  return {
    bytes: bytes.subarray(start + HEADER_LENGTH),
    bypass,
    masquerade: !bypass && field(126) ? field(125, 122) : undefined,
    rewrite: bypass ? field(125, 117) : 0,
    destinations: field(67, chip.destinationBit),
    source: field(46, 43),
    dp: field(30),
    pop: field(29, 28),
    queues: field(27, 20),
    qos: field(19, 17),
    vlan: readTag(field(15, 0), field(16) === 1),
  };
}

/** A frame as it was received, behind whatever the mode calls for. */
export function writeExtraction(
  chip: ChipData,
  mode: number,
  { frame, port, vlan, qos, dp }: Classified,
  queues: number,
  nanoseconds: bigint,
): Uint8Array {
  if (mode === HeaderMode.off) return frame.bytes;
  const length = frame.bytes.length + FCS_LENGTH + LENGTH_BIAS;
  const fields = [
    [85, Number(BigInt.asUintN(32, nanoseconds))],
    [79, length % CELL],
    [71, Math.floor(length / CELL) & 0xff],
    [43, port],
    [30, dp],
    [20, queues],
    [17, qos],
    [16, Number(vlan.service)],
    [0, tagControl(vlan)],
  ];
  const header = fields.reduce((bits, [low, value]) => bits | BigInt(value) << BigInt(low), 0n);
  const start = PREFIX_LENGTHS[mode];
  const bytes = new Uint8Array(start + HEADER_LENGTH + frame.bytes.length);
  const view = new DataView(bytes.buffer);
  if (mode === HeaderMode.long) bytes.set(LONG_PREFIX_ADDRESSES);
  if (start > 0) view.setUint32(start - 4, PREFIX_TYPE << 16 | chip.prefix);
  view.setBigUint64(start, header >> 64n);
  view.setBigUint64(start + 8, header);
  bytes.set(frame.bytes, start + HEADER_LENGTH);
  return bytes;
}
