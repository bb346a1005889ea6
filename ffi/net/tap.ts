/**
 * TAP interfaces.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { parseMac } from "../../core/mac.ts";
import { Errno, isErrno, SystemError } from "../errno.ts";
import { Fd, OpenFlag } from "../fd.ts";
import { interfaceIndex, interfaceName, InterfaceRequest } from "./interface.ts";

const TUNSETIFF = 0x400454ca;
const TUNSETPERSIST = 0x400454cb;
const TUNGETIFF = 0x800454d2;
const TUNSETIFINDEX = 0x400454da;
const TUNGETDEVNETNS = 0x54e3;
const TUNSETOFFLOAD = 0x400454d0;
const TUNSETCARRIER = 0x400454e2;
const TUNSETSTEERINGEBPF = 0x800454e0;
const SIOCSIFTXQLEN = 0x8943;
const SIOCSIFHWADDR = 0x8924;
const ARPHRD_ETHER = 1;

const CLONE_DEVICE = "/dev/net/tun";

const IFF_TAP = 0x0002;
const IFF_NO_CARRIER = 0x0040;
const IFF_MULTI_QUEUE = 0x0100;
const IFF_NO_PI = 0x1000;
const IFF_VNET_HDR = 0x4000;
const IFF_TUN_EXCL = 0x8000;

/** Work that the kernel may leave to the reader of a TAP with virtio-net headers. */
export const TapOffload = { CHECKSUM: 0x01, TSO4: 0x02, TSO6: 0x04, TSO_ECN: 0x08 } as const;

/** How frames cross a TAP. */
export interface TapOptions {
  /** Each frame, in both directions, follows a 10-byte `virtio_net_hdr`. */
  readonly virtioHeader?: boolean;
  /** It can have more queues than one: each further one is opened with `adopt`. This is fixed at creation. */
  readonly multiQueue?: boolean;
}

/** A TAP interface. `fd` never blocks, and carries one frame for each read or write. */
export class Tap implements Disposable {
  #ifindex: number;
  readonly #flags: number;

  private constructor(readonly fd: Fd, ifindex: number, flags: number) {
    this.#ifindex = ifindex;
    this.#flags = flags;
  }

  get ifindex(): number {
    return this.#ifindex;
  }

  /** Whether the interface has been deleted. */
  get gone(): boolean {
    try {
      this.fd.ioctl(TUNGETIFF, new InterfaceRequest("").bytes, "look up");
      return false;
    } catch (error) {
      if (isErrno(error, Errno.EBADFD)) return true;
      throw error;
    }
  }

