/**
 * The sim's Unix socket, through libc: clients must block, which Deno's own sockets cannot.
 *
 * @module
 */

import { UdsaError } from "../../core/errors.ts";
import { check, Errno } from "../../ffi/errno.ts";
import { Fd, native, OpenFlag } from "../../ffi/fd.ts";
import { cString, libc } from "../../ffi/libc.ts";

const AF_UNIX = 1;
const SOCK_STREAM = 1;
const MSG_NOSIGNAL = 0x4000;
const PATH_OFFSET = 2;
const MAX_PATH = 107;
const BACKLOG = 128;

function addressOf(path: string): Uint8Array<ArrayBuffer> {
  const name = cString(path);
  if (name.length > MAX_PATH + 1) {
    throw new UdsaError(`Cannot use ${path}: a socket's path holds ${MAX_PATH} bytes; shorten UDSA_RUNTIME_DIR`);
  }
  const address = new Uint8Array(PATH_OFFSET + name.length);
  new DataView(address.buffer).setUint16(0, AF_UNIX, true);
  address.set(name, PATH_OFFSET);
  return address;
}

/** Connects a non-blocking socket. Undefined if nobody listens there. */
export function connectTo(path: string): Fd | undefined {
  using stack = new DisposableStack();
  const address = addressOf(path);
  const fd = stack.use(Fd.socket(AF_UNIX, SOCK_STREAM | OpenFlag.NONBLOCK, 0, path));
  const result = libc().connect(fd.number, address, address.length);
  if (result === -Errno.ENOENT || result === -Errno.ECONNREFUSED) return undefined;
  check(result, "connect to", path);
  stack.move();
  return fd;
}

/** Listens at a path that does not exist yet, for this user alone. */
export function listenAt(path: string): Fd {
  using stack = new DisposableStack();
  const fd = stack.use(Fd.socket(AF_UNIX, SOCK_STREAM | OpenFlag.NONBLOCK, 0, path));
  fd.bind(addressOf(path));
  Deno.chmodSync(path, 0o600);
  check(libc().listen(fd.number, BACKLOG), "listen at", path);
  stack.move();
  return fd;
}

/** The next waiting client, if there is one. */
export function accept(listener: Fd): Fd | undefined {
  const result = libc().accept4(listener.number, null, null, OpenFlag.NONBLOCK | OpenFlag.CLOEXEC);
  return result < 0 ? undefined : new Fd(result, listener.label);
}

/** Sends as much as there is room for, and returns how much that was. */
export function sendSome(fd: Fd, bytes: Uint8Array): number {
  const result = libc().send(fd.number, native(bytes), BigInt(bytes.length), MSG_NOSIGNAL);
  return result === -Errno.EAGAIN ? 0 : check(result, "write to", fd.label);
}
