/**
 * Moves frames from one of a conduit's rings to the ports.
 *
 * @module
 */
import { Errno } from "../../ffi/errno.ts";
import { Vectors } from "../../ffi/memory.ts";
import { ReceiveRing, type RingDescription } from "../../ffi/net/packet_ring.ts";
import { ADDRESSES_LENGTH, HEADER_LENGTH, VLAN_LENGTH } from "../../taggers/ethernet.ts";
import type { Context } from "./context.ts";
import { Merger } from "./merger.ts";
import { Queue } from "./protocol.ts";
import { LONGEST_FRAME, NEEDS_CHECKSUM, Virtio } from "./virtio.ts";

/** Room for two VLAN headers: the one that the kernel stripped, and one that a tag stands for. */
export const RECEIVE_HEADROOM = 2 * VLAN_LENGTH;
/** The ordinary memory that a receiving ring needs, for frames too long for a slot. */
export const RECEIVE_SCRATCH = RECEIVE_HEADROOM + Virtio.LENGTH + LONGEST_FRAME;

/** The most frames in one turn. Their writes must fit one batch. */
const BURST = 96;
/** The most of them that one port gets while the ring is about to overflow. */
const SHARE = 16;

/** One ring's frames, in turns. */
export class Receiver {
  readonly #context: Context;
  readonly #conduit: number;
  readonly #ring: ReceiveRing;
  readonly #merger: Merger;
  readonly #vectors = new Vectors(BURST);
  readonly #inbox = new Vectors(1);
  /** By slot, the frames in this turn. */
  readonly #taken: Uint8Array;
  #congested = false;

  /** For each packet of the batch, which is one frame or several merged: its port, its frames and their bytes. */
  readonly #slots = new Int32Array(BURST);
  readonly #frames = new Int32Array(BURST);
  readonly #bytes = new Int32Array(BURST);
  /** The packet that is being put together, and where it goes. */
  #packet = 0;
  #firstVector = 0;
  #fd = 0;

  constructor(context: Context, conduit: number, ring: RingDescription) {
    this.#context = context;
    this.#conduit = conduit;
    this.#ring = new ReceiveRing(ring);
    this.#inbox.set(0, this.#ring.memory, this.#ring.scratch + RECEIVE_HEADROOM, Virtio.LENGTH + LONGEST_FRAME);
    this.#merger = new Merger(this.#ring.memory);
    this.#taken = new Uint8Array(context.queues.length);
  }

  /** Takes a turn. */
  run(): void {
    const ring = this.#ring;
    // The kernel would drop from all ports alike. Dropping here is far cheaper than delivering, so shedding the
    // busiest ports' frames keeps room in the ring for the others'.
    this.#congested = ring.holds(ring.slots - ring.slots / 8);
    if (this.#congested) this.#taken.fill(0);
    for (let count = 0; count < BURST && ring.next(); count++) {
      if (ring.whole) this.#handle(ring.start, ring.length);
      else this.#handleLong();
    }
    this.#deliver();
    ring.release();
  }

  #handleLong(): void {
    const ring = this.#ring;
    if (!ring.queued) return this.#context.counters.drop("conduit-overrun");
    // The scratch memory may still hold the long frame before this one.
    this.#deliver();
    let result = this.#inbox.read(ring.fd, 0, 1);
    // News that the conduit went down comes once, ahead of what is queued.
    if (result === -Errno.ENETDOWN) result = this.#inbox.read(ring.fd, 0, 1);
    if (result !== Virtio.LENGTH + ring.length) return this.#context.counters.drop("too-long");
    this.#handle(ring.scratch + RECEIVE_HEADROOM + Virtio.LENGTH, ring.length);
  }

  #handle(arrived: number, arrivedLength: number): void {
    const { codec, counters, ports, queues } = this.#context;
    const { bytes, view } = this.#ring.memory;
    if (arrivedLength < HEADER_LENGTH) return counters.drop("too-short");

