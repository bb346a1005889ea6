/**
 * A user port under the BPF engine: one end of a veth pair. The programs work at the other end, the *peer*, so the
 * port's own qdisc, filters, counters and captures see every frame. A hook on a TAP would come before all of those.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import type { Direction } from "../../ffi/bpf/clsact.ts";
import { attachProgram } from "../../ffi/bpf/hook.ts";
import type { BpfProgram } from "../../ffi/bpf/program.ts";
import { Errno, isErrno, SystemError } from "../../ffi/errno.ts";
import { exists } from "../../ffi/files.ts";
import { createVeth, deleteLink, requireLink, setLink } from "../../ffi/netlink/link.ts";
import { type NetlinkSocket, unlessErrno } from "../../ffi/netlink/socket.ts";
import { writeAttribute } from "../../ffi/sysfs.ts";
import type { PortSpec } from "../engine.ts";
import { mergeReceived } from "./offloads.ts";

/** The kernel numbers them. */
export const PEER_NAME = "udsa%d";
const PEER_MTU = 0xffff;

/** One port. Its interfaces stay until `remove` is called, even if the process dies. */
export class Port {
  readonly ifindex: number;
  readonly peer: number;
  readonly #netlink: NetlinkSocket;

  /** Creates the pair, or finds the one that `spec` says to adopt. */
  constructor(spec: PortSpec, netlink: NetlinkSocket) {
    this.#netlink = netlink;
    if (spec.adopt === undefined) create(spec, netlink);
    const link = requireLink(netlink, spec.adopt ?? spec.name);
    if (link.kind !== "veth" || link.link === 0) {
      throw new UdsaError(`Cannot adopt ${spec.name}: it is not an interface of the BPF engine`);
    }
    this.ifindex = link.ifindex;
    this.peer = link.link;
  }

  /** Makes the pair fit for frames. Doing so again disturbs nothing. */
  prepare(gate: BpfProgram): void {
    const peer = requireLink(this.#netlink, this.peer).name;
    const name = requireLink(this.#netlink, this.ifindex).name;
    setLink(this.#netlink, this.peer, { alias: `udsa's end of ${name}; leave it alone` });
    disableIpv6(peer);
    mergeReceived(name, peer);
    this.attach("egress", gate);
  }

  /** Atomically replaces a program at the peer. The ingress one gets what the host sends on the port. */
  attach(direction: Direction, program: BpfProgram): void {
    unlessErrno([Errno.ENODEV], () => attachProgram(this.peer, direction, program));
  }

  setCarrier(up: boolean): void {
    unlessErrno([Errno.ENODEV], () => setLink(this.#netlink, this.peer, { up }));
  }

  /** Deletes both ends, wherever the user has moved the port. */
  remove(): void {
    deleteLink(this.#netlink, this.peer);
  }
}

function create({ name, address }: PortSpec, netlink: NetlinkSocket): void {
  // The kernel would take a name with a percent sign, or none, as a pattern to number.
  if (name === "" || name.includes("%")) throw new UdsaError(`Cannot open ${JSON.stringify(name)}: invalid name`);
  try {
    createVeth(netlink, { name, address }, { name: PEER_NAME, mtu: PEER_MTU, arp: false });
  } catch (error) {
    if (!isErrno(error, Errno.EEXIST)) throw error;
    throw new SystemError("open", Errno.EEXIST, name, "the name is taken by another interface");
  }
}

/** Only for tidiness, so a container's read-only /proc/sys is no obstacle: the gate stops what the peer would send. */
function disableIpv6(name: string): void {
  const path = `/proc/sys/net/ipv6/conf/${name}/disable_ipv6`;
  if (exists(path)) unlessErrno([Errno.EROFS, Errno.EACCES, Errno.EPERM], () => writeAttribute(path, "1"));
}