  /** Creates an interface, down and without carrier. Unless made persistent, it goes when it is closed. */
  static create(name: string, options: TapOptions = {}): Tap {
    // The kernel would take a name with a percent sign, or none, as a pattern to number.
    if (name === "" || name.includes("%")) throw new UdsaError(`Cannot open ${JSON.stringify(name)}: invalid name`);
    using stack = new DisposableStack();
    const tap = stack.use(Tap.#attach(name, IFF_TUN_EXCL | IFF_NO_CARRIER, options, {
      [Errno.EBUSY]: "the name is taken by another interface",
      [Errno.EINVAL]: "the kernel does not accept the name",
    }));
    // Kernels before 6.0 ignore IFF_NO_CARRIER.
    tap.setCarrier(false);
    stack.move();
    return tap;
  }

  /** Attaches to a TAP that nobody has open, or adds a queue to a multi-queue one. It has no carrier until told otherwise. */
  static adopt(ifindex: number, options: TapOptions = {}): Tap {
    const name = interfaceName(ifindex);
    if (name === undefined) throw new SystemError("adopt", Errno.ENODEV, `interface ${ifindex}`);
    const tap = Tap.#attach(name, IFF_NO_CARRIER, options, {
      [Errno.EBUSY]: "another program has it open",
      [Errno.EINVAL]: "it is not a TAP interface of ours",
    });
    if (tap.ifindex === ifindex) return tap;
    tap.close();
    throw new SystemError("adopt", Errno.ENODEV, name, "it was replaced meanwhile");
  }

  static #attach(name: string, flags: number, options: TapOptions, reasons: Record<number, string>): Tap {
    const request = new InterfaceRequest(name);
    const chosen = (options.virtioHeader ? IFF_VNET_HDR : 0) | (options.multiQueue ? IFF_MULTI_QUEUE : 0);
    request.data.setUint16(0, IFF_TAP | IFF_NO_PI | flags | chosen, true);
    const fd = openCloneDevice(name);
    try {
      fd.ioctl(TUNSETIFF, request.bytes, "open");
      const ifindex = interfaceIndex(name);
      if (ifindex === undefined) throw new SystemError("open", Errno.ENODEV, name);
      return new Tap(fd, ifindex, IFF_TAP | IFF_NO_PI | flags | chosen);
    } catch (error) {
      fd.close();
      if (!(error instanceof SystemError)) throw error;
      const reason = error.errno === Errno.EPERM ? "this needs root, or CAP_NET_ADMIN" : reasons[error.errno];
      throw new SystemError("open", error.errno, name, reason);
    }
  }

  /**
   * Once the interface has gone, gives the descriptor another: a new one, with this ifindex if one is given, or else a
   * further queue of one that is there.
   */
  reopen(name: string, how: { readonly create: boolean; readonly ifindex?: number }): void {
    const request = new InterfaceRequest(name);
    request.data.setUint16(0, this.#flags & ~IFF_TUN_EXCL | (how.create ? IFF_TUN_EXCL : 0), true);
    this.fd.ioctl(TUNSETIFINDEX, Int32Array.of(how.ifindex ?? 0), "reopen");
    this.fd.ioctl(TUNSETIFF, request.bytes, "reopen");
    this.#ifindex = interfaceIndex(name) ?? 0;
  }

  /** Opens the network namespace that the interface is in. */
  openNamespace(): Fd {
    return new Fd(this.fd.ioctl(TUNGETDEVNETNS, 0, "find the namespace of"), "a network namespace");
  }

  /** Sets the carrier. */
  setCarrier(up: boolean): void {
    this.fd.ioctl(TUNSETCARRIER, new Int32Array([up ? 1 : 0]), "set the carrier of");
  }

  /** Sets the Ethernet address, given as `02:00:00:00:00:01`. */
  setAddress(address: string): void {
    const request = new InterfaceRequest("");
    request.data.setUint16(0, ARPHRD_ETHER, true);
    parseMac(address).forEach((octet, index) => request.data.setUint8(2 + index, octet));
    this.fd.ioctl(SIOCSIFHWADDR, request.bytes, "set the address of");
  }

  /** Sets whether the interface outlives its descriptor. */
  setPersistent(persistent: boolean): void {
    this.fd.ioctl(TUNSETPERSIST, persistent ? 1 : 0, "set the persistence of");
  }

  /** Offers the kernel a set of {@link TapOffload} bits. */
  setOffloads(offloads: number): void {
    this.fd.ioctl(TUNSETOFFLOAD, offloads, "set the offloads of");
  }

  /** Has a BPF socket filter, given by its descriptor, return the queue for each frame that the host sends. */
  setSteering(program: Fd): void {
    this.fd.ioctl(TUNSETSTEERINGEBPF, Int32Array.of(program.number), "set the queue selection of");
  }

  /** Sets how many frames each queue holds. */
  setQueueLength(frames: number): void {
    const request = new InterfaceRequest(interfaceName(this.#ifindex) ?? this.fd.label);
    request.data.setInt32(0, frames, true);
    request.send(SIOCSIFTXQLEN, "set the queue length of");
  }

  /** Closes the descriptor. */
  close(): void {
    this.fd.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

/** Why this process cannot open TAP interfaces, if it cannot. */
export function tunObstacle(): string | undefined {
  try {
    Fd.open(CLONE_DEVICE, OpenFlag.RDWR).close();
    return undefined;
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
    return cloneDeviceReason(error) ?? error.message;
  }
}

function cloneDeviceReason(error: SystemError): string | undefined {
  if (isErrno(error, Errno.ENOENT, Errno.ENODEV)) {
    return `${CLONE_DEVICE} is missing; load the tun module (on OpenWrt, kmod-tun)`;
  }
  return isErrno(error, Errno.EACCES, Errno.EPERM) ? `this needs root, or access to ${CLONE_DEVICE}` : undefined;
}

function openCloneDevice(name: string): Fd {
  try {
    return Fd.open(CLONE_DEVICE, OpenFlag.RDWR | OpenFlag.NONBLOCK, { label: name });
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
    const reason = cloneDeviceReason(error);
    throw reason === undefined ? error : new SystemError("open", error.errno, name, reason);
  }
}
