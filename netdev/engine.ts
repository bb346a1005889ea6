/**
 * What the daemon asks of an engine. One engine serves one tree: it owns the user ports' interfaces and moves frames
 * between them and the conduits.
 *
 * @module
 */
import type { LinkState } from "../core/driver/driver.ts";
import type { Log } from "../core/log.ts";
import type { Tagger } from "../taggers/tagger.ts";
import type { TreeView } from "../taggers/view.ts";

/** The interface of one user port, by slot. */
export interface PortSpec {
  /** The board's name for the port. */
  readonly label: string;
  /** The interface's, which the user may have changed. */
  readonly name: string;
  readonly address: string;
  /** The ifindex of an interface that an earlier daemon left, to be taken over as it is. */
  readonly adopt?: number;
}

/** What an engine starts with. It creates the interfaces down and without carrier, or on failure none of them. */
export interface EngineOptions {
  readonly ports: readonly PortSpec[];
  /** The board's name for the tree's first conduit, which goes into the ports' marks. */
  readonly conduit: string;
  readonly tagger: Tagger;
  readonly log?: Log;
  /** A frame from a conduit (its position in `Datapath.conduits`) that the tagger's description leaves to code. */
  onSlowReceive(conduit: number, wire: Uint8Array): void;
  /** The same for a frame, untagged and with its checksums finished, that the host sent on a port. */
  onSlowSend(slot: number, frame: Uint8Array): void;
  /** Called between the steps of a long `configure`, for what cannot wait. It leaves the engine alone. */
  meanwhile?(): void;
  /** The engine can no longer move frames. */
  onFailure(error: Error): void;
}

/** Everything that decides where a frame goes. */
export interface Datapath {
  readonly tagger: Tagger;
  readonly view: TreeView;
  /** The ifindex of each conduit; 0 while it is absent. */
  readonly conduits: readonly number[];
  /** By slot. */
  readonly ports: readonly DatapathPort[];
  /** The bridges whose broadcasts may go to the chip as one copy. Those of any other bridge go once for each port. */
  readonly floodOnce?: readonly FloodingBridge[];
  /** A frame whose tag names only a bridge or a VLAN goes to its sender's port, by `setSourcePort`, or else is slow. */
  readonly locatesSenders?: boolean;
}

/**
 * A bridge for which the chip floods a broadcast, sent with the tagger's bridge tag, to exactly the ports that have
 * `floods` set and are in its VLAN, and on whose ports the user filters and shapes nothing on the way out.
 */
export interface FloodingBridge {
  readonly ifindex: number;
  /** The ifindexes of its members that are not offloaded, leaving out isolated ones. */
  readonly foreign: readonly number[];
}

/** One user port in the datapath. */
export interface DatapathPort {
  /** A position in `Datapath.conduits`. */
  readonly conduit: number;
  /** Frames pass, in either direction, only while this is set. */
  readonly open: boolean;
  readonly mtu: number;
  /** While its bridge is offloaded: that bridge's ifindex. Else 0. */
  readonly bridgeIfindex: number;
  /** While its bridge is offloaded: the ifindex by which it is a member, its own or its bond's. Else 0. */
  readonly memberIfindex: number;
  /** Whether a broadcast that the host's bridge floods leaves by this port (or its bond), VLANs permitting. */
  readonly floods: boolean;
  /** Whether the chip learns the senders behind it. */
  readonly learns?: boolean;
}

/** Frames through one port. */
export interface PortCounters {
  readonly rxFrames: number;
  readonly rxBytes: number;
  readonly txFrames: number;
  readonly txBytes: number;
}

/** What an engine has counted. */
export interface EngineCounters {
  /** By slot. */
  readonly ports: readonly PortCounters[];
  /** Every dropped frame, by reason. */
  readonly drops: Readonly<Record<string, number>>;
}

/** A running engine. */
export interface Engine {
  readonly name: "packet" | "bpf";
  /** The ports' interfaces, by slot. One changes only in `restorePorts`, and only if another interface has taken it. */
  readonly ifindexes: readonly number[];
  /** Why the host cannot be kept from flooding again what a chip has flooded. If set, no bridge is offloaded. */
  readonly bridgingObstacle?: string;
  /** Replaces the datapath; no frame is handled under the old one once this resolves. Nothing passes before the first. */
  configure(datapath: Datapath): Promise<void>;
  /** Shows a link on a port's interface: carrier, speed and duplex. */
  setLink(slot: number, link: LinkState): void;
  /**
   * Makes again, down, the ports that were deleted, alone or with a namespace, and tells of each. If one cannot be made
   * this throws; those before it work, and the next call goes on with the rest.
   */
  restorePorts(onRestored: (slot: number) => void): void;
  /** Puts bytes on a conduit as they are, before returning. */
  send(conduit: number, wire: Uint8Array): void;
  /** Hands a frame to a port's interface. `forwarded`: the chip has already forwarded it within its bridge. */
  deliver(slot: number, frame: Uint8Array, forwarded: boolean): void;
  /** Notes the slot of a sender, by its `sourceKey`, or forgets it. There are at most `MAX_SOURCES`. */
  setSourcePort(key: Uint8Array, slot: number | undefined): void;
  counters(): EngineCounters;
  /** Stops, and removes all that it made. With `keep`, the interfaces stay for the next daemon, as after a crash. */
  close(keep: boolean): Promise<void>;
}
