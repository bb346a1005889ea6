/**
 * AF_PACKET sockets: whole Ethernet frames on one interface.
 *
 * @module
 */
import { check, Errno, isErrno, SystemError } from "../errno.ts";
import { Fd, OpenFlag } from "../fd.ts";
import { addressOf, libc } from "../libc.ts";
import { interfaceName } from "./interface.ts";

/** The level of {@link PacketOption}. */
export const SOL_PACKET = 263;

/** Options of a packet socket. */
export const PacketOption = {
  ADD_MEMBERSHIP: 1,
  RX_RING: 5,
  STATISTICS: 6,
  COPY_THRESH: 7,
  AUXDATA: 8,
  VERSION: 10,
  RESERVE: 12,
  TX_RING: 13,
  LOSS: 14,
  VNET_HDR: 15,
  TX_HAS_OFF: 19,
  IGNORE_OUTGOING: 23,
} as const;

/** Set in a frame's status if the kernel took an outer VLAN header off it. */
export const TP_STATUS_VLAN_VALID = 0x10;
/** The protocol that stands for every frame. */
export const ETH_P_ALL = 3;

const AF_PACKET = 17;
const SOCK_RAW = 3;
const SOL_SOCKET = 1;
const SO_ERROR = 4;
const SO_SNDBUF = 7;
const SO_RCVBUF = 8;
const SO_SNDBUFFORCE = 32;
const SO_RCVBUFFORCE = 33;
const SO_MARK = 36;
const PACKET_MR_PROMISC = 1;
const ADDRESSES_LENGTH = 12;
const VLAN_HEADER_LENGTH = 4;
const LONGEST_FRAME = 0x10000 + 256;
const RECEIVE_BUFFER_BYTES = 1 << 21;

/** Offsets in a control message that holds `struct tpacket_auxdata`. */
const Auxiliary = { STATUS: 16, VLAN_TCI: 32, VLAN_TPID: 34, SIZE: 40 } as const;

/** Opens a non-blocking packet socket. It receives nothing until bound, and never what the host sends. */
export function openPacketFd(ifindex: number): Fd {
  const label = `a packet socket on ${interfaceName(ifindex) ?? `interface ${ifindex}`}`;
  try {
    using stack = new DisposableStack();
    const fd = stack.use(Fd.socket(AF_PACKET, SOCK_RAW | OpenFlag.NONBLOCK, 0, label));
    fd.setOption(SOL_PACKET, PacketOption.IGNORE_OUTGOING, 1);
    stack.move();
    return fd;
  } catch (error) {
    if (!isErrno(error, Errno.EPERM)) throw error;
    throw new SystemError("open", error.errno, label, "this needs root, or CAP_NET_RAW");
  }
}

/** Binds a packet socket to an interface. With protocol 0 it only sends. */
export function bindPacketFd(fd: Fd, ifindex: number, protocol: number): void {
  const address = new DataView(new ArrayBuffer(20));
  address.setUint16(0, AF_PACKET, true);
  address.setUint16(2, protocol);
  address.setInt32(4, ifindex, true);
  fd.bind(address);
}

/** The ifindex that a packet socket is bound to; -1 once that interface has left the namespace. */
export function boundInterface(fd: Fd): number {
  const address = new Int32Array(5);
  check(libc().getsockname(fd.number, address, Uint32Array.of(address.byteLength)), "inspect", fd.label);
  return address[1];
}

/** Gives all that a socket sends an `skb->mark`. */
export function setMark(fd: Fd, mark: number): void {
  fd.setOption(SOL_SOCKET, SO_MARK, mark);
}

/** Takes a socket's pending error, such as that its interface went down. Until then it polls as ready. */
export function clearSocketError(fd: number): void {
  libc().getsockopt(fd, SOL_SOCKET, SO_ERROR, new Int32Array(1), Uint32Array.of(4));
}

/** How many frames a packet socket had no room for since this was last asked. */
export function takeOverruns(fd: Fd): number {
  const statistics = new Uint32Array(2);
  fd.getOption(SOL_PACKET, PacketOption.STATISTICS, statistics);
  return statistics[1];
}

/** Keeps an interface promiscuous for as long as the socket is open. */
export function holdPromiscuous(fd: Fd, ifindex: number): void {
  fd.setOption(SOL_PACKET, PacketOption.ADD_MEMBERSHIP, new Int32Array([ifindex, PACKET_MR_PROMISC, 0, 0]));
}

