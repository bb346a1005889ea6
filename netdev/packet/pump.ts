/**
 * The Worker's loop: waits for whatever has frames, and gives each source a bounded turn.
 *
 * @module
 */
import { createEpoll, epollAdd, EPOLLERR, EPOLLIN, epollRemove, EVENT_WORDS, KEY_WORD } from "../../ffi/epoll.ts";
import { Fd } from "../../ffi/fd.ts";
import { libc, rawLibc } from "../../ffi/libc.ts";
import { Memory, Vectors } from "../../ffi/memory.ts";
import { clearSocketError } from "../../ffi/net/packet.ts";
import { Context } from "./context.ts";
import type { ConduitRings, Configure, Report, Start } from "./protocol.ts";
import { Receiver } from "./receiver.ts";
import { TRANSMIT_BURST, Transmitter } from "./transmitter.ts";

const MOST_EVENTS = 64;
/** An event's key is the number of a port's queue, or of a conduit's ring from `RINGS` up. */
const Key = { DOORBELL: -1, RINGS: 1 << 20 } as const;
const FOREVER = -1;
const QUEUE_BITS = 4;

interface Conduit {
  readonly rings: ConduitRings;
  /** For control frames, then for data. */
  readonly receivers: readonly Receiver[];
  readonly transmitter: Transmitter;
}

/** Moves the frames of one tree. */
export class Pump implements Disposable {
  readonly #libc = rawLibc();
  readonly #epoll = new Fd(createEpoll(), "an epoll set");
  readonly #events = new Int32Array(MOST_EVENTS * EVENT_WORDS);
  readonly #doorbell: number;
  readonly #context: Context;
  readonly #conduits: (Conduit | undefined)[] = [];
  /** A read drops whatever of a frame does not fit. */
  readonly #bin = new Memory(new ArrayBuffer(64));
  readonly #toBin = new Vectors(1);
  #reopenings?: number;

  constructor(start: Start, datapath: Configure, post: (report: Report) => void) {
    this.#context = new Context(start, datapath, post);
    this.#doorbell = start.doorbell;
    this.#toBin.set(0, this.#bin, 0, this.#bin.bytes.length);
    epollAdd(this.#epoll.number, start.doorbell, EPOLLIN, Key.DOORBELL);
    this.#watchQueues(datapath);
    this.#setConduits(datapath.conduits);
  }

  /** Follows a new datapath. */
  configure(datapath: Configure): void {
    this.#context.update(datapath);
    this.#watchQueues(datapath);
    this.#setConduits(datapath.conduits);
  }

  /** Moves frames until the doorbell rings. */
  run(): void {
    while (this.#round());
    libc().read(this.#doorbell, new BigUint64Array(1), 8n);
  }

  [Symbol.dispose](): void {
    this.#epoll.close();
    this.#context.batch[Symbol.dispose]();
  }

  /** False if the doorbell has rung. epoll puts a source that it reports behind the others, so all get their turns. */
  #round(): boolean {
    const events = this.#events;
    const count = this.#libc.symbols.epoll_wait(this.#epoll.number, events, MOST_EVENTS, FOREVER);
    let rung = false;
    for (let index = 0; index < count; index++) {
      const key = events[index * EVENT_WORDS + KEY_WORD];
      const failed = (events[index * EVENT_WORDS] & EPOLLERR) !== 0;
      if (key === Key.DOORBELL) rung = true;
      else if (key >= Key.RINGS) this.#serveRing((key - Key.RINGS) >> 1, key & 1, failed);
      else this.#serveQueue(key >> QUEUE_BITS, key & ((1 << QUEUE_BITS) - 1), failed);
    }
    return !rung;
  }

  #serveRing(position: number, ring: number, failed: boolean): void {
    const { rings, receivers } = this.#conduits[position]!;
    if (failed) clearSocketError(ring === 0 ? rings.control.fd : rings.data.fd);
    receivers[ring].run();
  }

  #serveQueue(slot: number, queue: number, failed: boolean): void {
    const { counters, ports, queues } = this.#context;
    const fd = queues[slot][queue];
    // The interface has been deleted.
    if (failed) return epollRemove(this.#epoll.number, fd);
    const { open, conduit } = ports[slot];
    const transmitter = this.#conduits[conduit]?.transmitter;
    if (open && transmitter !== undefined) return transmitter.run(slot, queue);
    let count = 0;
    while (count < TRANSMIT_BURST && this.#toBin.read(fd, 0, 1) >= 0) count++;
    counters.drop(open ? "conduit-down" : "port-closed", count);
  }

  /** The queues of a deleted interface are not watched, until they have a new one. */
  #watchQueues({ reopenings }: Configure): void {
    if (reopenings === this.#reopenings) return;
    this.#reopenings = reopenings;
    this.#context.queues.forEach((fds, slot) => {
      fds.forEach((fd, queue) => {
        epollRemove(this.#epoll.number, fd);
        epollAdd(this.#epoll.number, fd, EPOLLIN, slot << QUEUE_BITS | queue);
      });
    });
  }

  #setConduits(wanted: Configure["conduits"]): void {
    for (let position = 0; position < Math.max(wanted.length, this.#conduits.length); position++) {
      const present = this.#conduits[position];
      const rings = wanted[position];
      const kept = present?.rings.id === rings?.id ? present : undefined;
      if (present !== undefined && kept === undefined) {
        for (const { fd } of [present.rings.control, present.rings.data]) epollRemove(this.#epoll.number, fd);
      }
      this.#conduits[position] = rings && {
        rings,
        receivers: kept?.receivers ?? this.#watch(position, rings),
        transmitter: kept?.rings.send.fd === rings.send.fd
          ? kept.transmitter
          : new Transmitter(this.#context, rings.send),
      };
    }
  }

  #watch(position: number, { control, data }: ConduitRings): Receiver[] {
    return [control, data].map((ring, index) => {
      epollAdd(this.#epoll.number, ring.fd, EPOLLIN, Key.RINGS + 2 * position + index);
      return new Receiver(this.#context, position, ring);
    });
  }
}
