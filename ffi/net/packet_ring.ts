/**
 * Packet sockets that pass frames through memory shared with the kernel (`TPACKET_V2`). One thread opens a ring;
 * any one thread then works it, from its description. In both directions a virtio-net header precedes each frame.
 *
 * @module
 */
import { type ClassicInstruction, setSocketFilter } from "../bpf/classic.ts";
import { Errno } from "../errno.ts";
import type { Fd } from "../fd.ts";
import { rawLibc } from "../libc.ts";
import { Memory } from "../memory.ts";
import { Mapping, memoryAt } from "../mmap.ts";
import {
  bindPacketFd,
  ETH_P_ALL,
  growBuffer,
  openPacketFd,
  PacketOption,
  setMark,
  SOL_PACKET,
  TP_STATUS_VLAN_VALID,
} from "./packet.ts";

const TPACKET_V2 = 1;
const MSG_DONTWAIT = 0x40;
/** A multiple of every page size, and small enough for the kernel to find contiguous memory for. */
const BLOCK_SIZE = 1 << 16;
/** What the kernel charges a socket for a frame, at most, as a multiple of its slot. */
const CHARGE_PER_SLOT = 2;

/** Offsets in `struct tpacket2_hdr`, which starts each slot. */
const Header = { LENGTH: 4, CAPTURED: 8, FRAME: 12, VLAN_TCI: 24, VLAN_TPID: 26 } as const;
const ReceiveStatus = { KERNEL: 0, USER: 0x1, COPY: 0x2 } as const;
const SendStatus = { REQUESTED: 0x1, SENDING: 0x2 } as const;

/** The bytes at the start of a slot that a frame to be sent must leave alone. */
export const SLOT_HEADER_LENGTH = 32;

/** The size of a ring. Both numbers are powers of two, and their product is at least 64 KiB. */
export interface RingSize {
  readonly slots: number;
  readonly slotSize: number;
  /** Bytes of ordinary memory that follow the slots. */
  readonly scratch: number;
}

/** A ring as plain data, for the thread that works it. */
export interface RingDescription extends RingSize {
  readonly fd: number;
  readonly address: bigint;
}

/** A socket and its ring. It must stay open for as long as anything works the ring. */
export class RingSocket implements Disposable {
  readonly description: RingDescription;
  readonly #resources: DisposableStack;

  private constructor(readonly fd: Fd, option: number, size: RingSize, stack: DisposableStack, bind: () => void) {
    const length = size.slots * size.slotSize;
    const block = Math.max(BLOCK_SIZE, size.slotSize);
    fd.setOption(SOL_PACKET, PacketOption.VERSION, TPACKET_V2);
    fd.setOption(SOL_PACKET, PacketOption.VNET_HDR, 1);
    fd.setOption(SOL_PACKET, option, Uint32Array.of(block, length / block, size.slotSize, size.slots));
    const { address } = stack.use(new Mapping(fd, length, 0, { extra: size.scratch }));
    bind();
    this.description = { ...size, fd: fd.number, address };
    this.#resources = stack.move();
  }

  /** Receives the frames that `filter` accepts, each with `headroom` free bytes before its virtio-net header. */
  static receiving(ifindex: number, size: RingSize, headroom: number, filter: ClassicInstruction[]): RingSocket {
    using stack = new DisposableStack();
    const fd = stack.use(openPacketFd(ifindex));
    fd.setOption(SOL_PACKET, PacketOption.RESERVE, headroom);
    // A frame too long for its slot waits whole in the socket's ordinary queue.
    fd.setOption(SOL_PACKET, PacketOption.COPY_THRESH, 1);
    growBuffer(fd, "receive", size.slots * size.slotSize);
    setSocketFilter(fd, filter);
    return new RingSocket(fd, PacketOption.RX_RING, size, stack, () => bindPacketFd(fd, ifindex, ETH_P_ALL));
  }

