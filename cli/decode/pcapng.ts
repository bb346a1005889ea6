/**
 * Reads pcapng files: any number of sections, each in its own byte order, and of interfaces.
 *
 * @module
 */
import { type ByteSource, viewOf } from "./byte_source.ts";
import { type CapturedFrame, type CaptureInterface, MAX_RECORD, NANOSECONDS } from "./capture.ts";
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

/** The type and both lengths. */
const FRAMING = 12;
const MAX_INTERFACES = 4096;
const MICROSECONDS = 6;
/** In a resolution: the exponent is of two, not of ten. */
const BINARY = 0x80;
/** The bytes of each block's body before its data or options. */
const FIXED: Readonly<Record<number, number>> = {
  [Block.section]: 16,
  [Block.interface]: 8,
  [Block.oldPacket]: 20,
  [Block.simplePacket]: 4,
  [Block.packet]: 20,
};

interface Interface extends CaptureInterface {
  readonly snapLength: number;
  readonly ticksPerSecond: bigint;
  readonly offsetSeconds: bigint;
}

/** Whether a source starts like a pcapng file. */
export function isPcapng(source: ByteSource): boolean {
  const start = viewOf(source.peek(4));
  return start.byteLength === 4 && start.getUint32(0) === Block.section;
}

/** The frames of a pcapng file. `onInterface` hears of each interface before any of its frames. */
export function* readPcapng(
  source: ByteSource,
  onInterface: (capturedOn: CaptureInterface) => void,
): Generator<CapturedFrame> {
  let little = true;
  let interfaces: Interface[] = [];
  while (!source.ended) {
    if (isPcapng(source)) {
      little = isLittleEndian(source);
      interfaces = [];
    }
    const { type, body } = takeBlock(source, little);
    if (type === Block.interface) {
      if (interfaces.length === MAX_INTERFACES) throw source.fault(`it has more than ${MAX_INTERFACES} interfaces`);
      interfaces.push(interfaceOf(body, little));
      onInterface(interfaces.at(-1)!);
    } else if (type === Block.packet || type === Block.oldPacket || type === Block.simplePacket) {
      const view = viewOf(body);
      const index = type === Block.packet ? view.getUint32(0, little) : view.getUint16(0, little);
      const capturedOn = interfaces[type === Block.simplePacket ? 0 : index];
      if (!capturedOn) throw source.fault("a frame is from an interface that the file does not describe");
      yield type === Block.simplePacket
        ? simpleFrameOf(body, little, capturedOn)
        : frameOf(source, body, little, capturedOn);
    }
  }
}

function isLittleEndian(source: ByteSource): boolean {
  const start = viewOf(source.peek(FRAMING));
  if (start.byteLength < FRAMING) throw source.fault("it is cut short in a section's header");
  if (start.getUint32(8, true) === BYTE_ORDER_MAGIC) return true;
  if (start.getUint32(8) === BYTE_ORDER_MAGIC) return false;
  throw source.fault("a section has no byte-order mark");
}

function takeBlock(source: ByteSource, little: boolean): { type: number; body: Uint8Array } {
  const start = viewOf(source.peek(FRAMING));
  if (start.byteLength < FRAMING) throw source.fault("it is cut short in a block");
  const type = start.getUint32(0, little);
  const length = start.getUint32(4, little);
  if (length > MAX_RECORD) throw source.fault(`a block claims ${length} bytes, more than ${MAX_RECORD}`);
  if (length % 4 !== 0 || length < FRAMING + (FIXED[type] ?? 0)) {
    throw source.fault(`a block has the impossible length ${length}`);
  }
  const block = source.take(length, "a block");
  if (viewOf(block).getUint32(length - 4, little) !== length) throw source.fault("a block's two lengths differ");
  return { type, body: block.subarray(8, length - 4) };
}

/** The options from `offset` on, by code. One that overruns the block is left out. */
function optionsOf(body: Uint8Array, offset: number, little: boolean): Map<number, Uint8Array> {
  const view = viewOf(body);
  const options = new Map<number, Uint8Array>();
  while (offset + 4 <= body.length) {
    const code = view.getUint16(offset, little);
    const end = offset + 4 + view.getUint16(offset + 2, little);
    if (code === END_OF_OPTIONS || end > body.length) break;
    options.set(code, body.subarray(offset + 4, end));
    offset = padded(end);
  }
  return options;
}

function interfaceOf(body: Uint8Array, little: boolean): Interface {
  const options = optionsOf(body, FIXED[Block.interface], little);
  const text = (code: number): string | undefined =>
    options.has(code) ? new TextDecoder().decode(options.get(code)).replace(/\0+$/, "") : undefined;
  const description = text(InterfaceOption.description);
  const resolution = options.get(InterfaceOption.resolution)?.[0] ?? MICROSECONDS;
  const offset = options.get(InterfaceOption.timeOffset);
  return {
    linkType: viewOf(body).getUint16(0, little),
    name: text(InterfaceOption.name),
    tagger: description?.startsWith(TAGGER_NOTE) ? description.slice(TAGGER_NOTE.length) : undefined,
    fcs: options.get(InterfaceOption.fcs)?.[0],
    snapLength: viewOf(body).getUint32(4, little) || Infinity,
    ticksPerSecond: (resolution & BINARY ? 2n : 10n) ** BigInt(resolution & ~BINARY),
    offsetSeconds: offset?.length === 8 ? viewOf(offset).getBigInt64(0, little) : 0n,
  };
}

function simpleFrameOf(body: Uint8Array, little: boolean, capturedOn: Interface): CapturedFrame {
  const wireLength = viewOf(body).getUint32(0, little);
  const data = body.subarray(FIXED[Block.simplePacket]);
  return { interface: capturedOn, bytes: data.subarray(0, Math.min(wireLength, capturedOn.snapLength)), wireLength };
}

function frameOf(source: ByteSource, body: Uint8Array, little: boolean, capturedOn: Interface): CapturedFrame {
  const [high, low, captured, wireLength] = [4, 8, 12, 16].map((offset) => viewOf(body).getUint32(offset, little));
  const start = FIXED[Block.packet];
  if (start + captured > body.length) throw source.fault("a frame is longer than its block");
  const flags = optionsOf(body, padded(start + captured), little).get(PacketOption.flags);
  const direction = flags?.length === 4 ? viewOf(flags).getUint32(0, little) & DirectionFlag.mask : 0;
  const ticks = BigInt(high) << 32n | BigInt(low);
  return {
    interface: capturedOn,
    time: ticks * NANOSECONDS / capturedOn.ticksPerSecond + capturedOn.offsetSeconds * NANOSECONDS,
    direction: (["rx", "tx"] as const).find((name) => DirectionFlag[name] === direction),
    bytes: body.subarray(start, start + captured),
    wireLength: Math.max(wireLength, captured),
  };
}
