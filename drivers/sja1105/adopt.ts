/**
 * Reads back the ports and VLANs of a chip that an earlier daemon set up.
 *
 * What cannot be read is reported as wide open, and an MTU as 0. The core narrows that to what it wants before anything
 * is written, so the chip never passes more than it did or than it should.
 *
 * @module
 */
import type { Sliced } from "../../core/sliced.ts";
import { CLOSED_PORT, type PortConfig, type StpState, type VlanEntry } from "../../core/types/chip_state.ts";
import { bridgeVid, FIRST_PRIVATE_VID } from "../../taggers/formats/tag_8021q.ts";
import { bridgeOfVid, BRIDGES, noTraffic, type Settings, vlanEntryOf } from "./forwarding.ts";
import type { Entry } from "./layout.ts";
import type { Links } from "./links.ts";
import type { LiveTables } from "./live_tables.ts";
import type { Marker } from "./marker.ts";
import type { Wiring } from "./wiring.ts";

function stpOf({ ingress, egress }: Entry): StpState {
  if (egress) return "forwarding";
  return ingress ? "learning" : "blocking";
}

/** The settings of a chip that has this marker. */
export function* readSettings(wiring: Wiring, tables: LiveTables, links: Links, marker: Marker): Sliced<Settings> {
  const vlans = new Map<number, VlanEntry>();
  for (const bridge of BRIDGES) tables.readVlan(bridgeVid(bridge));
  for (let vid = 1; marker.filtering && vid < FIRST_PRIVATE_VID; vid++) {
    const entry = tables.readVlan(vid);
    if (entry) vlans.set(vid, vlanEntryOf(entry, marker.bridge));
    yield;
  }

  const traffic = noTraffic();
  const all = [...wiring.attachments.keys()];
  const ports = new Map(all.map((port): [number, PortConfig] => {
    const mac = tables.readMac(port);
    traffic.macFields.set(port, { ing_mirr: mac.ing_mirr, egr_mirr: mac.egr_mirr, vlanprio: mac.vlanprio });
    // A port whose link comes from its PCS alone has no MAC running while the cable is out.
    const enabled = links.adopt(port) || mac.ingress === 1;
    const user = wiring.users.includes(port);
    const filtered = marker.filtering && (!user || vlans.values().some(({ members }) => members.includes(port)));
    const bridge = filtered ? marker.bridge : bridgeOfVid(mac.vlanid);
    return [port, {
      ...CLOSED_PORT,
      enabled,
      stp: enabled ? stpOf(mac) : "disabled",
      mtu: 0,
      bridge: user ? bridge : 0,
      forwardTo: all.filter((other) => other !== port),
      upstream: wiring.hostPort,
      learning: mac.dyn_learn === 1,
      floodUnicast: true,
      floodMulticast: true,
      floodBroadcast: true,
      vlanFiltering: filtered,
      pvid: vlans.has(mac.vlanid) ? mac.vlanid : 0,
    }];
  }));
  return { ports, vlans, ageingMs: 0, ...traffic };
}
