/**
 * Writes pcapng, little-endian and with nanoseconds: a header, and then one block a frame.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import type { CapturedFrame, CaptureInterface } from "./capture.ts";
import {
  Block,
  BYTE_ORDER_MAGIC,
  DirectionFlag,
  END_OF_OPTIONS,
  InterfaceOption,
  PacketOption,
  padded,
  TAGGER_NOTE,
} from "./pcapng_format.ts";

const VERSION_1_0 = 1;
const UNKNOWN = 0xffffffff;
const NANOSECOND_RESOLUTION = 9;

function words(...values: number[]): Uint8Array {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, index) => bytes.writeUint32LE(value >>> 0, 4 * index));
  return bytes;
}

function pad(bytes: Uint8Array): Uint8Array {
  return Buffer.concat([bytes], padded(bytes.length));
}

function option(code: number, value: Uint8Array | string | undefined): Uint8Array[] {
  if (value === undefined) return [];
  const bytes = typeof value === "string" ? new TextEncoder().encode(value) : value;
  return [words(bytes.length << 16 | code), pad(bytes)];
}

function block(type: number, ...body: Uint8Array[]): Uint8Array {
  const length = body.reduce((sum, part) => sum + part.length, 12);
  return Buffer.concat([words(type, length), ...body, words(length)]);
}

/** The start of a file with frames from these interfaces. */
export function pcapngHeader(interfaces: readonly Omit<CaptureInterface, "fcs">[]): Uint8Array {
  const section = block(Block.section, words(BYTE_ORDER_MAGIC, VERSION_1_0, UNKNOWN, UNKNOWN));
  const described = interfaces.map(({ linkType, name, tagger }) =>
    block(
      Block.interface,
      words(linkType, 0),
      ...option(InterfaceOption.name, name),
      ...option(InterfaceOption.description, tagger && TAGGER_NOTE + tagger),
      ...option(InterfaceOption.resolution, Uint8Array.of(NANOSECOND_RESOLUTION)),
      words(END_OF_OPTIONS),
    )
  );
  return Buffer.concat([section, ...described]);
}

/** One frame, from the interface at `index` in the header. */
export function pcapngFrame(index: number, frame: Omit<CapturedFrame, "interface">): Uint8Array {
  const { time = 0n, direction, bytes, wireLength } = frame;
  return block(
    Block.packet,
    words(index, Number(time >> 32n), Number(BigInt.asUintN(32, time)), bytes.length, wireLength),
    pad(bytes),
    ...option(PacketOption.flags, direction && words(DirectionFlag[direction])),
    words(END_OF_OPTIONS),
  );
}
