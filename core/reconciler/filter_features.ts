/**
 * Where a port's tc filters run. Pure.
 *
 * @module
 */
import type { Feature } from "../types/feature.ts";
import type { HostFilter } from "../types/filters.ts";
import type { Situation } from "./wanted_state.ts";

/** The "tc" features of a user port: its own filters, and its bond's. */
export function filterFeatures({ host, offload }: Situation, slot: number): Feature[] {
  const { link, bridge, fallback } = offload.ports[slot];
  const master = link && host.links.get(link.master);
  const all = [...link?.filters ?? [], ...master?.bond && master.filters || []];
  const feature = (filters: HostFilter[], where: Feature["where"], reason?: string): Feature[] => {
    const { length } = filters;
    return length === 0 ? [] : [{ feature: "tc", where, detail: `${length} filter${length === 1 ? "" : "s"}`, reason }];
  };
  if (!bridge) {
    return feature(all, "software", fallback ?? "all of its traffic is the host's, since it is in no bridge");
  }
  const skipping = all.filter(({ skipHardware }) => skipHardware);
  return [
    ...feature(all.filter((filter) => !skipping.includes(filter)), "hardware"),
    ...feature(skipping, "software", "with skip_hw, a filter sees only the frames that pass through the host"),
  ];
}
