/**
 * Moves frames from the ports to a conduit.
 *
 * @module
 */
import { Errno } from "../../ffi/errno.ts";
import { Vectors } from "../../ffi/memory.ts";
import { type RingDescription, type SendObserver, SendRing, SLOT_HEADER_LENGTH } from "../../ffi/net/packet_ring.ts";
import { HEADROOM, TAILROOM, type Verdict } from "../../taggers/codec.ts";
import { HEADER_LENGTH, VLAN_LENGTH } from "../../taggers/ethernet.ts";
import type { Context } from "./context.ts";
import { CONTROL_PREFIXES, Queue } from "./protocol.ts";
import { Segmenter } from "./segmenter.ts";
import { LONGEST_FRAME, Virtio, writePlainHeader } from "./virtio.ts";

/** The most frames that one queue sends in a turn, give or take those of its last batch of reads. */
export const TRANSMIT_BURST = 96;
/** How many reads to try at a time: a few to start with, and more while they all find small frames. */
const Reads = { FEW: 4, MANY: 16 } as const;
const BUFFER_SIZE = Virtio.LENGTH + LONGEST_FRAME;
/** The ordinary memory that a sending ring needs, to read frames into. */
export const TRANSMIT_SCRATCH = Reads.MANY * BUFFER_SIZE;

/** What a frame may have besides its MTU. */
const LINK_HEADERS = HEADER_LENGTH + 2 * VLAN_LENGTH;
/** Where in a slot a frame is put, before it is tagged. */
const FRAME_OFFSET = SLOT_HEADER_LENGTH + Virtio.LENGTH + HEADROOM;

/** The room that a slot needs for the frames of a port. */
export function slotRoom(mtu: number): number {
  return FRAME_OFFSET + LINK_HEADERS + mtu + TAILROOM;
}

/** One conduit's sending ring, shared by its ports. */
export class Transmitter implements SendObserver {
  readonly #context: Context;
  readonly #ring: SendRing;
  readonly #segmenter: Segmenter;
  readonly #inbox = new Vectors(Reads.MANY);
  /** By slot, the ring's slots that its frames hold. */
  readonly #held: Int32Array;

  constructor(context: Context, ring: RingDescription) {
    this.#context = context;
    this.#ring = new SendRing(ring, this);
    this.#segmenter = new Segmenter(this.#ring.memory);
    for (let index = 0; index < Reads.MANY; index++) {
      this.#inbox.set(index, this.#ring.memory, this.#bufferAt(index), BUFFER_SIZE);
    }
    this.#held = new Int32Array(context.queues.length);
  }

  /** Gives one queue of an open port a turn. */
  run(slot: number, queue: number): void {
    const { batch, queues } = this.#context;
    let count = 0;
    let reads: number = Reads.FEW;
    while (count < TRANSMIT_BURST) {
      batch.read(queues[slot][queue], this.#inbox, reads);
      const before = count;
      for (let index = 0; index < reads; index++) {
        const length = batch.results[index] - Virtio.LENGTH;
        if (length >= 0) count += this.#sendPacket(slot, queue, this.#bufferAt(index) + Virtio.LENGTH, length);
      }
      if (batch.results[reads - 1] < 0) break;
      reads = count - before === reads ? Reads.MANY : Reads.FEW;
    }
    this.#ring.flush();
  }

  sent(slot: number, size: number): void {
    this.#context.counters.sent(slot, size);
  }

  refused(errno: number): void {
    this.#context.counters.drop(errno === Errno.ENETDOWN || errno === Errno.ENXIO ? "conduit-down" : "conduit-busy");
  }

  freed(slot: number): void {
    this.#held[slot]--;
  }

  #bufferAt(index: number): number {
    return this.#ring.scratch + index * BUFFER_SIZE;
  }

  /** Sends what one read gave, and returns the number of frames in it. */
  #sendPacket(slot: number, queue: number, start: number, length: number): number {
    const { counters, ports } = this.#context;
    const segmenter = this.#segmenter;
    const longest = Math.min(ports[slot].mtu, this.#ring.slotSize - slotRoom(0)) + LINK_HEADERS;
    if (!segmenter.load(start, length)) {
      counters.drop("bad-offload");
    } else if (segmenter.longest > longest) {
      counters.drop("too-long", segmenter.count);
    } else {
      for (let index = 0; index < segmenter.count; index++) {
        if (this.#admit(slot, start)) this.#send(slot, queue, index);
        else counters.drop("transmit-share");
      }
    }
    return segmenter.count;
  }

  #send(slot: number, queue: number, index: number): void {
    const { codec, counters } = this.#context;
    const ring = this.#ring;
    const { bytes, view } = ring.memory;
    const start = ring.nextSlot + FRAME_OFFSET;
    const length = this.#segmenter.write(index, start);
    const verdict = this.#tag(slot, queue, start, length);
    if (verdict === "slow") return this.#context.slowSend(slot, bytes, start, length);
    if (verdict !== "pass") return counters.drop(verdict);
    const header = codec.start - Virtio.LENGTH;
    writePlainHeader(view, header);
    // Has the kernel copy the whole frame. Else it lends out the slot's pages, which not every driver can send.
    view.setUint16(header + Virtio.HEADER_LENGTH, codec.length, true);
    ring.queue(header, Virtio.LENGTH + codec.length, slot, length);
    this.#held[slot]++;
  }

  #tag(slot: number, queue: number, start: number, length: number): Verdict {
    const { codec } = this.#context;
    const { bytes } = this.#ring.memory;
    if (queue === Queue.FLOOD && codec.flood(bytes, start, length, slot) === "pass") return "pass";
    return codec.transmit(bytes, start, length, slot, Math.max(0, queue - Queue.BEFORE_PRIORITIES));
  }

  /**
   * A port may hold as many slots as are left free. However many ports flood a slow conduit, that leaves room for a
   * quiet one, and for control frames, which may take nearly all the rest.
   */
  #admit(slot: number, frame: number): boolean {
    const ring = this.#ring;
    if (this.#held[slot] < ring.free) return true;
    ring.flush();
    if (this.#held[slot] < ring.free) return true;
    const prefix = ring.memory.view.getUint32(frame) >>> 8;
    const control = prefix === CONTROL_PREFIXES[0] || prefix === CONTROL_PREFIXES[1];
    return control && ring.free > ring.slots / 16;
  }
}
