/**
 * Decides when the host floods for a chip. Pure.
 *
 * Some chips cannot tell that an address which they hold towards the host has moved to a cable, and some cannot pick
 * IGMP and MLD reports out. Such a chip is set to send what it has no entry for to the host alone, and the Linux bridge
 * takes it from there. It then needs no entries for the host's side, and goes on learning every station by itself.
 *
 * @module
 */
import type { Feature } from "../types/feature.ts";
import type { HostLink } from "../types/host.ts";
import type { Binding } from "./binding.ts";
import type { Candidate } from "./bridge_members.ts";
import type { Fabric } from "./fabric.ts";
import type { HeldFilters } from "./wanted_rules.ts";

/** Which frames of a bridge the chip sends to the host alone if it has no entry for them. Broadcast never is. */
export interface HostFloods {
  readonly unicast: boolean;
  readonly multicast: boolean;
  /** For `udsa status`: what that costs, or what goes wrong because it cannot be done. */
  readonly features: readonly Feature[];
}

const MISSES_MOVES = "the chip does not tell when a station moves from the host's side to a cable";
const MISSES_REPORTS = "the chip cannot tell IGMP and MLD reports from a group's data";

/** `bridge` has only its offloaded members. `filters` are those that the chips hold, by slot. */
export function decideHostFloods(
  fabric: Fabric,
  binding: Binding,
  bridge: Candidate,
  foreign: readonly HostLink[],
  filters: ReadonlyMap<number, HeldFilters>,
): HostFloods {
  const { reportsMoves, trapsSnooping, leavesFloods } = fabric.capabilities;
  const { snooping, querier } = bridge.settings;
  const roams = !reportsMoves && (foreign.length > 0 || bridge.link.promiscuity > 0);
  const snoops = !trapsSnooping && snooping && (querier.ipv4 || querier.ipv6);
  const features: Feature[] = [];

  const obstacle = obstacleOf(fabric, binding, bridge) ?? trapObstacle(fabric, binding, bridge, filters);
  if (obstacle) {
    const admit = (feature: string, detail: string, cause: string): number =>
      features.push({ feature, where: "hardware", detail, reason: `${cause}, and ${obstacle}` });
    if (roams) admit("roaming", "a station that moves to a cable is found once it broadcasts", MISSES_MOVES);
    if (snoops) admit("snooping", "reports reach other listeners too", MISSES_REPORTS);
    return { unicast: false, multicast: false, features };
  }

  const both = leavesFloods === "together" && (roams || snoops);
  const [unicast, multicast] = [roams || both, snoops || both];
  const shared = "the chip floods unicast and multicast alike";
  if (unicast) features.push({ feature: "unknown-unicast", where: "software", reason: roams ? MISSES_MOVES : shared });
  if (multicast) {
    const reason = snoops
      ? `${MISSES_REPORTS}. It switches only permanent groups and those with one listening port, which hear reports`
      : shared;
    features.push({ feature: "unknown-multicast", where: "software", reason });
  }
  return { unicast, multicast, features };
}

function obstacleOf(fabric: Fabric, binding: Binding, { link, settings, members }: Candidate): string | undefined {
  if (!fabric.capabilities.leavesFloods) return "it cannot leave flooding to the host";
  // One chip could know an address that the next does not, which would then neither flood nor reach the host.
  if (fabric.bridging.size > 1) return "cascaded chips cannot leave flooding to the host";
  // The bridge must know a frame's port for certain, and some chips tell that only by having learned the sender.
  const unsure = members.find(({ settings }) => !settings.learning || settings.isolated);
  if (unsure) return `the host cannot flood for it while ${unsure.link.name} is isolated or does not learn`;
  if (settings.ageingMs === 0) return "the host cannot flood for it while the bridge does not learn";
  return binding.unlearnedSenders?.has(link.ifindex)
    ? "the host cannot flood for it while its address table overflows"
    : undefined;
}

/** A trapped frame looks like one that the chip has no entry for, so the bridge would send it on to the cables. */
function trapObstacle(
  fabric: Fabric,
  binding: Binding,
  { members }: Candidate,
  filters: ReadonlyMap<number, HeldFilters>,
): string | undefined {
  for (const { link, slots } of members) {
    for (const slot of slots) {
      if (filters.get(slot)?.rules.rules.some(({ action }) => action.kind === "trap")) {
        return `the host cannot flood for it while a tc filter of ${link.name} traps frames`;
      }
      if (binding.settings?.[slot]?.timestamps && fabric.capabilitiesOf(fabric.users[slot].switch).trapsPtp) {
        return `the host cannot flood for it while ${link.name} takes timestamps`;
      }
    }
  }
  return undefined;
}
