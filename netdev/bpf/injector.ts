import { Errno } from "../../ffi/errno.ts";
import { type Fd, native } from "../../ffi/fd.ts";
import { libc } from "../../ffi/libc.ts";
import { openPacketFd, setMark } from "../../ffi/net/packet.ts";

const AF_PACKET = 17;
/** Offsets in `struct sockaddr_ll`. */
const Address = { FAMILY: 0, IFINDEX: 4, SIZE: 20 } as const;

/** Sends the daemon's own frames on any interface. It receives nothing. */
export class Injector implements Disposable {
  readonly #socket: Fd = openPacketFd(0);

  /** Returns why the frame did not leave, if it did not. */
  send(ifindex: number, mark: number, frame: Uint8Array): "down" | "too-long" | "busy" | undefined {
    const address = new DataView(new ArrayBuffer(Address.SIZE));
    address.setUint16(Address.FAMILY, AF_PACKET, true);
    address.setInt32(Address.IFINDEX, ifindex, true);
    setMark(this.#socket, mark);
    const result = libc().sendto(this.#socket.number, native(frame), BigInt(frame.length), 0, address, Address.SIZE);
    if (result >= 0) return undefined;
    if (result === -Errno.EMSGSIZE) return "too-long";
    return result === -Errno.ENETDOWN || result === -Errno.ENXIO ? "down" : "busy";
  }

  [Symbol.dispose](): void {
    this.#socket.close();
  }
}