  /**
   * Sends frames with this mark. The kernel does not hold them against the MTU, so the caller must. An ordinary socket
   * would refuse a full-size VLAN frame once a tag hides its EtherType.
   */
  static sending(ifindex: number, size: RingSize, mark: number): RingSocket {
    using stack = new DisposableStack();
    const fd = stack.use(openPacketFd(ifindex));
    fd.setOption(SOL_PACKET, PacketOption.LOSS, 1);
    fd.setOption(SOL_PACKET, PacketOption.TX_HAS_OFF, 1);
    growBuffer(fd, "send", size.slots * size.slotSize * CHARGE_PER_SLOT);
    setMark(fd, mark);
    return new RingSocket(fd, PacketOption.TX_RING, size, stack, () => bindPacketFd(fd, ifindex, 0));
  }

  [Symbol.dispose](): void {
    this.#resources.dispose();
  }
}

/** What rings of both directions have. A position counts slots from the first, and wraps round. */
abstract class Ring {
  readonly fd: number;
  readonly slots: number;
  readonly slotSize: number;
  readonly memory: Memory;
  /** Where the ordinary memory starts. */
  readonly scratch: number;
  readonly #words: Int32Array;

  constructor({ fd, address, slots, slotSize, scratch }: RingDescription) {
    this.fd = fd;
    this.slots = slots;
    this.slotSize = slotSize;
    this.scratch = slots * slotSize;
    const buffer = memoryAt(address, this.scratch + scratch);
    this.memory = new Memory(buffer);
    this.#words = new Int32Array(buffer, 0, this.scratch / Int32Array.BYTES_PER_ELEMENT);
  }

  protected wrap(position: number): number {
    return position & (this.slots - 1);
  }

  protected offsetOf(position: number): number {
    return this.wrap(position) * this.slotSize;
  }

