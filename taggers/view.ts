/** What a tagger may know of a tree. Plain data, so that it crosses to the engine's Worker. */
export interface TreeView {
  /** The highest switch index in the tree. */
  readonly lastSwitch: number;
  readonly switches: readonly SwitchView[];
  /** The user ports. A port's position here is its *slot*, which stays the same while the daemon runs. */
  readonly ports: readonly PortView[];
}

/** One switch. */
export interface SwitchView {
  readonly index: number;
  readonly portCount: number;
}

/** One user port. */
export interface PortView {
  readonly switch: number;
  readonly port: number;
  /** The CPU port that serves it. */
  readonly cpuSwitch: number;
  readonly cpuPort: number;
  /** The number of its offloaded bridge, counted from 1; 0 if standalone or bridged in software. */
  readonly bridge: number;
  /** Whether that bridge filters VLANs, or another does on a chip that can filter only on all ports. */
  readonly vlanFiltering: boolean;
  /** The PVID while filtering; else 0. */
  readonly pvid: number;
  /** Its VLANs while filtering, ascending. */
  readonly vlans: readonly number[];
  /** Those that leave it untagged. */
  readonly untagged: readonly number[];
  /** While filtering, the VLANs of the VLAN interfaces on it, which no other port of its bridge has. */
  readonly upperVlans?: readonly number[];
  /** It has a link, and is in the learning or forwarding state. */
  readonly forwarding: boolean;
  /** Its offloaded link aggregate, counted from 1; else 0. */
  readonly lag: number;
}
