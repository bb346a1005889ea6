/**
 * Errors from the kernel.
 *
 * @module
 */
import { UdsaError } from "../core/errors.ts";
import { rawLibc } from "./libc.ts";

/** Linux's error numbers, which x86_64 and aarch64 share. */
export const Errno = {
  EPERM: 1,
  ENOENT: 2,
  ESRCH: 3,
  EINTR: 4,
  EIO: 5,
  ENXIO: 6,
  E2BIG: 7,
  EBADF: 9,
  ECHILD: 10,
  EAGAIN: 11,
  ENOMEM: 12,
  EACCES: 13,
  EFAULT: 14,
  EBUSY: 16,
  EEXIST: 17,
  EXDEV: 18,
  ENODEV: 19,
  ENOTDIR: 20,
  EISDIR: 21,
  EINVAL: 22,
  ENFILE: 23,
  EMFILE: 24,
  ENOTTY: 25,
  EFBIG: 27,
  ENOSPC: 28,
  EROFS: 30,
  EPIPE: 32,
  ERANGE: 34,
  ENAMETOOLONG: 36,
  ENOSYS: 38,
  ELOOP: 40,
  ENODATA: 61,
  EPROTO: 71,
  EBADMSG: 74,
  EOVERFLOW: 75,
  EBADFD: 77,
  ENOTSOCK: 88,
  EMSGSIZE: 90,
  ENOPROTOOPT: 92,
  EPROTONOSUPPORT: 93,
  EOPNOTSUPP: 95,
  EAFNOSUPPORT: 97,
  EADDRINUSE: 98,
  EADDRNOTAVAIL: 99,
  ENETDOWN: 100,
  ENETUNREACH: 101,
  ECONNRESET: 104,
  ENOBUFS: 105,
  ENOTCONN: 107,
  ESHUTDOWN: 108,
  ETIMEDOUT: 110,
  ECONNREFUSED: 111,
  EHOSTUNREACH: 113,
  EALREADY: 114,
  EINPROGRESS: 115,
  EREMOTEIO: 121,
  ECANCELED: 125,
} as const;

/** The name of an error number, such as `EBUSY`. */
export function errnoName(errno: number): string {
  return Object.entries(Errno).find(([, value]) => value === errno)?.[0] ?? `errno ${errno}`;
}

/** A failed system call. By default it reads `Cannot open /dev/net/tun: permission denied (EACCES)`. */
export class SystemError extends UdsaError {
  override name = "SystemError";
  /** The errno's name. */
  readonly code: string;

  /**
   * @param call The call, or the action as a verb: it follows "Cannot".
   * @param errno Positive.
   * @param object What the call was made on.
   * @param reason Replaces the C library's words for the errno, where the caller knows better.
   */
  constructor(readonly call: string, readonly errno: number, readonly object: string, reason?: string) {
    super(`Cannot ${call} ${object}: ${reason ?? describe(errno)} (${errnoName(errno)})`);
    this.code = errnoName(errno);
  }
}

/** Returns a result of `libc()`, or throws if it is a negated errno. */
export function check(result: number, call: string, object: string): number {
  if (result < 0) throw new SystemError(call, -result, object);
  return result;
}

/** Whether something thrown is a {@link SystemError} with one of these numbers. */
export function isErrno(error: unknown, ...errnos: number[]): error is SystemError {
  return error instanceof SystemError && errnos.includes(error.errno);
}

function describe(errno: number): string {
  const text = Deno.UnsafePointerView.getCString(rawLibc().symbols.strerror(errno)!);
  return text.charAt(0).toLowerCase() + text.slice(1);
}
