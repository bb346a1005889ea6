/**
 * A user port under the BPF engine: one end of a veth pair. The programs work at the other end, the *peer*, so the
 * port's own qdisc, filters, counters and captures see every frame. A hook on a TAP would come before all of those.
 * The peer is in the trunk's hidden namespace.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import type { Direction } from "../../ffi/bpf/clsact.ts";
import { attachProgram } from "../../ffi/bpf/hook.ts";
import type { BpfProgram } from "../../ffi/bpf/program.ts";
import { Errno, isErrno, SystemError } from "../../ffi/errno.ts";
import { interfaceName } from "../../ffi/net/interface.ts";
import { createVeth, deleteLink, getLink, requireLink, setLink } from "../../ffi/netlink/link.ts";
import { IFLA } from "../../ffi/netlink/link_message.ts";
import { type NetlinkSocket, unlessErrno } from "../../ffi/netlink/socket.ts";
import type { PortSpec } from "../engine.ts";
import { markInterface } from "../port_mark.ts";
import { placeToReturnTo } from "../returning_port.ts";
import { mergeReceived, sendOneByOne } from "./offloads.ts";
import { hiddenNamespaceOf, type Trunk } from "./trunk.ts";

const PEER_NAME = "peer%d";
const PEER_MTU = 0xffff;

/** What a tree's ports share. */
export interface PortContext {
  readonly netlink: NetlinkSocket;
  readonly trunk: Trunk;
  /** For the mark. */
  readonly conduit: string;
  /** The programs that a peer starts with. */
  readonly gate: BpfProgram;
  readonly closed: BpfProgram;
}

/** The id of the hidden namespace behind the ports that are to be adopted, if they have one. */
export function adoptedNamespace(netlink: NetlinkSocket, specs: readonly PortSpec[]): number | undefined {
  let found: number | undefined;
  for (const { name, adopt } of specs) {
    if (adopt === undefined) continue;
    const link = requireLink(netlink, adopt);
    if (link.kind === "veth" && link.link !== 0) continue;
    const id = hiddenNamespaceOf(link);
    if (id === undefined) throw new UdsaError(`Cannot adopt ${name}: it is not an interface of the BPF engine`);
    if (id !== (found ??= id)) throw new UdsaError(`Cannot adopt ${name}: it is a port of another tree`);
  }
  return found;
}

/** One port. Its interfaces stay until `remove` is called, even if the process dies. */
export class Port {
  /** The peer's ifindex in the hidden namespace. */
  readonly peer: number;
  readonly #spec: PortSpec;
  readonly #context: PortContext;
  #ifindex: number;
  /** Release 0.1.0 kept the peer beside the port. This is its ifindex there, until `hidePeer`. */
  #visiblePeer = 0;
  #carrier = false;

  /** Creates the pair, or finds the one that `spec` says to adopt. `others` are the tree's ports so far. */
  constructor(spec: PortSpec, context: PortContext, others: readonly Port[]) {
    this.#spec = spec;
    this.#context = context;
    const adopted = spec.adopt === undefined ? undefined : requireLink(context.netlink, spec.adopt);
    this.#visiblePeer = adopted?.link ?? 0;
    this.peer = adopted && this.#visiblePeer === 0
      ? adopted.attributes.u32(IFLA.link)!
      : context.trunk.freeIfindex(others.map(({ peer }) => peer));
    this.#carrier = this.#visiblePeer !== 0 && requireLink(context.netlink, this.#visiblePeer).up;
    this.#ifindex = adopted?.ifindex ?? this.#create(spec.name);
    if (adopted && this.#visiblePeer === 0) this.#prepare(adopted.ifindex);
  }

  get label(): string {
    return this.#spec.label;
  }

  get ifindex(): number {
    return this.#ifindex;
  }

  /** Whether the pair has been deleted, as it is with a namespace that the port was moved to. Ask inside the hidden one. */
  get gone(): boolean {
    return this.#visiblePeer === 0 && interfaceName(this.peer) === undefined;
  }

  /** Moves a visible peer to the hidden namespace. No frame passes from then until the programs are replaced. */
  hidePeer(): void {
    if (this.#visiblePeer === 0) return;
    const { netlink, trunk } = this.#context;
    // One request holds the kernel's lock throughout, so no bridge or bond sees that the carrier was off.
    const place = { namespace: trunk.hidden.number, newIfindex: this.peer, up: this.#carrier };
    unlessErrno([Errno.ENODEV], () => {
      setLink(netlink, this.#visiblePeer, place);
      this.#prepare(this.#ifindex);
    });
    this.#visiblePeer = 0;
  }

  /** Makes a pair that has gone again. The port is down, and drops all until it is given a program. */
  recreate(): void {
    const { name, ifindex } = placeToReturnTo(this.#spec, this.#ifindex);
    this.#ifindex = this.#create(name, ifindex);
    this.setCarrier(this.#carrier);
  }

  /** Atomically replaces a program at the peer. The ingress one gets what the host sends on the port. */
  attach(direction: Direction, program: BpfProgram): void {
    this.#context.trunk.inside(() => unlessErrno([Errno.ENODEV], () => attachProgram(this.peer, direction, program)));
  }

  setCarrier(up: boolean): void {
    this.#carrier = up;
    unlessErrno([Errno.ENODEV], () => setLink(...this.#peerPlace(), { up }));
  }

  /** Text that lasts as long as the port, for the next daemon. */
  get note(): string {
    return getLink(...this.#peerPlace())?.alias ?? "";
  }

  set note(alias: string) {
    unlessErrno([Errno.ENODEV], () => setLink(...this.#peerPlace(), { alias }));
  }

  /** Deletes both ends, wherever the user has moved the port. */
  remove(): void {
    deleteLink(...this.#peerPlace());
  }

  #peerPlace(): [NetlinkSocket, number] {
    const { netlink, trunk } = this.#context;
    return this.#visiblePeer === 0 ? [trunk.hiddenNetlink, this.peer] : [netlink, this.#visiblePeer];
  }

  #create(name: string, wantedIfindex?: number): number {
    const { trunk, closed } = this.#context;
    // The kernel would take a name with a percent sign, or none, as a pattern to number.
    if (name === "" || name.includes("%")) throw new UdsaError(`Cannot open ${JSON.stringify(name)}: invalid name`);
    try {
      // From the hidden side, since the kernel lets only the first end of a pair choose its ifindex alone.
      createVeth(
        trunk.hiddenNetlink,
        { name: PEER_NAME, ifindex: this.peer, mtu: PEER_MTU, arp: false },
        { name, ifindex: wantedIfindex, address: this.#spec.address, namespace: trunk.home.number },
      );
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      const reason = isErrno(error, Errno.EEXIST) ? "the name is taken by another interface" : undefined;
      throw new SystemError("open", error.errno, name, reason);
    }
    using undo = new DisposableStack();
    undo.defer(() => this.remove());
    const ifindex = requireLink(trunk.hiddenNetlink, this.peer).attributes.u32(IFLA.link)!;
    this.#prepare(ifindex);
    this.attach("ingress", closed);
    undo.move();
    return ifindex;
  }

  /** Makes the pair fit for frames. Doing so again disturbs nothing. */
  #prepare(ifindex: number): void {
    const { netlink, trunk, conduit, gate } = this.#context;
    markInterface(netlink, ifindex, { conduit, label: this.#spec.label });
    trunk.inside(() => sendOneByOne(this.peer));
    mergeReceived(ifindex);
    this.attach("egress", gate);
  }
}
