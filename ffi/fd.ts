/**
 * File descriptors that close through `using`.
 *
 * @module
 */
import { check, Errno } from "./errno.ts";
import { cString, libc } from "./libc.ts";
import { cancelWait, whenReadable } from "./readiness.ts";

/** Flags of `open`. `NONBLOCK` and `CLOEXEC` have the same values for sockets and eventfds. */
export const OpenFlag = {
  RDONLY: 0,
  WRONLY: 0x1,
  RDWR: 0x2,
  CREAT: 0x40,
  NONBLOCK: 0x800,
  CLOEXEC: 0x80000,
  SYNC: 0x101000,
} as const;

const POLLIN = 0x1;
const LOCK_EX = 2;
const LOCK_NB = 4;

/** An open descriptor. Its errors name it by `label`. */
export class Fd implements Disposable {
  #number: number;

  /** Takes ownership of `number`. */
  constructor(number: number, readonly label: string) {
    this.#number = number;
  }

  /** Opens a file, close-on-exec. Its label is its path unless given. */
  static open(path: string, flags: number, { mode = 0o600, label = path }: { mode?: number; label?: string } = {}): Fd {
    return new Fd(check(libc().open(cString(path), flags | OpenFlag.CLOEXEC, mode), "open", path), label);
  }

  /** Opens a socket, close-on-exec. Add `OpenFlag.NONBLOCK` to `type` for one that never blocks. */
  static socket(family: number, type: number, protocol: number, label: string): Fd {
    return new Fd(check(libc().socket(family, type | OpenFlag.CLOEXEC, protocol), "open", label), label);
  }

  /** Opens a non-blocking eventfd. */
  static event(label: string): Fd {
    return new Fd(check(libc().eventfd(0, OpenFlag.CLOEXEC | OpenFlag.NONBLOCK), "open", label), label);
  }

  /** The descriptor; -1 once closed, so that a late call cannot reach whatever took its number. */
  get number(): number {
    return this.#number;
  }

  /** Reads once. Undefined if a non-blocking descriptor has nothing. */
  read(buffer: Uint8Array): number | undefined {
    const result = retried(() => libc().read(this.#number, native(buffer), BigInt(buffer.length)));
    return result === -Errno.EAGAIN ? undefined : check(result, "read from", this.label);
  }

  /** Writes once, and returns how much was taken. */
  write(bytes: Uint8Array): number {
    const result = retried(() => libc().write(this.#number, native(bytes), BigInt(bytes.length)));
    return check(result, "write to", this.label);
  }

  /** An ioctl with a structure or a plain number. `action` follows "Cannot" and precedes the label in an error. */
  ioctl(request: number, argument: ArrayBufferView | number, action: string): number {
    const result = typeof argument === "number"
      ? libc().ioctlValue(this.#number, BigInt(request), BigInt(argument))
      : libc().ioctl(this.#number, BigInt(request), native(argument));
    return check(result, action, this.label);
  }

  /** Sets a socket option to a structure or an int. */
  setOption(level: number, option: number, value: ArrayBufferView | number): void {
    const bytes = native(typeof value === "number" ? new Int32Array([value]) : value);
    const result = libc().setsockopt(this.#number, level, option, bytes, bytes.byteLength);
    check(result, `set option ${level}/${option} of`, this.label);
  }

  /** Reads a socket option into `value`. */
  getOption(level: number, option: number, value: ArrayBufferView): void {
    const result = libc().getsockopt(this.#number, level, option, native(value), new Uint32Array([value.byteLength]));
    check(result, `read option ${level}/${option} of`, this.label);
  }

  /** Binds a socket to a `sockaddr`. */
  bind(address: ArrayBufferView): void {
    check(libc().bind(this.#number, native(address), address.byteLength), "bind", this.label);
  }

  /** Takes an exclusive `flock`, held until the descriptor closes. False if another holds it. */
  tryLock(): boolean {
    const result = libc().flock(this.#number, LOCK_EX | LOCK_NB);
    if (result === -Errno.EAGAIN) return false;
    check(result, "lock", this.label);
    return true;
  }

  /**
   * Resolves to true once a read would not block, or to false once the descriptor is closed. A pending wait keeps the
   * process alive, as a listener does, until then; it never holds up `Deno.exit`.
   */
  readable(): Promise<boolean> {
    if (this.#number < 0) return Promise.resolve(false);
    return whenReadable(this.#number).then((ready) => ready && this.#number >= 0);
  }

  /** Blocks the thread until a read would not block. False if that takes longer than `timeoutMs`. */
  readableWithin(timeoutMs: number): boolean {
    const deadline = performance.now() + timeoutMs;
    const request = new Int32Array([this.#number, POLLIN]);
    const result = retried(() => libc().poll(request, 1n, Math.max(0, Math.ceil(deadline - performance.now()))));
    return check(result, "wait for", this.label) > 0;
  }

  /** Closes the descriptor. Closing it again does nothing. */
  close(): void {
    if (this.#number < 0) return;
    cancelWait(this.#number);
    libc().close(this.#number);
    this.#number = -1;
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

/** Deno's types refuse views that might be of shared memory, although its FFI takes them. */
export function native(view: ArrayBufferView): ArrayBufferView<ArrayBuffer> {
  return view as ArrayBufferView<ArrayBuffer>;
}

function retried(call: () => number): number {
  let result = call();
  while (result === -Errno.EINTR) result = call();
  return result;
}
