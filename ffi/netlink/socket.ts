/**
 * Netlink sockets: synchronous requests and dumps, and subscriptions.
 *
 * @module
 */
import { check, Errno, isErrno, SystemError } from "../errno.ts";
import { Fd, OpenFlag } from "../fd.ts";
import { libc } from "../libc.ts";
import { encodeRequest, type NetlinkMessage, type NetlinkRequest, NLM_F, outcomeOf, splitMessages } from "./message.ts";

const AF_NETLINK = 16;
const SOCK_RAW = 3;
const SOL_NETLINK = 270;
const MSG_TRUNC = 0x20;
const Option = { addMembership: 1, listenAll: 8, capAck: 10, extendedAck: 11, strictCheck: 12 } as const;
const PROTOCOLS = { route: 0, netfilter: 12, generic: 16 } as const;
const SOCKADDR_NL_WORDS = 6;

/** Dumps come in parts of at most 32 KiB; the longest notification, a port's 4094 VLANs, is about as long. */
const LONGEST_DATAGRAM = 1 << 17;
/** The kernel answers while it takes a request, so this passes only if something is badly wrong. */
const REPLY_TIMEOUT_MS = 5000;
const DUMP_ATTEMPTS = 20;

/** What a request is made on, for its error; a function where finding out has a cost. */
export type Subject = string | (() => string);

/** One pass over a kernel table. */
export interface Dump {
  readonly messages: NetlinkMessage[];
  /** The table changed meanwhile, so entries may be missing or repeated. */
  readonly interrupted: boolean;
}

/**
 * A socket, tied to the network namespace that it was opened in. Use one either for requests or for a subscription.
 * A refused request throws a `SystemError` that reads "Cannot `action` `subject`: the kernel's explanation (ERRNO)".
 */
export class NetlinkSocket implements Disposable {
  readonly fd: Fd;
  readonly #buffer = new Uint8Array(LONGEST_DATAGRAM);
  #sequence = 0;

  constructor(protocol: keyof typeof PROTOCOLS) {
    using stack = new DisposableStack();
    const label = `a ${protocol} netlink socket`;
    this.fd = stack.use(Fd.socket(AF_NETLINK, SOCK_RAW | OpenFlag.NONBLOCK, PROTOCOLS[protocol], label));
    for (const option of [Option.capAck, Option.extendedAck, Option.strictCheck]) {
      this.fd.setOption(SOL_NETLINK, option, 1);
    }
    const address = new Uint16Array(SOCKADDR_NL_WORDS);
    address[0] = AF_NETLINK;
    this.fd.bind(address);
    stack.move();
  }

  /** Makes a request, and returns the replies that came before its acknowledgement. */
  request(request: NetlinkRequest, action: string, subject: Subject): NetlinkMessage[] {
    return this.#exchange(request, NLM_F.ack, action, subject).messages;
  }

  /** Reads a table, again if it changes meanwhile. */
  dump(request: NetlinkRequest, action: string, subject: Subject): NetlinkMessage[] {
    for (let attempt = 0; attempt < DUMP_ATTEMPTS; attempt++) {
      const { messages, interrupted } = this.dumpOnce(request, action, subject);
      if (!interrupted) return messages;
    }
    throw failure(action, Errno.EINTR, subject, "it keeps changing");
  }

  /** Reads a table once. */
  dumpOnce(request: NetlinkRequest, action: string, subject: Subject): Dump {
    return this.#exchange(request, NLM_F.dump, action, subject);
  }

  /** Joins a multicast group, by number. */
  subscribe(group: number): void {
    this.fd.setOption(SOL_NETLINK, Option.addMembership, group);
  }

  /** Extends the subscriptions to every namespace that has an id in this one. Needs CAP_NET_BROADCAST. */
  listenToAllNamespaces(): void {
    this.fd.setOption(SOL_NETLINK, Option.listenAll, 1);
  }

  /** The messages of the next datagram; undefined if none waits, and "lost" if the kernel has had to drop some. */
  receive(): NetlinkMessage[] | "lost" | undefined {
    const length = libc().recv(this.fd.number, this.#buffer, BigInt(this.#buffer.length), MSG_TRUNC);
    if (length === -Errno.EAGAIN) return undefined;
    if (length === -Errno.ENOBUFS || length > this.#buffer.length) return "lost";
    return splitMessages(this.#buffer.slice(0, check(length, "read from", this.fd.label)));
  }

  /** Closes the socket. */
  close(): void {
    this.fd.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #exchange(request: NetlinkRequest, flags: number, action: string, subject: Subject): Dump {
    const sequence = this.#sequence = this.#sequence % 0xffff_ffff + 1;
    this.fd.write(encodeRequest(request, flags, sequence));
    const messages: NetlinkMessage[] = [];
    let interrupted = false;
    while (true) {
      const received = this.receive();
      if (received === "lost") throw failure(action, Errno.ENOBUFS, subject, "the kernel's reply was lost");
      if (received === undefined && !this.fd.readableWithin(REPLY_TIMEOUT_MS)) {
        throw failure(action, Errno.ETIMEDOUT, subject, "the kernel did not reply");
      }
      for (const message of received ?? []) {
        // What is left of a request that failed half way.
        if (message.sequence !== sequence) continue;
        if (message.flags & NLM_F.dumpInterrupted) interrupted = true;
        const outcome = outcomeOf(message);
        if (outcome === undefined) messages.push(message);
        else if (outcome.errno === 0) return { messages, interrupted };
        else throw failure(action, outcome.errno, subject, outcome.explanation);
      }
    }
  }
}

/** The result of an operation, or undefined if it fails with one of these error numbers. */
export function unlessErrno<T>(errnos: readonly number[], operation: () => T): T | undefined {
  try {
    return operation();
  } catch (error) {
    if (isErrno(error, ...errnos)) return undefined;
    throw error;
  }
}

function failure(action: string, errno: number, subject: Subject, explanation: string | undefined): SystemError {
  const reason = explanation ?? (errno === Errno.EPERM ? "this needs root, or CAP_NET_ADMIN" : undefined);
  return new SystemError(action, errno, typeof subject === "string" ? subject : subject(), reason);
}
