/**
 * A conduit under the packet engine: its sockets and rings.
 *
 * @module
 */
import { classic, type ClassicInstruction } from "../../ffi/bpf/classic.ts";
import { Errno } from "../../ffi/errno.ts";
import { type Fd, native } from "../../ffi/fd.ts";
import { libc } from "../../ffi/libc.ts";
import {
  bindPacketFd,
  boundInterface,
  holdPromiscuous,
  openPacketFd,
  setMark,
  takeOverruns,
} from "../../ffi/net/packet.ts";
import { type RingSize, RingSocket } from "../../ffi/net/packet_ring.ts";
import type { Tagger } from "../../taggers/tagger.ts";
import { CONDUIT_MARK } from "../conduit/guard.ts";
import { type ConduitRings, CONTROL_PREFIXES } from "./protocol.ts";
import { RECEIVE_HEADROOM, RECEIVE_SCRATCH } from "./receiver.ts";
import { slotRoom, TRANSMIT_SCRATCH } from "./transmitter.ts";

/** Holds a frame of the usual MTU with any tag. Longer ones are received through the socket instead. */
const SLOT_SIZE = 2048;
const DATA_RING: RingSize = { slots: 1024, slotSize: SLOT_SIZE, scratch: RECEIVE_SCRATCH };
const CONTROL_RING: RingSize = { slots: 128, slotSize: SLOT_SIZE, scratch: RECEIVE_SCRATCH };
/** Fewer frames than a qdisc holds by default, so that it is the engine that decides whose to drop. */
const SEND_RING_BYTES = 512 * SLOT_SIZE;
const FEWEST_SEND_SLOTS = 128;
const WHOLE_FRAME = 0x7fff_ffff;

let openings = 0;

/** What a conduit's rings depend on. */
export interface ConduitNeeds {
  readonly ifindex: number;
  readonly tagger: Tagger;
  /** The highest among the ports. */
  readonly mtu: number;
}

/** An open conduit, which is promiscuous for as long as it is open. */
export class Conduit implements Disposable {
  readonly #id = ++openings;
  readonly #ifindex: number;
  readonly #destinationOffset: number;
  readonly #socket: Fd;
  readonly #control: RingSocket;
  readonly #data: RingSocket;
  /** The last is the present one. */
  readonly #sending: RingSocket[];
  readonly #resources: DisposableStack;

  constructor(needs: ConduitNeeds) {
    const { ifindex } = needs;
    using stack = new DisposableStack();
    this.#socket = stack.use(openPacketFd(ifindex));
    setMark(this.#socket, CONDUIT_MARK);
    holdPromiscuous(this.#socket, ifindex);
    bindPacketFd(this.#socket, ifindex, 0);

    // Control frames have a ring to themselves, which a flood of data cannot fill.
    const offset = destinationOffset(needs.tagger);
    this.#control = stack.use(RingSocket.receiving(ifindex, CONTROL_RING, RECEIVE_HEADROOM, sorter(offset, true)));
    this.#data = stack.use(RingSocket.receiving(ifindex, DATA_RING, RECEIVE_HEADROOM, sorter(offset, false)));
    this.#sending = [RingSocket.sending(ifindex, sendRingSize(needs.mtu), CONDUIT_MARK)];
    this.#ifindex = ifindex;
    this.#destinationOffset = offset;
    this.#resources = stack.move();
  }

  /** What the Worker needs. */
  get rings(): ConduitRings {
    const send = this.#sending.at(-1)!.description;
    return { id: this.#id, control: this.#control.description, data: this.#data.description, send };
  }

  /** Whether it can go on. An interface that left and came back may have the same ifindex, but is no longer bound. */
  serves({ ifindex, tagger }: ConduitNeeds): boolean {
    return ifindex === boundInterface(this.#socket) && destinationOffset(tagger) === this.#destinationOffset;
  }

  /** Opens a sending ring with larger slots, if frames of this MTU need them. */
  makeRoom(mtu: number): void {
    if (slotRoom(mtu) <= this.rings.send.slotSize) return;
    this.#sending.push(RingSocket.sending(this.#ifindex, sendRingSize(mtu), CONDUIT_MARK));
  }

  /** Closes earlier sending rings, once the Worker has the present one. */
  closeOutgrown(): void {
    for (const ring of this.#sending.splice(0, this.#sending.length - 1)) ring[Symbol.dispose]();
  }

  /** Sends a frame from this thread. Returns why it could not, if so. */
  send(wire: Uint8Array): "conduit-down" | "conduit-busy" | "too-long" | undefined {
    const result = libc().write(this.#socket.number, native(wire), BigInt(wire.length));
    if (result >= 0) return undefined;
    if (result === -Errno.EMSGSIZE) return "too-long";
    return result === -Errno.ENETDOWN || result === -Errno.ENXIO ? "conduit-down" : "conduit-busy";
  }

  /** How many more frames the kernel has had no room for since this was last asked. */
  takeOverruns(): number {
    return takeOverruns(this.#control.fd) + takeOverruns(this.#data.fd);
  }

  [Symbol.dispose](): void {
    for (const ring of this.#sending) ring[Symbol.dispose]();
    this.#resources.dispose();
  }
}

function sendRingSize(mtu: number): RingSize {
  const slotSize = Math.max(SLOT_SIZE, 2 ** Math.ceil(Math.log2(slotRoom(mtu))));
  return { slots: Math.max(FEWEST_SEND_SLOTS, SEND_RING_BYTES / slotSize), slotSize, scratch: TRANSMIT_SCRATCH };
}

/** Where the destination address is in the frames that a tagger delivers. */
function destinationOffset(tagger: Tagger): number {
  return tagger.plan.receive.find((rule) => rule.action === "deliver")?.prefix ?? 0;
}

/** A filter that accepts either the control frames or all others, counting those too short to tell as others. */
function sorter(offset: number, control: boolean): ClassicInstruction[] {
  const last = CONTROL_PREFIXES.length - 1;
  return [
    classic.loadLength(),
    classic.ifAtLeast(offset + 4, 0, CONTROL_PREFIXES.length + 2),
    classic.loadWord(offset),
    classic.shiftRight(8),
    ...CONTROL_PREFIXES.map((prefix, index) => classic.ifEqual(prefix, last - index + 1, 0)),
    classic.exit(control ? 0 : WHOLE_FRAME),
    classic.exit(control ? WHOLE_FRAME : 0),
  ];
}
