import type { Log } from "../../core/log.ts";
import type { Binding } from "../../core/reconciler/binding.ts";
import type { Fabric } from "../../core/reconciler/fabric.ts";
import type { HostLink, HostState } from "../../core/types/host.ts";
import { setLink } from "../../ffi/netlink/link.ts";
import type { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import type { Tagger } from "../../taggers/tagger.ts";
import type { Conduit } from "./conduit.ts";

/** A user port as the MTU rules see it. */
interface Seen {
  readonly slot: number;
  readonly link: HostLink;
  /** The bridge that it is in, by itself or through a bond; else 0. */
  readonly bridge: number;
  /** The interface on which its MTU is set: the bond, if it is in one. */
  readonly setOn: number;
  mtu: number;
}

/** Keeps the MTUs of a tree's ports and conduits consistent. User space cannot refuse an MTU, so it sets one back. */
export class MtuRules {
  readonly #socket: NetlinkSocket;
  readonly #conduits: readonly Conduit[];
  readonly #log: Log;
  #last = new Map<number, Seen>();

  constructor(socket: NetlinkSocket, conduits: readonly Conduit[], log: Log) {
    this.#socket = socket;
    this.#conduits = conduits;
    this.#log = log;
  }

  /** Says whether it changed a port's MTU. */
  follow(fabric: Fabric, tagger: Tagger, binding: Binding, host: HostState): boolean {
    const ports = binding.ifindexes.flatMap((ifindex, slot) => see(host, ifindex, slot) ?? []);
    const limitOf = ({ slot }: Seen): number => {
      const conduit = binding.conduits[slot];
      return Math.min(fabric.maxMtu(slot, conduit), this.#conduits[conduit].maxMtu - tagger.overhead);
    };
    this.#level(ports, limitOf);
    this.#conduits.forEach((conduit, number) => {
      const mtus = ports.filter(({ slot }) => binding.conduits[slot] === number).map(({ mtu }) => mtu);
      conduit.setMtu(Math.max(...mtus.length > 0 ? mtus : [1500]) + tagger.overhead);
    });
    // A conduit may just have shown a lower limit.
    this.#level(ports, limitOf);

    const wrong = ports.filter(({ link, mtu }) => link.mtu !== mtu);
    for (const { link, mtu, setOn } of wrong) {
      const reason = link.mtu > mtu && this.#last.get(link.ifindex)?.mtu !== link.mtu
        ? `the switch and its conduit cannot carry ${link.mtu}`
        : "the ports of a bridge share one";
      this.#log.warn(`Setting the MTU of ${link.name} to ${mtu}: ${reason}`);
      setLink(this.#socket, setOn, { mtu });
    }
    this.#last = new Map(ports.map((port) => [port.link.ifindex, port]));
    return wrong.length > 0;
  }

  /** In a bridge, the port that changed or joined last sets the MTU of all, as in Linux. */
  #level(ports: readonly Seen[], limitOf: (port: Seen) => number): void {
    for (const group of Map.groupBy(ports, ({ bridge, slot }) => bridge || -1 - slot).values()) {
      const changed = group.filter(({ link, bridge }) => {
        const last = this.#last.get(link.ifindex);
        return last?.mtu !== link.mtu || last.bridge !== bridge;
      });
      const asked = Math.max(...(changed.length > 0 ? changed : group).map(({ mtu }) => mtu));
      const mtu = Math.min(asked, ...group.map(limitOf));
      for (const port of group) port.mtu = mtu;
    }
  }
}

function see(host: HostState, ifindex: number, slot: number): Seen | undefined {
  const link = host.links.get(ifindex);
  if (!link) return undefined;
  const master = host.links.get(link.master);
  const member = master?.bond ? master : link;
  return { slot, link, bridge: member.bridgePort ? member.master : 0, setOn: member.ifindex, mtu: link.mtu };
}
