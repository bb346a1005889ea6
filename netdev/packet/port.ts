/**
 * A user port's interface under the packet engine: a TAP and its queues.
 *
 * @module
 */
import { LINK_DOWN, type LinkState } from "../../core/driver/driver.ts";
import { UdsaError } from "../../core/errors.ts";
import type { BpfProgram } from "../../ffi/bpf/program.ts";
import { Errno } from "../../ffi/errno.ts";
import { setLinkMode } from "../../ffi/net/ethtool.ts";
import { interfaceName } from "../../ffi/net/interface.ts";
import { Tap, TapOffload } from "../../ffi/net/tap.ts";
import { tapStatus } from "../../ffi/net/tap_status.ts";
import { type NetlinkSocket, unlessErrno } from "../../ffi/netlink/socket.ts";
import type { PortSpec } from "../engine.ts";
import { Virtio } from "./virtio.ts";

/** The kernel gives a multi-queue TAP 256 qdiscs, used or not, whose memory grows with this. */
const QUEUE_LENGTH = 512;
const OFFLOADS = TapOffload.CHECKSUM | TapOffload.TSO4 | TapOffload.TSO6 | TapOffload.TSO_ECN;
/** What a TAP's descriptor, and a lookup by name, answer once the user has deleted the interface. */
const DELETED = [Errno.EBADFD, Errno.ENODEV];

/** The queues of each port, and the program that picks among them. */
export interface Steering {
  readonly program: BpfProgram;
  readonly queues: number;
}

/** One port. Disposal closes the descriptors, which removes the interface unless it is persistent. */
export class Port implements Disposable {
  readonly ifindex: number;
  readonly #queues: Tap[] = [];
  readonly #netlink: NetlinkSocket;
  #dropped: number;

  constructor(spec: PortSpec, steering: Steering | undefined, netlink: NetlinkSocket) {
    using stack = new DisposableStack();
    const earlier = spec.adopt === undefined ? undefined : tapStatus(netlink, spec.adopt);
    // The kernel would let us add queues to a multi-queue TAP that is in use.
    if (earlier !== undefined && earlier.queues > 0) {
      throw new UdsaError(`Cannot adopt ${spec.name}: another program has it open`);
    }
    const options = { virtioHeader: true, multiQueue: earlier?.multiQueue ?? steering !== undefined };
    const tap = stack.use(spec.adopt === undefined ? Tap.create(spec.name, options) : Tap.adopt(spec.adopt, options));
    if (spec.adopt === undefined) tap.setAddress(spec.address);
    if (spec.adopt === undefined && options.multiQueue) tap.setQueueLength(QUEUE_LENGTH);
    tap.setOffloads(OFFLOADS);
    this.#queues.push(tap);
    if (steering !== undefined && options.multiQueue) {
      while (this.#queues.length < steering.queues) this.#queues.push(stack.use(Tap.adopt(tap.ifindex, options)));
      tap.setSteering(steering.program.fd);
    }
    this.ifindex = tap.ifindex;
    this.#netlink = netlink;
    this.#dropped = earlier?.dropped ?? 0;
    this.setLink(LINK_DOWN);
    stack.move();
  }

  /** The descriptor of each queue. */
  get descriptors(): number[] {
    return this.#queues.map((queue) => queue.fd.number);
  }

  /** Sets whether the interface outlives the descriptors. */
  setPersistent(persistent: boolean): void {
    unlessErrno(DELETED, () => this.#queues[0].setPersistent(persistent));
  }

  /** Shows a link. The speed comes first, since a bridge or bond reads it when the carrier appears. */
  setLink(link: LinkState): void {
    const name = interfaceName(this.ifindex);
    if (name !== undefined) unlessErrno(DELETED, () => setLinkMode(name, link.up ? link : undefined));
    unlessErrno(DELETED, () => this.#queues[0].setCarrier(link.up));
  }

  /** Hands the host a frame through a queue. False if the interface is down or gone, or refuses it. */
  deliver(queue: number, frame: Uint8Array): boolean {
    const bytes = new Uint8Array(Virtio.LENGTH + frame.length);
    bytes.set(frame, Virtio.LENGTH);
    const refusals = [...DELETED, Errno.EIO, Errno.EINVAL, Errno.ENOMEM, Errno.ENOBUFS];
    return unlessErrno(refusals, () => this.#queues[queue].fd.write(bytes)) !== undefined;
  }

  /** How many more of the host's frames have found their queue full since this was last asked. */
  takeOverruns(): number {
    const dropped = tapStatus(this.#netlink, this.ifindex)?.dropped;
    if (dropped === undefined) return 0;
    const added = dropped - this.#dropped;
    this.#dropped = dropped;
    return added;
  }

  [Symbol.dispose](): void {
    for (const queue of this.#queues.toReversed()) queue.close();
  }
}