/** Enlarges a socket's buffer: beyond the system's limit where that is permitted, else up to it. */
export function growBuffer(fd: Fd, direction: "send" | "receive", bytes: number): void {
  try {
    fd.setOption(SOL_SOCKET, direction === "send" ? SO_SNDBUFFORCE : SO_RCVBUFFORCE, bytes);
  } catch (error) {
    if (!isErrno(error, Errno.EPERM)) throw error;
    fd.setOption(SOL_SOCKET, direction === "send" ? SO_SNDBUF : SO_RCVBUF, bytes);
  }
}

/** A packet socket that moves one frame a call, exactly as it is on the wire. */
export class PacketSocket implements Disposable {
  readonly #frame = new Uint8Array(VLAN_HEADER_LENGTH + LONGEST_FRAME);
  readonly #control = new DataView(new ArrayBuffer(Auxiliary.SIZE));
  readonly #vector = new BigUint64Array([addressOf(this.#frame) + BigInt(VLAN_HEADER_LENGTH), BigInt(LONGEST_FRAME)]);
  readonly #blankMessage = [0n, 0n, addressOf(this.#vector), 1n, addressOf(this.#control), BigInt(Auxiliary.SIZE), 0n];
  readonly #message = new BigUint64Array(this.#blankMessage.length);

  private constructor(readonly fd: Fd) {}

  /** Opens a socket that receives every frame arriving on an interface, which may still be down. */
  static open(ifindex: number, options: { readonly promiscuous?: boolean } = {}): PacketSocket {
    using stack = new DisposableStack();
    const fd = stack.use(openPacketFd(ifindex));
    fd.setOption(SOL_PACKET, PacketOption.AUXDATA, 1);
    growBuffer(fd, "receive", RECEIVE_BUFFER_BYTES);
    if (options.promiscuous) holdPromiscuous(fd, ifindex);
    bindPacketFd(fd, ifindex, ETH_P_ALL);
    stack.move();
    return new PacketSocket(fd);
  }

  /** A copy of the next frame, with the VLAN header that the kernel took off put back. Undefined if none waits. */
  receive(): Uint8Array | undefined {
    let length: number;
    do {
      this.#message.set(this.#blankMessage);
      length = libc().recvmsg(this.fd.number, this.#message, 0);
      // The socket reports once that its interface went down, and works again when it is up.
    } while (length === -Errno.ENETDOWN || length === -Errno.EINTR);
    if (length === -Errno.EAGAIN) return undefined;
    const end = VLAN_HEADER_LENGTH + check(length, "read from", this.fd.label);
    if ((this.#control.getUint32(Auxiliary.STATUS, true) & TP_STATUS_VLAN_VALID) === 0) {
      return this.#frame.slice(VLAN_HEADER_LENGTH, end);
    }
    const frame = this.#frame.slice(0, end);
    frame.copyWithin(0, VLAN_HEADER_LENGTH, VLAN_HEADER_LENGTH + ADDRESSES_LENGTH);
    const header = new DataView(frame.buffer, ADDRESSES_LENGTH);
    header.setUint16(0, this.#control.getUint16(Auxiliary.VLAN_TPID, true));
    header.setUint16(2, this.#control.getUint16(Auxiliary.VLAN_TCI, true));
    return frame;
  }

  /** Yields frames as they arrive, until the socket is closed. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    const burst = 64;
    while (await this.fd.readable()) {
      // Waiting again after a burst lets timers run during a flood.
      for (let count = 0; count < burst && this.fd.number >= 0; count++) {
        const frame = this.receive();
        if (frame === undefined) break;
        yield frame;
      }
    }
  }

  /** Sends a frame. False if the interface did not take it: it is down, gone or full, or the frame is too long. */
  send(frame: Uint8Array): boolean {
    try {
      this.fd.write(frame);
      return true;
    } catch (error) {
      if (isErrno(error, Errno.ENETDOWN, Errno.ENXIO, Errno.ENOBUFS, Errno.EAGAIN, Errno.EMSGSIZE)) return false;
      throw error;
    }
  }

  /** Closes the socket. */
  close(): void {
    this.fd.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}
