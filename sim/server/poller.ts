/**
 * Calls a handler for each descriptor that is ready.
 *
 * @module
 */

import { createEpoll, epollAdd, EPOLLIN, epollRemove, EVENT_WORDS, KEY_WORD } from "../../ffi/epoll.ts";
import { Fd } from "../../ffi/fd.ts";
import { libc } from "../../ffi/libc.ts";

const EPOLLOUT = 0x4;
const MAX_EVENTS = 64;
/** Waking through Deno's event loop costs many times a bus access, so the thread waits this long for the next one. */
const LINGER_MS = 2;
/** Timers and signals get their turn at least this often. */
const BURST_MS = 20;

/** A set of descriptors to serve. */
export class Poller implements Disposable {
  readonly #epoll = new Fd(createEpoll(), "the sim's epoll set");
  readonly #handlers = new Map<number, () => void>();
  readonly #events = new Int32Array(MAX_EVENTS * EVENT_WORDS);

  /** Replaces any earlier watch. A handler may be called with nothing to do, and is also called on errors. */
  watch(fd: Fd, until: "readable" | "writable", handler: () => void): void {
    this.forget(fd);
    epollAdd(this.#epoll.number, fd.number, until === "readable" ? EPOLLIN : EPOLLOUT, fd.number);
    this.#handlers.set(fd.number, handler);
  }

  /** To be called before closing a descriptor. */
  forget(fd: Fd): void {
    if (this.#handlers.delete(fd.number)) epollRemove(this.#epoll.number, fd.number);
  }

  /** Serves until disposed. `beforeBurst` runs each time that work resumes. */
  async run(beforeBurst: () => void): Promise<void> {
    while (await this.#epoll.readable()) {
      beforeBurst();
      const end = performance.now() + BURST_MS;
      while (this.#serveOnce() && performance.now() < end);
    }
  }

  #serveOnce(): boolean {
    const count = libc().epoll_wait(this.#epoll.number, this.#events, MAX_EVENTS, LINGER_MS);
    for (let index = 0; index < count; index++) this.#handlers.get(this.#events[index * EVENT_WORDS + KEY_WORD])?.();
    return count > 0;
  }

  [Symbol.dispose](): void {
    this.#epoll.close();
  }
}
