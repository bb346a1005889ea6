/**
 * What one chip should hold, in terms that name no chip. `wanted_state.ts` derives it and `plan.ts` orders the changes.
 *
 * A *database* is one forwarding domain with addresses of its own. Number 0 is shared by the standalone ports and
 * never learns. Offloaded bridges count from 1, and their number is also the one that taggers put on the wire.
 *
 * @module
 */

/** Port numbers of one chip, ascending. */
export type Ports = readonly number[];

/** A spanning tree state. A port that is `disabled` passes nothing, link-local frames included. */
export type StpState = "disabled" | "blocking" | "listening" | "learning" | "forwarding";

/** Everything about one port. CPU ports and cascade links have one too. */
export interface PortConfig {
  /** Administratively up: the PHY is powered and the MAC runs. */
  readonly enabled: boolean;
  readonly stp: StpState;
  /** The largest payload, without Ethernet header, VLAN header, FCS or tag. The driver adds what its chip counts. */
  readonly mtu: number;
  /** The database of a user port; 0 on CPU ports and cascade links. */
  readonly bridge: number;
  /** Where a frame that enters here may leave. Never holds the port itself. */
  readonly forwardTo: Ports;
  /** The port of this chip that leads to this port's CPU port; trapped frames leave there. */
  readonly upstream: number;
  readonly learning: boolean;
  /** Whether unknown unicast leaves here. */
  readonly floodUnicast: boolean;
  /** Whether unknown multicast leaves here. */
  readonly floodMulticast: boolean;
  /** Whether broadcast leaves here. */
  readonly floodBroadcast: boolean;
  /** Only sources with a static entry on this port may enter. */
  readonly locked: boolean;
  /**
   * When false, 802.1Q headers are payload: they are kept, and the VLAN table does not apply. CPU ports and cascade
   * links have it only under `Capabilities.globalFiltering`, while any bridge of the tree filters.
   */
  readonly vlanFiltering: boolean;
  /** The VLAN of untagged frames while filtering; 0 drops them. */
  readonly pvid: number;
  /** The link aggregate, counted from 1; 0 for none. */
  readonly lag: number;
}

/** One VLAN of a filtering bridge. A VLAN id belongs to one database on a chip. */
export interface VlanEntry {
  readonly bridge: number;
  /** With the CPU ports and cascade links that carry it, always tagged. */
  readonly members: Ports;
  readonly untagged: Ports;
  /** The spanning tree instance, a key of `ChipState.instances`; 0 follows the ports' own state. */
  readonly instance: number;
}

/** Names an address: in a VLAN of a filtering bridge, or with `vid` 0 in a whole database. */
export interface AddressKey {
  readonly bridge: number;
  readonly vid: number;
  /** Lower case with colons. */
  readonly mac: string;
}

/** A static unicast or multicast address. */
export interface AddressEntry extends AddressKey {
  /** For unicast: one port, or several CPU ports, or the local members of `lag`. */
  readonly ports: Ports;
  /** The link aggregate that a unicast address lives on; else 0. */
  readonly lag: number;
}

/** A link aggregate as one chip sees it. Every chip of the tree has every aggregate. */
export interface LagEntry {
  /** Its ports on this chip, and the cascade links towards its other ports. */
  readonly ports: Ports;
  /** The members that may send, over the whole tree and in one order, so that every chip hashes alike. */
  readonly active: readonly { readonly switch: number; readonly port: number }[];
}

/** Where a frame that arrives by a cascade link or a CPU port says that it came from. */
export type Source =
  | { readonly kind: "port"; readonly switch: number; readonly port: number }
  | { readonly kind: "lag"; readonly lag: number }
  /** A flood that the host's bridge handed over once. */
  | { readonly kind: "bridge"; readonly bridge: number };

/** Where frames from a source may leave. With no entry they reach only CPU ports and cascade links. */
export interface SourceEntry {
  readonly source: Source;
  /** User ports only. */
  readonly ports: Ports;
}

/** The whole of one chip. */
export interface ChipState {
  /** The board's ports, by index. */
  readonly ports: ReadonlyMap<number, PortConfig>;
  readonly vlans: ReadonlyMap<number, VlanEntry>;
  /** By `addressKey`. */
  readonly addresses: ReadonlyMap<string, AddressEntry>;
  readonly lags: ReadonlyMap<number, LagEntry>;
  /** By `sourceKey`. */
  readonly sources: ReadonlyMap<string, SourceEntry>;
  /** Spanning tree instances other than 0: each port's state. */
  readonly instances: ReadonlyMap<number, ReadonlyMap<number, StpState>>;
  readonly ageingMs: number;
}

/** The key of an address in `ChipState.addresses`. */
export function addressKey({ bridge, vid, mac }: AddressKey): string {
  return `${bridge}/${vid}/${mac}`;
}

/** The key of a source in `ChipState.sources`. */
export function sourceKey(source: Source): string {
  if (source.kind === "port") return `port ${source.switch}.${source.port}`;
  return source.kind === "lag" ? `lag ${source.lag}` : `bridge ${source.bridge}`;
}

/** Ports as a bit mask. */
export function portMask(ports: Ports): number {
  return ports.reduce((mask, port) => mask | 1 << port, 0) >>> 0;
}

/** The ports in a bit mask. */
export function maskPorts(mask: number): Ports {
  return Array.from({ length: 32 }, (_, port) => port).filter((port) => mask >>> port & 1);
}

/** A port that passes nothing: the state of every port after `SwitchDriver.reset`. */
export const CLOSED_PORT: PortConfig = {
  enabled: false,
  stp: "disabled",
  mtu: 1500,
  bridge: 0,
  forwardTo: [],
  upstream: 0,
  learning: false,
  floodUnicast: false,
  floodMulticast: false,
  floodBroadcast: false,
  locked: false,
  vlanFiltering: false,
  pvid: 0,
  lag: 0,
};
