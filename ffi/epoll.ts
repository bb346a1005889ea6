/**
 * epoll's constants and its event structure, whose layout differs between architectures.
 *
 * @module
 */
import { check } from "./errno.ts";
import { libc } from "./libc.ts";

/** The descriptor has something to read. */
export const EPOLLIN = 0x1;
/** The descriptor has an error to report. It need not be asked for. */
export const EPOLLERR = 0x8;
/** Report once, then stay silent. */
export const EPOLLONESHOT = 0x4000_0000;

const EPOLL_CTL_ADD = 1;
const EPOLL_CTL_DEL = 2;
const EPOLL_CLOEXEC = 0x80000;

/** The 32-bit words in one `struct epoll_event`, which only x86_64 packs. The first holds the event bits. */
export const EVENT_WORDS: number = Deno.build.arch === "x86_64" ? 3 : 4;
/** The word of an event that holds its key. */
export const KEY_WORD: number = EVENT_WORDS - 2;

/** A new epoll descriptor. */
export function createEpoll(): number {
  return check(libc().epoll_create1(EPOLL_CLOEXEC), "create", "an epoll set");
}

/** Watches `fd`; its events carry `key`. */
export function epollAdd(epoll: number, fd: number, events: number, key: number): void {
  const event = new Int32Array(EVENT_WORDS);
  event[0] = events;
  event[KEY_WORD] = key;
  check(libc().epoll_ctl(epoll, EPOLL_CTL_ADD, fd, event), "watch", `descriptor ${fd}`);
}

/** Stops watching `fd`, if it was watched. */
export function epollRemove(epoll: number, fd: number): void {
  libc().epoll_ctl(epoll, EPOLL_CTL_DEL, fd, null);
}
