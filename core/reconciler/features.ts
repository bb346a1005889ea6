/**
 * What a port's configuration asks for, and where each part is done. Pure.
 *
 * @module
 */
import { inDscpGroups } from "../driver/qos.ts";
import type { AddressEntry } from "../types/chip_state.ts";
import type { Feature } from "../types/feature.ts";
import { filterFeatures } from "./filter_features.ts";
import { filtersEverywhere } from "./offload.ts";
import { isMulticast } from "./wanted_addresses.ts";
import { ageingOf, portsTowardsHost, type Situation } from "./wanted_state.ts";

/** The features of a user port. `overflow` is what found no room in its switch. */
export function featuresOf(situation: Situation, slot: number, overflow: readonly AddressEntry[]): Feature[] {
  const { host, offload } = situation;
  const { link, bridge, fallback } = offload.ports[slot];
  if (!link) return [];
  const master = host.links.get(link.master);
  const member = master?.bond ? master : link;
  const parent = host.links.get(member.master);
  const features: Feature[] = [];
  const add = (feature: string, detail?: string): void => {
    const reason = fallback ?? "all of its traffic is the host's, since it is in no bridge";
    features.push(bridge ? { feature, where: "hardware", detail } : { feature, where: "software", detail, reason });
  };

  if (parent?.bridge) add("bridge", parent.name);
  if (master?.bond) add("bond", master.name);
  for (const upper of host.links.values()) {
    if (upper.vlan && upper.lower === link.ifindex) add("vlan-interface", upper.name);
  }
  features.push(...filterFeatures(situation, slot));
  const made = Object.keys(offload.ports[slot].settings ?? {});
  if (made.length > 0) features.push({ feature: "settings", where: "hardware", detail: made.join(", ") });
  features.push(...coarseDscpMap(situation, slot));
  if (link.up && !bridge && filtersEverywhere(situation.fabric, offload.ports)) {
    const reason = "it is one setting for the chip; a VLAN interface on this port would move the bridge to software";
    const { standalonePassesTags, maxVid } = situation.fabric.capabilitiesOf(situation.fabric.users[slot].switch);
    const detail = standalonePassesTags ? `VLAN ids above ${maxVid} may lose their tags` : "tagged frames are dropped";
    features.push({ feature: "vlan-filtering", where: "hardware", detail, reason });
  }
  const settings = member.bridgePort;
  if (!parent?.bridge || !settings) return features;
  if (parent.bridge.vlanFiltering) add("vlan-filtering", `${host.vlans.get(member.ifindex)?.size ?? 0} VLANs`);
  if (parent.bridge.vlanFiltering && parent.bridge.mst) add("mst");
  if (settings.isolated) add("isolated");
  if (settings.locked) add("locked");
  if (!(settings.floodUnicast && settings.floodMulticast && settings.floodBroadcast)) add("flood-control");
  return bridge
    ? [
      ...features,
      ...ageing(situation, parent.bridge.ageingMs),
      ...tables(situation, slot, overflow),
      ...bridge.hostFloods.features,
      ...unseenSenders(situation),
    ]
    : features;
}

function unseenSenders({ host: { sendersObstacle: reason } }: Situation): Feature[] {
  const detail = "an address that moves to a macvlan on the bridge is not followed";
  return reason ? [{ feature: "roaming", where: "hardware", detail, reason }] : [];
}

function ageing(situation: Situation, asked: number): Feature[] {
  const actual = ageingOf(situation);
  if (asked === 0 || actual === asked) return [];
  const reason = `the bridge asks for ${asked / 1000} s, but the chip has one ageing time and a limited range`;
  return [{ feature: "ageing", where: "hardware", detail: `${actual / 1000} s`, reason }];
}

function tables(situation: Situation, slot: number, overflow: readonly AddressEntry[]): Feature[] {
  const { switch: sw, port } = situation.fabric.users[slot];
  const { bridge, member } = situation.offload.ports[slot];
  const [upstream] = portsTowardsHost(situation, sw, [slot]);
  const missing = overflow.filter((entry) =>
    entry.bridge === bridge?.number && (entry.ports.includes(port) || entry.ports.includes(upstream))
  );
  return ["fdb", "mdb"].map((feature): Feature => {
    const { length } = missing.filter(({ mac }) => isMulticast(mac) === (feature === "mdb"));
    if (length === 0) return { feature, where: "hardware" };
    const locked = feature === "fdb" && member?.settings.locked
      ? ", and this locked port refuses frames from them"
      : "";
    const reason = `the address table is full, so frames for them are flooded within the bridge${locked}`;
    return { feature, where: "software", detail: `${length} entries`, reason };
  });
}

/** Nothing, unless the chip holds a port's DSCP map less finely than it was given. */
function coarseDscpMap({ fabric, offload }: Situation, slot: number): Feature[] {
  const { dscpMap = {}, priority = 0 } = offload.ports[slot].settings ?? {};
  const { dscpGroup = 1 } = fabric.capabilitiesOf(fabric.users[slot].switch);
  const groups = Object.entries(inDscpGroups(dscpMap, dscpGroup))
    .filter(([dscp, held]) => held !== (dscpMap[Number(dscp)] ?? priority))
    .map(([dscp, held]) => {
      const first = Number(dscp) - Number(dscp) % dscpGroup;
      return `${first} to ${first + dscpGroup - 1} have priority ${held}`;
    });
  if (groups.length === 0) return [];
  const reason = `udsa sets this chip's DSCPs in groups of ${dscpGroup}`;
  return [{ feature: "dscp-map", where: "hardware", detail: [...new Set(groups)].join(", "), reason }];
}
