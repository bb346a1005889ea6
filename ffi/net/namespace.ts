/**
 * Network namespaces.
 *
 * @module
 */
import { check, Errno, isErrno } from "../errno.ts";
import { Fd, OpenFlag } from "../fd.ts";
import { readLink } from "../files.ts";
import { libc } from "../libc.ts";
import { readAttribute } from "../sysfs.ts";

const AF_UNIX = 1;
const SOCK_DGRAM = 2;
const SOL_SOCKET = 1;
const SO_NETNS_COOKIE = 71;
const CLONE_NEWNET = 0x4000_0000;
const OWN_NAMESPACE = "/proc/thread-self/ns/net";

/** Text that is the same only within this thread's network namespace and this boot. */
export function namespaceIdentity(): string {
  using socket = Fd.socket(AF_UNIX, SOCK_DGRAM, 0, "a Unix socket");
  const cookie = new BigUint64Array(1);
  try {
    socket.getOption(SOL_SOCKET, SO_NETNS_COOKIE, cookie);
  } catch (error) {
    // Before Linux 5.14 there is only the inode, which a later namespace may get again.
    if (!isErrno(error, Errno.ENOPROTOOPT)) throw error;
  }
  return `${readAttribute("/proc/sys/kernel/random/boot_id")} ${cookie[0] || readLink(OWN_NAMESPACE)}`;
}

/** Holds a name within the network namespace until disposal or death. Undefined if another process holds it. */
export function claimName(name: string): Disposable | undefined {
  const socket = Fd.socket(AF_UNIX, SOCK_DGRAM, 0, name);
  try {
    // A `sockaddr_un` whose path starts with a zero names no file.
    socket.bind(new Uint8Array([AF_UNIX, 0, 0, ...new TextEncoder().encode(name)]));
    return socket;
  } catch (error) {
    socket.close();
    if (isErrno(error, Errno.EADDRINUSE)) return undefined;
    throw error;
  }
}

/** Moves this thread, and the threads that it starts from now on, to a new and empty network namespace. */
export function enterNewNamespace(): void {
  check(libc().unshare(CLONE_NEWNET), "create", "a network namespace");
}

/** Creates a network namespace. It lasts while this descriptor, or a socket in it, is open. */
export function newNamespace(): Fd {
  return comingBack(() => {
    enterNewNamespace();
    return Fd.open(OWN_NAMESPACE, OpenFlag.RDONLY);
  });
}

/** Calls a function with this thread in another network namespace. Sockets that it opens stay there. */
export function inNamespace<T>(namespace: Fd, action: () => T): T {
  return comingBack(() => {
    check(libc().setns(namespace.number, CLONE_NEWNET), "enter", "a network namespace");
    return action();
  });
}

function comingBack<T>(action: () => T): T {
  using home = Fd.open(OWN_NAMESPACE, OpenFlag.RDONLY);
  try {
    return action();
  } finally {
    check(libc().setns(home.number, CLONE_NEWNET), "return to", "the network namespace");
  }
}

/** A descriptor of this thread's network namespace. */
export function currentNamespace(): Fd {
  return Fd.open(OWN_NAMESPACE, OpenFlag.RDONLY);
}
