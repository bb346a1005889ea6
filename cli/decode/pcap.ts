/**
 * Reads classic pcap files, in either byte order and with either resolution.
 *
 * @module
 */
import { type ByteSource, viewOf } from "./byte_source.ts";
import { type CapturedFrame, MAX_RECORD, NANOSECONDS } from "./capture.ts";

/** The nanoseconds in one tick, by magic number. */
const TICKS = new Map([[0xa1b2c3d4, 1000n], [0xa1b23c4d, 1n]]);
const FILE_HEADER = 24;
const RECORD_HEADER = 16;
/** The upper bits of the link type's word say whether frames end with an FCS, and how many 16-bit words that is. */
const LinkWord = { type: 0xffff, hasFcs: 1 << 26, fcsShift: 28 };

/** Whether a source starts like a pcap file. */
export function isPcap(source: ByteSource): boolean {
  const start = viewOf(source.peek(4));
  return start.byteLength === 4 && (TICKS.has(start.getUint32(0)) || TICKS.has(start.getUint32(0, true)));
}

/** The frames of a pcap file. */
export function* readPcap(source: ByteSource): Generator<CapturedFrame> {
  const header = viewOf(source.take(FILE_HEADER, "the file's header"));
  const little = !TICKS.has(header.getUint32(0));
  const tick = TICKS.get(header.getUint32(0, little))!;
  const link = header.getUint32(20, little);
  const fcs = link & LinkWord.hasFcs ? 2 * (link >>> LinkWord.fcsShift) : 0;
  const capturedOn = { linkType: link & LinkWord.type, fcs };
  for (let number = 1; !source.ended; number++) {
    const record = viewOf(source.take(RECORD_HEADER, `frame ${number}`));
    const [seconds, ticks, captured, wireLength] = [0, 4, 8, 12].map((offset) => record.getUint32(offset, little));
    if (captured > MAX_RECORD) throw source.fault(`frame ${number} claims ${captured} bytes, more than ${MAX_RECORD}`);
    yield {
      interface: capturedOn,
      time: BigInt(seconds) * NANOSECONDS + BigInt(ticks) * tick,
      bytes: source.take(captured, `frame ${number}`),
      wireLength: Math.max(wireLength, captured),
    };
  }
}
