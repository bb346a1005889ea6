/**
 * Does what the host left undone on a frame from a TAP: finishes its checksum, or splits it into TCP segments.
 *
 * @module
 */
import { IpEtherType } from "../../taggers/ethernet.ts";
import {
  complement,
  etherTypeAt,
  Ipv4,
  Ipv6,
  networkStart,
  sealIpv4,
  sum,
  Tcp,
  TcpFlag,
  tcpHeaderLength,
} from "./internet.ts";
import { NEEDS_CHECKSUM, Segmentation, Virtio } from "./virtio.ts";

/** In UDP a checksum of zero means none, so its other form is sent. */
const NEGATIVE_ZERO = 0xffff;

/** Turns one frame at a time into those that go on the wire. It allocates nothing. */
export class Segmenter {
  /** After `load`: how many frames there are. */
  count = 0;
  /** After `load`: the length of the longest. */
  longest = 0;

  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  #start = 0;
  #length = 0;
  /** These three count from the start of the frame. */
  #network = 0;
  #transport = 0;
  #payload = 0;
  /** 0 for a frame that stays whole. */
  #segmentSize = 0;
  #ipv4 = false;

  /** Both views are of one buffer, which holds the frames and gets the results. */
  constructor({ bytes, view }: { readonly bytes: Uint8Array; readonly view: DataView }) {
    this.#bytes = bytes;
    this.#view = view;
  }

  /** Takes the frame at `start`, which follows its virtio-net header. False if the two do not fit together. */
  load(start: number, length: number): boolean {
    const view = this.#view;
    const header = start - Virtio.LENGTH;
    const segmentation = view.getUint8(header + Virtio.SEGMENTATION) & ~Segmentation.ECN;
    this.#start = start;
    this.#length = this.longest = length;
    this.#segmentSize = 0;
    this.count = 1;
    if ((view.getUint8(header + Virtio.FLAGS) & NEEDS_CHECKSUM) === 0) {
      return segmentation === Segmentation.NONE;
    }
    this.#transport = view.getUint16(header + Virtio.CHECKSUM_START, true);
    if (segmentation === Segmentation.NONE) {
      return this.#finishChecksum(view.getUint16(header + Virtio.CHECKSUM_OFFSET, true));
    }
    return this.#plan(segmentation, view.getUint16(header + Virtio.SEGMENT_SIZE, true));
  }

  /** Writes one of the frames at `target`, and returns its length. */
  write(index: number, target: number): number {
    const start = this.#start;
    if (this.#segmentSize === 0) {
      this.#bytes.copyWithin(target, start, start + this.#length);
      return this.#length;
    }
    const offset = index * this.#segmentSize;
    const from = start + this.#payload + offset;
    const size = Math.min(this.#segmentSize, start + this.#length - from);
    this.#bytes.copyWithin(target, start, start + this.#payload);
    this.#bytes.copyWithin(target + this.#payload, from, from + size);
    const end = target + this.#payload + size;
    this.#fixNetwork(index, target + this.#network, target + this.#transport, end);
    this.#fixTcp(index, offset, target + this.#transport, end);
    return end - target;
  }

  #finishChecksum(offset: number): boolean {
    const transport = this.#start + this.#transport;
    const end = this.#start + this.#length;
    if (transport + offset + 2 > end) return false;
    this.#view.setUint16(transport + offset, complement(sum(this.#view, transport, end)) || NEGATIVE_ZERO);
    return true;
  }

  #plan(segmentation: number, segmentSize: number): boolean {
    const view = this.#view;
    const start = this.#start;
    this.#ipv4 = segmentation === Segmentation.TCP4;
    if (!this.#ipv4 && segmentation !== Segmentation.TCP6) return false;
    if (segmentSize === 0 || this.#transport + Tcp.LENGTH > this.#length) return false;
    this.#network = networkStart(view, start, start + this.#length) - start;
    if (this.#network + (this.#ipv4 ? Ipv4.LENGTH : Ipv6.LENGTH) > this.#transport) return false;
    if (etherTypeAt(view, start + this.#network) !== (this.#ipv4 ? IpEtherType.ipv4 : IpEtherType.ipv6)) return false;
    this.#payload = this.#transport + tcpHeaderLength(view, start + this.#transport);
    if (this.#payload < this.#transport + Tcp.LENGTH || this.#payload > this.#length) return false;
    this.#segmentSize = segmentSize;
    this.count = Math.max(1, Math.ceil((this.#length - this.#payload) / segmentSize));
    this.longest = Math.min(this.#length, this.#payload + segmentSize);
    return true;
  }

  #fixNetwork(index: number, ip: number, tcp: number, end: number): void {
    const view = this.#view;
    if (!this.#ipv4) return view.setUint16(ip + Ipv6.PAYLOAD_LENGTH, end - ip - Ipv6.LENGTH);
    view.setUint16(ip + Ipv4.TOTAL_LENGTH, end - ip);
    view.setUint16(ip + Ipv4.ID, view.getUint16(ip + Ipv4.ID) + index);
    sealIpv4(view, ip, tcp);
  }

  #fixTcp(index: number, offset: number, tcp: number, end: number): void {
    const view = this.#view;
    view.setInt32(tcp + Tcp.SEQUENCE, (view.getInt32(tcp + Tcp.SEQUENCE) + offset) | 0);
    if (index > 0) this.#bytes[tcp + Tcp.FLAGS] &= ~TcpFlag.CWR;
    if (index < this.count - 1) this.#bytes[tcp + Tcp.FLAGS] &= ~(TcpFlag.FIN | TcpFlag.PUSH);
    // The field holds the pseudo-header's sum for the whole. Swapping the length in it, rather than summing the
    // addresses again, stays right where a routing header names another destination.
    const lengthChange = complement(this.#length - this.#transport) + (end - tcp);
    view.setUint16(tcp + Tcp.CHECKSUM, complement(sum(view, tcp, end) + lengthChange));
  }
}
