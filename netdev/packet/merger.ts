/**
 * Joins consecutive TCP segments into one large frame, as a network card's receive offload does. The kernel can split
 * it into the very same segments again, so it may be bridged or routed.
 *
 * @module
 */
import { IpEtherType } from "../../taggers/ethernet.ts";
import {
  etherTypeAt,
  fold,
  Ipv4,
  Ipv6,
  networkStart,
  PROTOCOL_TCP,
  sealIpv4,
  sum,
  Tcp,
  TcpFlag,
  tcpHeaderLength,
  VALID_SUM,
} from "./internet.ts";
import { NEEDS_CHECKSUM, Segmentation, Virtio, writePlainHeader } from "./virtio.ts";

/** The most segments in one frame. */
const MOST_SEGMENTS = 64;

/** Keeps IP's length field, and the kernel's limit for a large frame, from overflowing. */
const LONGEST_RESULT = 0xffff;
const IPV4_WITHOUT_OPTIONS = 0x45;
const DONT_FRAGMENT = 0x4000;

/** Builds one frame at a time: the first as it is, then the payloads of those that continue it. It allocates nothing. */
export class Merger {
  /** How many frames have gone in. */
  count = 0;
  /** The length of the headers that each repeats; 0 if the first cannot be continued. */
  headerLength = 0;

  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  #first = 0;
  /** These two count from the start of a frame. */
  #network = 0;
  #transport = 0;
  #ipv4 = false;
  #segmentSize = 0;
  #payloadLength = 0;
  #ended = false;

  /** Both views are of the buffer that holds the frames. */
  constructor({ bytes, view }: { readonly bytes: Uint8Array; readonly view: DataView }) {
    this.#bytes = bytes;
    this.#view = view;
  }

  /** Starts with a frame of any kind, which has room for a virtio-net header before it. */
  begin(start: number, length: number): void {
    this.count = 1;
    this.#first = start;
    this.headerLength = this.#parse(start, length);
    this.#segmentSize = this.#payloadLength = length - this.headerLength;
    this.#ended = this.headerLength === 0;
  }

