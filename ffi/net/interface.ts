/**
 * `struct ifreq`, and the ioctls that take one.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { Errno, isErrno } from "../errno.ts";
import { Fd } from "../fd.ts";
import { addressOf, fromCString } from "../libc.ts";

const IFNAMSIZ = 16;
const IFREQ_SIZE = 40;
const AF_UNIX = 1;
const SOCK_DGRAM = 2;
const SIOCGIFNAME = 0x8910;
const SIOCGIFINDEX = 0x8933;

/** A `struct ifreq`: an interface's name, and a union. */
export class InterfaceRequest {
  readonly bytes: Uint8Array<ArrayBuffer> = new Uint8Array(IFREQ_SIZE);
  /** The union. */
  readonly data: DataView = new DataView(this.bytes.buffer, IFNAMSIZ);
  /** Keeps what the union points to from being collected. */
  readonly #targets: ArrayBufferView[] = [];

  constructor(name: string) {
    const encoded = new TextEncoder().encode(name);
    if (encoded.length >= IFNAMSIZ || encoded.includes(0)) {
      throw new UdsaError(`Cannot use ${JSON.stringify(name)} as an interface name: it must fit ${IFNAMSIZ - 1} bytes`);
    }
    this.bytes.set(encoded);
  }

  /** The name, which some requests fill in. */
  get name(): string {
    return fromCString(this.bytes.subarray(0, IFNAMSIZ));
  }

  /** Makes the union a pointer to `target`. */
  pointTo(target: ArrayBufferView): void {
    this.#targets.push(target);
    this.data.setBigUint64(0, addressOf(target), true);
  }

  /** Makes the request in this thread's network namespace. `action` is as for `Fd.ioctl`. */
  send(request: number, action: string): void {
    using socket = Fd.socket(AF_UNIX, SOCK_DGRAM, 0, this.name || "an interface");
    socket.ioctl(request, this.bytes, action);
  }
}

/** The ifindex of the interface with this name, if there is one. */
export function interfaceIndex(name: string): number | undefined {
  const request = new InterfaceRequest(name);
  return lookUp(request, SIOCGIFINDEX) ? request.data.getInt32(0, true) : undefined;
}

/** The present name of the interface with this ifindex, if there is one. */
export function interfaceName(ifindex: number): string | undefined {
  const request = new InterfaceRequest("");
  request.data.setInt32(0, ifindex, true);
  return lookUp(request, SIOCGIFNAME) ? request.name : undefined;
}

function lookUp(request: InterfaceRequest, command: number): boolean {
  try {
    request.send(command, "look up");
    return true;
  } catch (error) {
    if (isErrno(error, Errno.ENODEV)) return false;
    throw error;
  }
}
