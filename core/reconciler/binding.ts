import type { PortSettings } from "../driver/settings.ts";

/** How a tree's user ports are tied to the host. */
export interface Binding {
  /** Each port's interface, by slot. */
  readonly ifindexes: readonly number[];
  /** Each port's conduit number, by slot. */
  readonly conduits: readonly number[];
  /** If set, why no bridge may be offloaded. */
  readonly obstacle?: string;
  /** If set, why tc filters that a chip holds cannot be kept from running on the host too. */
  readonly skipSwObstacle?: string;
  /** The bridges, by ifindex, with senders that the chips have no room to learn, so that their ports are not known. */
  readonly unlearnedSenders?: ReadonlySet<number>;
  /** What commands have set on each port, by slot. */
  readonly settings?: readonly PortSettings[];
}
