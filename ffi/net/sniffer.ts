/**
 * Watching the frames of an interface, in both directions.
 *
 * @module
 */
import { check, Errno, isErrno } from "../errno.ts";
import { libc } from "../libc.ts";
import { PacketOption, PacketSocket, SOL_PACKET } from "./packet.ts";

const SIOCGSTAMPNS = 0x8907;
const MSG_PEEK = 0x2;
const PACKET_OUTGOING = 4;
/** In `struct sockaddr_ll`. */
const LINK_ADDRESS = { packetType: 10, size: 20 } as const;
const NANOSECONDS = 1_000_000_000n;

/** A frame as the kernel saw it pass. */
export interface SniffedFrame {
  readonly bytes: Uint8Array;
  readonly outgoing: boolean;
  /** Nanoseconds since 1970. */
  readonly time: bigint;
}

/** Sees what passes, and changes nothing: the interface does not become promiscuous. */
export class Sniffer implements Disposable {
  readonly #socket: PacketSocket;

  constructor(ifindex: number) {
    using stack = new DisposableStack();
    this.#socket = stack.use(PacketSocket.open(ifindex));
    this.#socket.fd.setOption(SOL_PACKET, PacketOption.IGNORE_OUTGOING, 0);
    try {
      // Asking once is what makes the kernel note times.
      this.#lastTime();
    } catch (error) {
      if (!isErrno(error, Errno.ENOENT)) throw error;
    }
    stack.move();
  }

  /** Resolves to true once a frame waits, or to false after disposal. */
  readable(): Promise<boolean> {
    return this.#socket.fd.readable();
  }

  /** The next frame, if one waits. */
  receive(): SniffedFrame | undefined {
    const { fd } = this.#socket;
    const sender = new Uint8Array(LINK_ADDRESS.size);
    const result = libc().recvfrom(fd.number, null, 0n, MSG_PEEK, sender, Uint32Array.of(sender.length));
    if ([Errno.EAGAIN, Errno.EINTR, Errno.ENETDOWN].some((errno) => result === -errno)) return undefined;
    check(result, "read from", fd.label);
    const bytes = this.#socket.receive();
    return bytes && { bytes, outgoing: sender[LINK_ADDRESS.packetType] === PACKET_OUTGOING, time: this.#lastTime() };
  }

  /** How many frames found the socket's buffer full since the last call. */
  missed(): number {
    const counts = new Uint32Array(2);
    this.#socket.fd.getOption(SOL_PACKET, PacketOption.STATISTICS, counts);
    const [, drops] = counts;
    return drops;
  }

  #lastTime(): bigint {
    const time = new BigInt64Array(2);
    this.#socket.fd.ioctl(SIOCGSTAMPNS, time, "read the time of a frame from");
    const [seconds, nanoseconds] = time;
    return seconds * NANOSECONDS + nanoseconds;
  }

  [Symbol.dispose](): void {
    this.#socket.close();
  }
}
