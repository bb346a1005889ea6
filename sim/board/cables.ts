/**
 * The ends of a simulated board's cables, as TAP interfaces.
 *
 * @module
 */

import { SystemError } from "../../ffi/errno.ts";
import { native } from "../../ffi/fd.ts";
import { libc } from "../../ffi/libc.ts";
import { Tap } from "../../ffi/net/tap.ts";
import type { Poller } from "../server/poller.ts";
import type { Emitted, SimBoard } from "./board.ts";
import { farNames } from "./layout.ts";

const POLLOUT = 0x4;
const POLLERR = 0x8;
const MAX_FRAME = 65536;
/** How many frames one interface may send before the others, and the bus, get a turn. */
const FRAMES_PER_TURN = 32;
/** How often the queues are served while frames wait in them. */
const QUEUE_TICK_MS = 2;

interface End {
  /** The label or conduit. */
  readonly port: string;
  readonly tap: Tap;
  up: boolean;
  carrier: boolean;
}

/** A TAP for each conduit, and one for the far end of each user port's cable. All start down. */
export class Cables implements Disposable {
  readonly #ends = new Map<string, End>();
  readonly #buffer = new Uint8Array(MAX_FRAME);
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private readonly board: SimBoard,
    private readonly poller: Poller,
    private readonly warn: (message: string) => void,
  ) {
    using stack = new DisposableStack();
    const names = farNames(board.board);
    for (const port of board.ends) {
      const end = { port, tap: stack.use(Tap.create(names.get(port) ?? port)), up: false, carrier: false };
      this.#ends.set(port, end);
      board.setCable(port, false);
      poller.watch(end.tap.fd, "readable", () => this.#receive(end));
    }
    this.flush();
    stack.move();
  }

  /**
   * Plugs in the cables whose interface is up. A TAP is writable exactly then, and unlike netlink that still tells
   * once it has moved to another namespace.
   */
  sense(): void {
    const ends = [...this.#ends.values()];
    const polled = new Int32Array(ends.flatMap((end) => [end.tap.fd.number, POLLOUT]));
    if (libc().poll(polled, BigInt(ends.length), 0) < 0) return;
    ends.forEach((end, index) => {
      const events = polled[2 * index + 1] >>> 16;
      if (events & POLLERR) return this.#lose(end);
      if (end.up === Boolean(events & POLLOUT)) return;
      end.up = !end.up;
      this.board.setCable(end.port, end.up);
    });
  }

  /** Passes on what a bus access may have caused: frames, and ports powered up or down. */
  flush(): void {
    for (const end of this.#ends.values()) {
      if (end.carrier === this.board.powered(end.port)) continue;
      end.carrier = !end.carrier;
      this.#attempt(end, () => end.tap.setCarrier(end.carrier));
    }
    this.#send(this.board.collect());
    this.#serveQueuesSoon();
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
    for (const end of this.#ends.values()) this.#close(end);
  }

  #receive(end: End): void {
    if (!end.up) this.sense();
    this.#attempt(end, () => {
      for (let count = 0; count < FRAMES_PER_TURN; count++) {
        const length = end.tap.fd.read(this.#buffer);
        if (length === undefined) return;
        this.#send(this.board.inject(end.port, this.#buffer.slice(0, length)));
      }
    });
    this.#serveQueuesSoon();
  }

  #serveQueuesSoon(): void {
    if (this.#timer !== undefined || !this.board.waiting) return;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.#send(this.board.advance());
      this.#serveQueuesSoon();
    }, QUEUE_TICK_MS);
  }

  #send(emitted: readonly Emitted[]): void {
    for (const { port, frame } of emitted) {
      const end = this.#ends.get(port);
      // A write fails if the interface has just gone down or away; the frame is then lost, as on a cable.
      if (end) libc().write(end.tap.fd.number, native(frame), BigInt(frame.length));
    }
  }

  #attempt(end: End, action: () => void): void {
    try {
      action();
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.#lose(end);
    }
  }

  #lose(end: End): void {
    if (!this.#ends.has(end.port)) return;
    this.warn(`${end.tap.fd.label} was deleted; its cable stays unplugged`);
    this.#close(end);
    this.board.setCable(end.port, false);
  }

  #close(end: End): void {
    this.poller.forget(end.tap.fd);
    end.tap.close();
    this.#ends.delete(end.port);
  }
}