  /** Takes a frame if it is the next segment. Its bytes from `headerLength` on are then part of the result. */
  append(start: number, length: number): boolean {
    const size = length - this.headerLength;
    if (this.#ended || size <= 0 || size > this.#segmentSize || length + this.#payloadLength > LONGEST_RESULT) {
      return false;
    }
    if (!this.#follows(start, length)) return false;
    // The kernel takes a merged frame's checksum on trust, so a damaged segment must go up by itself.
    if (this.count === 1 && !this.#intact(this.#first, this.headerLength + this.#segmentSize)) return false;
    if (!this.#intact(start, length)) return false;
    const push = this.#bytes[start + this.#transport + Tcp.FLAGS] & TcpFlag.PUSH;
    this.#bytes[this.#first + this.#transport + Tcp.FLAGS] |= push;
    this.#payloadLength += size;
    this.count++;
    this.#ended = push !== 0 || size < this.#segmentSize || this.count === MOST_SEGMENTS;
    return true;
  }

  /** Makes the first frame's headers those of the whole, and writes the virtio-net header before them. */
  finish(): void {
    const view = this.#view;
    const header = this.#first - Virtio.LENGTH;
    if (this.count === 1) return writePlainHeader(view, header);
    const ip = this.#first + this.#network;
    const tcp = this.#first + this.#transport;
    const tcpLength = this.headerLength - this.#transport + this.#payloadLength;
    if (this.#ipv4) {
      view.setUint16(ip + Ipv4.TOTAL_LENGTH, Ipv4.LENGTH + tcpLength);
      sealIpv4(view, ip, tcp);
    } else {
      view.setUint16(ip + Ipv6.PAYLOAD_LENGTH, tcpLength);
    }
    view.setUint16(tcp + Tcp.CHECKSUM, fold(sum(view, this.#addressesOf(this.#first), tcp) + PROTOCOL_TCP + tcpLength));
    view.setUint8(header + Virtio.FLAGS, NEEDS_CHECKSUM);
    view.setUint8(header + Virtio.SEGMENTATION, this.#ipv4 ? Segmentation.TCP4 : Segmentation.TCP6);
    view.setUint16(header + Virtio.HEADER_LENGTH, this.headerLength, true);
    view.setUint16(header + Virtio.SEGMENT_SIZE, this.#segmentSize, true);
    view.setUint16(header + Virtio.CHECKSUM_START, this.#transport, true);
    view.setUint16(header + Virtio.CHECKSUM_OFFSET, Tcp.CHECKSUM, true);
  }

  /** The length of the headers of a plain data segment, or 0 for any other frame. */
  #parse(start: number, length: number): number {
    const view = this.#view;
    const end = start + length;
    const ip = networkStart(view, start, end);
    if (ip + Ipv4.LENGTH + Tcp.LENGTH >= end) return 0;
    const type = etherTypeAt(view, ip);
    this.#ipv4 = type === IpEtherType.ipv4;
    if (this.#ipv4) {
      if (view.getUint8(ip) !== IPV4_WITHOUT_OPTIONS || view.getUint8(ip + Ipv4.PROTOCOL) !== PROTOCOL_TCP) return 0;
      if ((view.getUint16(ip + Ipv4.FRAGMENT) & ~DONT_FRAGMENT) !== 0) return 0;
    } else if (type !== IpEtherType.ipv6 || view.getUint8(ip + Ipv6.NEXT_HEADER) !== PROTOCOL_TCP) {
      return 0;
    }
    const tcp = ip + (this.#ipv4 ? Ipv4.LENGTH : Ipv6.LENGTH);
    this.#network = ip - start;
    this.#transport = tcp - start;
    if (tcp + Tcp.LENGTH >= end || !this.#fills(start, length)) return 0;
    if ((view.getUint8(tcp + Tcp.FLAGS) & ~TcpFlag.ECE) !== TcpFlag.ACK) return 0;
    const payload = tcp + tcpHeaderLength(view, tcp);
    return payload >= tcp + Tcp.LENGTH && payload < end ? payload - start : 0;
  }

  /** Whether the IP packet ends with the frame: padding must not become payload. */
  #fills(start: number, length: number): boolean {
    const ip = start + this.#network;
    return this.#ipv4
      ? this.#view.getUint16(ip + Ipv4.TOTAL_LENGTH) === length - this.#network
      : this.#view.getUint16(ip + Ipv6.PAYLOAD_LENGTH) === length - this.#transport;
  }

  /** Whether a frame's headers are just those that splitting the result would give it. */
  #follows(start: number, length: number): boolean {
    const view = this.#view;
    const first = this.#first;
    const ip = this.#network;
    const tcp = this.#transport;
    const sequence = (view.getInt32(first + tcp + Tcp.SEQUENCE) + this.#payloadLength) | 0;
    if (view.getInt32(start + tcp + Tcp.SEQUENCE) !== sequence || !this.#fills(start, length)) return false;
    if ((view.getUint8(start + tcp + Tcp.FLAGS) & ~TcpFlag.PUSH) !== view.getUint8(first + tcp + Tcp.FLAGS)) {
      return false;
    }
    const sameTcp = this.#same(start, tcp, tcp + Tcp.SEQUENCE) &&
      this.#same(start, tcp + Tcp.ACKNOWLEDGEMENT, tcp + Tcp.FLAGS) &&
      this.#same(start, tcp + Tcp.WINDOW, tcp + Tcp.CHECKSUM) &&
      this.#same(start, tcp + Tcp.URGENT, this.headerLength);
    if (!sameTcp) return false;
    if (!this.#ipv4) {
      return this.#same(start, 0, ip + Ipv6.PAYLOAD_LENGTH) && this.#same(start, ip + Ipv6.NEXT_HEADER, tcp);
    }
    return view.getUint16(start + ip + Ipv4.ID) === ((view.getUint16(first + ip + Ipv4.ID) + this.count) & 0xffff) &&
      this.#same(start, 0, ip + Ipv4.TOTAL_LENGTH) &&
      this.#same(start, ip + Ipv4.FRAGMENT, ip + Ipv4.CHECKSUM) &&
      this.#same(start, ip + Ipv4.ADDRESSES, tcp);
  }

  /** Whether a frame equals the first between two offsets. */
  #same(start: number, from: number, to: number): boolean {
    const view = this.#view;
    const first = this.#first;
    let at = from;
    for (; at + 4 <= to; at += 4) if (view.getInt32(start + at, true) !== view.getInt32(first + at, true)) return false;
    for (; at < to; at++) if (view.getUint8(start + at) !== view.getUint8(first + at)) return false;
    return true;
  }

  #intact(start: number, length: number): boolean {
    const view = this.#view;
    if (this.#ipv4 && sum(view, start + this.#network, start + this.#transport) !== VALID_SUM) return false;
    // The addresses end the IP header, so they and the segment are one run of bytes.
    const total = sum(view, this.#addressesOf(start), start + length) + PROTOCOL_TCP + length - this.#transport;
    return fold(total) === VALID_SUM;
  }

  #addressesOf(start: number): number {
    return start + this.#network + (this.#ipv4 ? Ipv4.ADDRESSES : Ipv6.ADDRESSES);
  }
}