    // A virtual conduit, or one that merges segments itself, leaves work undone. The header that says so is about to
    // be overwritten; positions in the payload stay where they are.
    const header = arrived - Virtio.LENGTH;
    const unfinished = (bytes[header + Virtio.FLAGS] & NEEDS_CHECKSUM) !== 0;
    const segmentation = bytes[header + Virtio.SEGMENTATION];
    const segmentSize = view.getUint16(header + Virtio.SEGMENT_SIZE, true);
    const transport = arrived + view.getUint16(header + Virtio.CHECKSUM_START, true);
    const checksumOffset = view.getUint16(header + Virtio.CHECKSUM_OFFSET, true);

    const start = this.#restoreVlan(arrived);
    const length = arrived + arrivedLength - start;
    const verdict = codec.receive(bytes, start, length, this.#conduit);
    if (verdict === "slow") return this.#context.slowReceive(this.#conduit, bytes, start, length);
    if (verdict !== "pass") return counters.drop(verdict);

    const { slot } = codec;
    const port = ports[slot];
    if (!port.open) return counters.drop("port-closed");
    if (this.#congested && this.#taken[slot]++ >= SHARE) return counters.drop("receive-share");
    const fd = queues[slot][port.bridgeIfindex !== 0 && !codec.forwarded ? Queue.CONTROL : Queue.DATA];
    if (!unfinished) return this.#merge(slot, fd, codec.start, codec.length);

    this.#endMerge();
    const moved = codec.start - Virtio.LENGTH;
    bytes[moved + Virtio.FLAGS] = NEEDS_CHECKSUM;
    bytes[moved + Virtio.SEGMENTATION] = segmentation;
    view.setUint16(moved + Virtio.HEADER_LENGTH, 0, true);
    view.setUint16(moved + Virtio.SEGMENT_SIZE, segmentSize, true);
    view.setUint16(moved + Virtio.CHECKSUM_START, transport - codec.start, true);
    view.setUint16(moved + Virtio.CHECKSUM_OFFSET, checksumOffset, true);
    this.#beginPacket(slot, fd, codec.start, codec.length);
    this.#endPacket();
  }

  /** Puts back what the kernel took for a VLAN header, which may be a tag, and returns where the frame now starts. */
  #restoreVlan(arrived: number): number {
    const { vlanTpid, vlanTci, memory: { view } } = this.#ring;
    if (vlanTpid === 0) return arrived;
    const start = arrived - VLAN_LENGTH;
    for (let at = 0; at < ADDRESSES_LENGTH; at += 4) view.setInt32(start + at, view.getInt32(arrived + at, true), true);
    view.setUint16(start + ADDRESSES_LENGTH, vlanTpid);
    view.setUint16(start + ADDRESSES_LENGTH + 2, vlanTci);
    return start;
  }

  #merge(slot: number, fd: number, start: number, length: number): void {
    const merger = this.#merger;
    if (merger.count > 0 && fd === this.#fd && merger.append(start, length)) {
      const vector = this.#firstVector + this.#frames[this.#packet]++;
      this.#vectors.set(vector, this.#ring.memory, start + merger.headerLength, length - merger.headerLength);
      this.#bytes[this.#packet] += length;
      return;
    }
    this.#endMerge();
    merger.begin(start, length);
    this.#beginPacket(slot, fd, start, length);
  }

  #endMerge(): void {
    if (this.#merger.count === 0) return;
    this.#merger.finish();
    this.#merger.count = 0;
    this.#endPacket();
  }

  #beginPacket(slot: number, fd: number, start: number, length: number): void {
    this.#vectors.set(this.#firstVector, this.#ring.memory, start - Virtio.LENGTH, Virtio.LENGTH + length);
    this.#slots[this.#packet] = slot;
    this.#frames[this.#packet] = 1;
    this.#bytes[this.#packet] = length;
    this.#fd = fd;
  }

  #endPacket(): void {
    const frames = this.#frames[this.#packet++];
    this.#context.batch.write(this.#fd, this.#vectors, this.#firstVector, frames);
    this.#firstVector += frames;
  }

  /** Hands the ports all that has gathered. */
  #deliver(): void {
    const { batch, counters } = this.#context;
    this.#endMerge();
    batch.finishWrites();
    for (let index = 0; index < this.#packet; index++) {
      if (batch.results[index] < 0) counters.drop("port-refused", this.#frames[index]);
      else counters.received(this.#slots[index], this.#frames[index], this.#bytes[index]);
    }
    this.#packet = this.#firstVector = 0;
  }
}
