/**
 * The way by which the programs hand a frame up to the daemon.
 *
 * @module
 */
import { BpfRing } from "../../ffi/bpf/ring.ts";
import { ADDRESSES_LENGTH, VLAN_LENGTH } from "../../taggers/ethernet.ts";

/** Offsets in a record. `VLAN` is the header that the kernel took off the frame, or zero. */
export const SlowRecord = { ORIGIN: 0, LENGTH: 4, VLAN: 8, FRAME: 12 } as const;

/** A record's size must be known when its program is loaded, so a frame gets the first of these that holds it. */
export const SLOW_FRAME_SIZES: readonly number[] = [256, 2048, 16384];

const RING_BYTES = 1 << 18;
/** Frames to take before timers and other sockets get their turn. */
const BURST = 64;

/** Frames from one direction, so that a flood from the wire cannot hold up the host's own BPDUs. */
export class SlowRing implements Disposable {
  readonly #ring: BpfRing;

  constructor(name: string) {
    this.#ring = new BpfRing(name, RING_BYTES);
  }

  /** For the programs. */
  get fd(): number {
    return this.#ring.fd.number;
  }

  /** Passes on each frame, with the conduit or slot that it is from, until the ring is disposed of. */
  async serve(onFrame: (origin: number, frame: Uint8Array) => void): Promise<void> {
    while (await this.#ring.fd.readable()) {
      for (let count = 0; count < BURST; count++) {
        const record = this.#ring.take();
        if (!record) break;
        onFrame(new DataView(record.buffer).getUint32(SlowRecord.ORIGIN, true), frameOf(record));
      }
    }
  }

  [Symbol.dispose](): void {
    this.#ring[Symbol.dispose]();
  }
}

function frameOf(record: Uint8Array): Uint8Array {
  const view = new DataView(record.buffer);
  const end = SlowRecord.FRAME + view.getUint32(SlowRecord.LENGTH, true);
  const vlan = view.getUint32(SlowRecord.VLAN);
  if (vlan === 0) return record.subarray(SlowRecord.FRAME, end);
  const start = SlowRecord.FRAME - VLAN_LENGTH;
  record.copyWithin(start, SlowRecord.FRAME, SlowRecord.FRAME + ADDRESSES_LENGTH);
  view.setUint32(start + ADDRESSES_LENGTH, vlan);
  return record.subarray(start, end);
}