  protected status(position: number): number {
    return Atomics.load(this.#words, this.offsetOf(position) >> 2);
  }

  protected setStatus(position: number, status: number): void {
    Atomics.store(this.#words, this.offsetOf(position) >> 2, status);
  }
}

/** Takes frames from a receiving ring. After `next`, the public fields describe the frame. */
export class ReceiveRing extends Ring {
  /** Where the frame is in `memory`. */
  start = 0;
  /** Its length as it arrived, less a stripped VLAN header. */
  length = 0;
  /** Whether it is all in the slot. */
  whole = true;
  /** If it is not: whether the next read of the socket returns it. */
  queued = false;
  /** The VLAN header that the kernel took off it. The TPID is 0 if there was none. */
  vlanTpid = 0;
  vlanTci = 0;

  #head = 0;
  #held = 0;

  /** Moves to the next frame, if there is one. Earlier ones stay valid until `release`. */
  next(): boolean {
    const position = this.#head + this.#held;
    const status = this.status(position);
    if ((status & ReceiveStatus.USER) === 0) return false;
    const { view } = this.memory;
    const slot = this.offsetOf(position);
    this.start = slot + view.getUint16(slot + Header.FRAME, true);
    this.length = view.getInt32(slot + Header.LENGTH, true);
    this.whole = this.length === view.getInt32(slot + Header.CAPTURED, true);
    this.queued = (status & ReceiveStatus.COPY) !== 0;
    this.vlanTpid = status & TP_STATUS_VLAN_VALID ? view.getUint16(slot + Header.VLAN_TPID, true) : 0;
    this.vlanTci = view.getUint16(slot + Header.VLAN_TCI, true);
    this.#held++;
    return true;
  }

  /** Gives the slots of all frames taken back to the kernel. */
  release(): void {
    for (let index = 0; index < this.#held; index++) this.setStatus(this.#head + index, ReceiveStatus.KERNEL);
    this.#head = this.wrap(this.#head + this.#held);
    this.#held = 0;
  }

  /** Whether at least this many slots are filled. */
  holds(frames: number): boolean {
    return (this.status(this.#head + frames - 1) & ReceiveStatus.USER) !== 0;
  }
}

/** Told what became of the frames in a sending ring. `owner` is what each was queued with. */
export interface SendObserver {
  /** The interface took the frame. */
  sent(owner: number, size: number): void;
  /** It did not. */
  refused(errno: number): void;
  /** The frame's slot is free again, either way. */
  freed(owner: number): void;
}

/** Puts frames in a sending ring. */
export class SendRing extends Ring {
  readonly #libc = rawLibc();
  readonly #observer: SendObserver;
  readonly #owners: Int32Array;
  readonly #sizes: Int32Array;
  /** From `#tail` come the slots that the interface may still hold, then those that the kernel has not yet seen. */
  #tail = 0;
  #busy = 0;
  #waiting = 0;

  constructor(description: RingDescription, observer: SendObserver) {
    super(description);
    this.#observer = observer;
    this.#owners = new Int32Array(this.slots);
    this.#sizes = new Int32Array(this.slots);
  }

  /** How many slots are free. */
  get free(): number {
    return this.slots - this.#busy - this.#waiting;
  }

  /** Where in `memory` the next free slot is. */
  get nextSlot(): number {
    return this.offsetOf(this.#tail + this.#busy + this.#waiting);
  }

  /** Queues the next free slot, in which a virtio-net header is at `start`. `size` is only handed to the observer. */
  queue(start: number, length: number, owner: number, size: number): void {
    const position = this.wrap(this.#tail + this.#busy + this.#waiting);
    const slot = this.offsetOf(position);
    this.memory.view.setUint32(slot + Header.LENGTH, length, true);
    this.memory.view.setUint16(slot + Header.FRAME, start - slot, true);
    this.#owners[position] = owner;
    this.#sizes[position] = size;
    this.setStatus(position, SendStatus.REQUESTED);
    this.#waiting++;
  }

  /** Hands the queued frames to the interface, and frees the slots that it has finished with. */
  flush(): void {
    while (this.#waiting > 0) {
      const errno = this.#kick();
      this.#noteSent();
      if (this.#waiting === 0) break;
      if (errno === Errno.ENOBUFS) this.#skipOne();
      else this.#withdrawAll(errno || Errno.EAGAIN);
    }
    while (this.#busy > 0 && (this.status(this.#tail) & SendStatus.SENDING) === 0) {
      this.#observer.freed(this.#owners[this.#tail]);
      this.#tail = this.wrap(this.#tail + 1);
      this.#busy--;
    }
  }

  #kick(): number {
    const { symbols, errno } = this.#libc;
    const result = symbols.sendmsg(this.fd, EMPTY_MESSAGE, MSG_DONTWAIT);
    const code = errno[0];
    return result < 0 ? code : 0;
  }

  #noteSent(): void {
    for (; this.#waiting > 0; this.#waiting--, this.#busy++) {
      const position = this.wrap(this.#tail + this.#busy);
      if (this.status(position) & SendStatus.REQUESTED) return;
      if (this.#sizes[position] > 0) this.#observer.sent(this.#owners[position], this.#sizes[position]);
    }
  }

  /** The kernel would offer a frame that the qdisc dropped again and again; it steps over an empty one. */
  #skipOne(): void {
    const position = this.wrap(this.#tail + this.#busy);
    if (this.#sizes[position] === 0) return this.#withdrawAll(Errno.ENOBUFS);
    this.memory.view.setUint32(this.offsetOf(position) + Header.LENGTH, 0, true);
    this.#sizes[position] = 0;
    this.#observer.refused(Errno.ENOBUFS);
  }

  /** Frames left in the ring would go out whenever the interface came back, perhaps under other VLANs. */
  #withdrawAll(errno: number): void {
    for (; this.#waiting > 0; this.#waiting--) {
      const position = this.wrap(this.#tail + this.#busy + this.#waiting - 1);
      this.setStatus(position, 0);
      if (this.#sizes[position] > 0) this.#observer.refused(errno);
      this.#observer.freed(this.#owners[position]);
    }
  }
}

/** A `struct msghdr` with nothing in it. */
const EMPTY_MESSAGE = new Uint8Array(new ArrayBuffer(56));
