/**
 * Waits for descriptors without blocking the event loop. All waits share one epoll set and so one background thread:
 * Deno's pool is too small for a thread each. The thread ends with the last wait, which lets the process exit.
 *
 * @module
 */
import { createEpoll, epollAdd, EPOLLIN, EPOLLONESHOT, epollRemove, EVENT_WORDS, KEY_WORD } from "./epoll.ts";
import { check } from "./errno.ts";
import { libc, rawLibc } from "./libc.ts";

const EFD_CLOEXEC_NONBLOCK = 0x80800;
const MAX_EVENTS = 64;
const INTERRUPT_KEY = 0;

interface Wait extends PromiseWithResolvers<boolean> {
  readonly fd: number;
  /** Not the descriptor, whose number may be reused while an event for its predecessor is on its way. */
  readonly key: number;
}

class Watcher {
  readonly #epoll = createEpoll();
  readonly #interrupt = check(libc().eventfd(0, EFD_CLOEXEC_NONBLOCK), "create", "an eventfd");
  readonly #byFd = new Map<number, Wait>();
  readonly #byKey = new Map<number, Wait>();
  readonly #events = new Int32Array(MAX_EVENTS * EVENT_WORDS);
  #lastKey = INTERRUPT_KEY;
  #running = false;

  constructor() {
    epollAdd(this.#epoll, this.#interrupt, EPOLLIN, INTERRUPT_KEY);
  }

  wait(fd: number): Promise<boolean> {
    const pending = this.#byFd.get(fd);
    if (pending !== undefined) return pending.promise;
    this.#lastKey = this.#lastKey % 0x3fff_ffff + 1;
    const wait = { fd, key: this.#lastKey, ...Promise.withResolvers<boolean>() };
    epollAdd(this.#epoll, fd, EPOLLIN | EPOLLONESHOT, wait.key);
    this.#byFd.set(fd, wait);
    this.#byKey.set(wait.key, wait);
    if (!this.#running) this.#run();
    return wait.promise;
  }

  cancel(fd: number): void {
    const wait = this.#byFd.get(fd);
    if (wait === undefined) return;
    this.#settle(wait, false);
    if (this.#byFd.size === 0) libc().write(this.#interrupt, new BigUint64Array([1n]), 8n);
  }

  #settle(wait: Wait, readable: boolean): void {
    epollRemove(this.#epoll, wait.fd);
    this.#byFd.delete(wait.fd);
    this.#byKey.delete(wait.key);
    wait.resolve(readable);
  }

  async #run(): Promise<void> {
    this.#running = true;
    while (this.#byFd.size > 0) {
      // With a valid set and buffer the only failure is EINTR, which the loop retries.
      const count = await rawLibc().symbols.epollWaitInBackground(this.#epoll, this.#events, MAX_EVENTS, -1);
      for (let index = 0; index < count; index++) {
        const key = this.#events[index * EVENT_WORDS + KEY_WORD];
        if (key === INTERRUPT_KEY) libc().read(this.#interrupt, new BigUint64Array(1), 8n);
        const wait = this.#byKey.get(key);
        if (wait !== undefined) this.#settle(wait, true);
      }
    }
    this.#running = false;
  }
}

let watcher: Watcher | undefined;

/** Resolves to true once `fd` is readable or has an error to report, or to false if the wait is cancelled. */
export function whenReadable(fd: number): Promise<boolean> {
  watcher ??= new Watcher();
  return watcher.wait(fd);
}

/** Ends any wait for `fd`. To be called before closing it. */
export function cancelWait(fd: number): void {
  watcher?.cancel(fd);
}
