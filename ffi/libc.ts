/**
 * The C library, and the project's only `Deno.dlopen`. It is opened on first use, so that commands which never call it
 * need no FFI permission.
 *
 * @module
 */

// Sizes come back as i32, not isize: a BigInt result would allocate, on every frame and before errno is read.
const SYMBOLS = {
  open: { parameters: ["buffer", "i32", "u32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  read: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  write: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  pread: { parameters: ["i32", "buffer", "usize", "i64"], result: "i32" },
  lseek: { parameters: ["i32", "i64", "i32"], result: "isize" },
  ftruncate: { parameters: ["i32", "i64"], result: "i32" },
  readv: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  writev: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  ioctl: { parameters: ["i32", "usize", "buffer"], result: "i32" },
  ioctlValue: { name: "ioctl", parameters: ["i32", "usize", "usize"], result: "i32" },
  fcntl: { parameters: ["i32", "i32", "usize"], result: "i32" },
  access: { parameters: ["buffer", "i32"], result: "i32" },
  readlink: { parameters: ["buffer", "buffer", "usize"], result: "i32" },
  getdents64: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  flock: { parameters: ["i32", "i32"], result: "i32" },
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  bind: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  connect: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  listen: { parameters: ["i32", "i32"], result: "i32" },
  accept4: { parameters: ["i32", "buffer", "buffer", "i32"], result: "i32" },
  getsockname: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
  setsockopt: { parameters: ["i32", "i32", "i32", "buffer", "u32"], result: "i32" },
  getsockopt: { parameters: ["i32", "i32", "i32", "buffer", "buffer"], result: "i32" },
  send: { parameters: ["i32", "buffer", "usize", "i32"], result: "i32" },
  recv: { parameters: ["i32", "buffer", "usize", "i32"], result: "i32" },
  sendto: { parameters: ["i32", "buffer", "usize", "i32", "buffer", "u32"], result: "i32" },
  recvfrom: { parameters: ["i32", "buffer", "usize", "i32", "buffer", "buffer"], result: "i32" },
  sendmsg: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  recvmsg: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  poll: { parameters: ["buffer", "usize", "i32"], result: "i32" },
  clock_gettime: { parameters: ["i32", "buffer"], result: "i32" },
  eventfd: { parameters: ["u32", "i32"], result: "i32" },
  epoll_create1: { parameters: ["i32"], result: "i32" },
  epoll_ctl: { parameters: ["i32", "i32", "i32", "buffer"], result: "i32" },
  epoll_wait: { parameters: ["i32", "buffer", "i32", "i32"], result: "i32" },
  getpagesize: { parameters: [], result: "i32" },
  mmap: { parameters: ["pointer", "usize", "i32", "i32", "i32", "i64"], result: "isize" },
  munmap: { parameters: ["pointer", "usize"], result: "i32" },
  malloc_trim: { parameters: ["usize"], result: "i32" },
  unshare: { parameters: ["i32"], result: "i32" },
  setns: { parameters: ["i32", "i32"], result: "i32" },
  if_nametoindex: { parameters: ["buffer"], result: "u32" },
  geteuid: { parameters: [], result: "u32" },
  kill: { parameters: ["i32", "i32"], result: "i32" },
  waitpid: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  sigaction: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
  posix_spawn: { parameters: ["buffer", "buffer", "buffer", "buffer", "buffer", "buffer"], result: "i32" },
  posix_spawn_file_actions_init: { parameters: ["buffer"], result: "i32" },
  posix_spawn_file_actions_destroy: { parameters: ["buffer"], result: "i32" },
  posix_spawn_file_actions_adddup2: { parameters: ["buffer", "i32", "i32"], result: "i32" },
  posix_spawn_file_actions_addclose: { parameters: ["buffer", "i32"], result: "i32" },
  posix_spawnattr_init: { parameters: ["buffer"], result: "i32" },
  posix_spawnattr_setflags: { parameters: ["buffer", "i16"], result: "i32" },
  ioUringEnter: { name: "syscall", parameters: ["i32", "i32", "u32", "u32", "u32", "pointer", "u32"], result: "i32" },
  syscall: { parameters: ["isize", "usize", "usize", "usize", "usize", "usize", "usize"], result: "i32" },
} as const satisfies Deno.ForeignLibraryInterface;

const UNWRAPPED = {
  __errno_location: { parameters: [], result: "pointer" },
  strerror: { parameters: ["i32"], result: "pointer" },
  epollWaitInBackground: {
    name: "epoll_wait",
    parameters: ["i32", "buffer", "i32", "i32"],
    result: "i32",
    nonblocking: true,
  },
} as const satisfies Deno.ForeignLibraryInterface;

/** The C functions, except that a failure returns the negated errno, as the kernel does, in place of -1. */
export type Libc = Deno.DynamicLibrary<typeof SYMBOLS>["symbols"];

/** The C functions as they are, and the calling thread's errno. */
export interface RawLibc {
  readonly symbols: Deno.DynamicLibrary<typeof SYMBOLS & typeof UNWRAPPED>["symbols"];
  /** One element. Read it in the statement after the call: anything that allocates may change it. */
  readonly errno: Int32Array;
}

type NativeFunction = (...parameters: unknown[]) => number | bigint;

let raw: RawLibc | undefined;
let wrapped: Libc | undefined;

/** For per-frame loops, where the compiler turns a direct call into a native one. All else uses {@link libc}. */
export function rawLibc(): RawLibc {
  if (raw === undefined) {
    const { symbols } = Deno.dlopen("libc.so.6", { ...SYMBOLS, ...UNWRAPPED });
    const location = symbols.__errno_location()!;
    raw = { symbols, errno: new Int32Array(Deno.UnsafePointerView.getArrayBuffer(location, 4)) };
  }
  return raw;
}

/** The C library. Pass results to `check` from `errno.ts`. */
export function libc(): Libc {
  if (wrapped === undefined) {
    const { symbols, errno } = rawLibc();
    const names = Object.keys(SYMBOLS) as (keyof Libc)[];
    const entries = names.map((name) => [name, returningErrno(symbols[name] as NativeFunction, errno)]);
    wrapped = Object.fromEntries(entries) as Libc;
  }
  return wrapped;
}

function returningErrno(native: NativeFunction, errno: Int32Array): NativeFunction {
  return (...parameters) => {
    const result = native(...parameters);
    // Read on success too: a branch first taken on failure would enter the runtime, which may overwrite errno.
    const code = errno[0];
    if (result === -1) return -code;
    return result === -1n ? BigInt(-code) : result;
  };
}

/** A string as C wants it. */
export function cString(text: string): Uint8Array<ArrayBuffer> {
  return new TextEncoder().encode(`${text}\0`);
}

/** The string that starts `bytes`, up to its terminator if it has one. */
export function fromCString(bytes: Uint8Array): string {
  const end = bytes.indexOf(0);
  return new TextDecoder().decode(end < 0 ? bytes : bytes.subarray(0, end));
}

/** The address of a buffer, to put in a C structure. The caller keeps the buffer alive while the address is in use. */
export function addressOf(buffer: ArrayBufferView): bigint {
  // Small typed arrays live on the JavaScript heap, and move, until their ArrayBuffer is asked for.
  const pinned = new Uint8Array(buffer.buffer as ArrayBuffer, buffer.byteOffset, buffer.byteLength);
  return BigInt(Deno.UnsafePointer.value(Deno.UnsafePointer.of(pinned)));
}
