/**
 * Decides which port's copy of a bridge's broadcast stands for all of them. Pure.
 *
 * @module
 */
import { Codec, HEADROOM, TAILROOM } from "../../taggers/codec.ts";
import { ADDRESSES_LENGTH, CUSTOMER_TPID, MINIMUM_FRAME } from "../../taggers/ethernet.ts";
import type { PortView } from "../../taggers/view.ts";
import type { Datapath } from "../engine.ts";

/** Stands for the VLAN of an untagged frame in a bridge that does not filter. */
export const NO_VLAN = 0;
/** Stands for a VLAN that cannot be told. It never has a plan. */
export const UNKNOWN_VLAN = 4095;

/** What one port does with broadcasts that its bridge floods. In a VLAN that is in neither list, it sends its own copy. */
export interface PortPlan {
  /** The VLAN of a copy that reaches the port untagged. */
  readonly untaggedVlan: number;
  /** The VLANs in which its copy goes to the chip, to be flooded. */
  readonly leads: number[];
  /** Those in which its copy is dropped, because another port leads. */
  readonly follows: number[];
}

/** A port as a member of one VLAN. */
interface Membership {
  readonly slot: number;
  readonly tagged: boolean;
}

/** A plan for each slot. */
export function planFloods(datapath: Datapath): PortPlan[] {
  const { tagger, view, ports, floodOnce = [] } = datapath;
  const plans = view.ports.map((port): PortPlan => ({ untaggedVlan: untaggedVlanOf(port), leads: [], follows: [] }));
  if (floodOnce.length === 0 || tagger.plan.flood.length === 0) return plans;

  const able = abilities(datapath);
  const canLead = ({ slot, tagged }: Membership): boolean => tagged ? able[slot].tagged : able[slot].untagged;
  for (const bridge of floodOnce) {
    for (const [vid, members] of vlansOf(datapath, bridge.ifindex)) {
      if (members.some(({ slot, tagged }) => !tagged && plans[slot].untaggedVlan !== vid)) continue;
      // A bond sends its copy by any one of its ports, so all of them lead or none.
      const interfaces = [...Map.groupBy(members, ({ slot }) => ports[slot].memberIfindex).values()];
      if (interfaces.length < 2) continue;
      // An untagged copy has lost the priority that the tagged ones must carry.
      const anyTagged = members.some(({ tagged }) => tagged);
      const leader = interfaces.find((group) => group.every((one) => one.tagged === anyTagged && canLead(one)));
      if (leader === undefined) continue;
      for (const member of members) plans[member.slot][leader.includes(member) ? "leads" : "follows"].push(vid);
    }
  }
  return plans;
}

function untaggedVlanOf({ vlanFiltering, untagged }: PortView): number {
  if (!vlanFiltering) return NO_VLAN;
  return untagged.length === 1 ? untagged[0] : UNKNOWN_VLAN;
}

/** The ports that a bridge floods to, by VLAN. */
function vlansOf({ view, ports }: Datapath, bridgeIfindex: number): Map<number, Membership[]> {
  const vlans = new Map<number, Membership[]>();
  ports.forEach((port, slot) => {
    if (port.bridgeIfindex !== bridgeIfindex || !port.floods) return;
    const { vlanFiltering, vlans: vids, untagged } = view.ports[slot];
    const untaggedSet = new Set(untagged);
    for (const vid of vlanFiltering ? vids : [NO_VLAN]) {
      if (!vlans.has(vid)) vlans.set(vid, []);
      vlans.get(vid)!.push({ slot, tagged: vlanFiltering && !untaggedSet.has(vid) });
    }
  });
  return vlans;
}

/** By slot, whether a flood of each kind would get from that port to the chip. */
function abilities({ tagger, view, ports, conduits }: Datapath): { tagged: boolean; untagged: boolean }[] {
  const codec = new Codec(tagger.description, view);
  const floods = (slot: number, tagged: boolean): boolean => {
    const buffer = new Uint8Array(HEADROOM + MINIMUM_FRAME + TAILROOM).fill(0xff);
    if (tagged) new DataView(buffer.buffer).setUint16(HEADROOM + ADDRESSES_LENGTH, CUSTOMER_TPID);
    const { open, conduit } = ports[slot];
    return open && conduits[conduit] > 0 && codec.flood(buffer, HEADROOM, MINIMUM_FRAME, slot) === "pass";
  };
  return ports.map((_, slot) => ({ tagged: floods(slot, true), untagged: floods(slot, false) }));
}
