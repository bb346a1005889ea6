/** One feature that is in use on a port. */
export interface Feature {
  /** "bridge", "bond", "vlan-filtering", "mst", "isolated", "locked", "flood-control", "ageing", "fdb", "mdb", … */
  readonly feature: string;
  readonly where: "hardware" | "software";
  /** Which bridge, how many VLANs, and so on. */
  readonly detail?: string;
  /** Why it is in software, or how the hardware differs from what was asked. */
  readonly reason?: string;
}
