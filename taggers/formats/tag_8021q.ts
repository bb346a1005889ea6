/**
 * The scheme that Linux calls tag_8021q: a switch with no tag of its own is set up so that a private VLAN, from 3072
 * up, names a port or a bridge.
 *
 * ```text
 *    31  16 15      13  12  11     10     9      8      6 5          4 3    0
 *   | TPID | priority |    | private=3 | bridge[2] | switch | bridge[1:0] | port |
 * ```
 *
 * Either `bridge` is 0, or `switch` and `port` are.
 *
 * @module
 */
import type { BitRange, Conditions, Match, ReceiveRule, Tag, TransmitRule } from "../description.ts";
import { CUSTOMER_TPID, VLAN_HEADER, VLAN_LENGTH, VLAN_TAGGED } from "../ethernet.ts";
import { locateField, writeField } from "../field.ts";

const PRIVATE = 3;
const BRIDGE: readonly BitRange[] = [[9, 9], [5, 4]];

/** The lowest private VLAN. Bridges may use those below. */
export const FIRST_PRIVATE_VID = 3072;
/** How many bridges private VLANs can name. */
export const MAX_8021Q_BRIDGES = 7;

/** A private VLAN header. */
export const TAG_8021Q: Tag = {
  placement: "header",
  length: VLAN_LENGTH,
  fields: { tpid: [31, 16], priority: [15, 13], private: [11, 10], bridge: BRIDGE, switch: [8, 6], port: [3, 0] },
};

function privateVid(values: Readonly<Record<string, number>>): number {
  const tci = new Uint8Array(2);
  for (const [name, value] of Object.entries({ private: PRIVATE, ...values })) {
    writeField(locateField(name, TAG_8021Q.fields[name], tci.length, (byte) => byte), tci, 0, tci.length, value);
  }
  return new DataView(tci.buffer).getUint16(0);
}

/** The private VLAN of one port, for drivers. */
export function standaloneVid(switchIndex: number, port: number): number {
  return privateVid({ switch: switchIndex, port });
}

/** The private VLAN of a bridge that does not filter, for drivers. */
export function bridgeVid(bridge: number): number {
  return privateVid({ bridge });
}

/** Recognises `TAG_8021Q`. */
export function isPrivate(tpid: Match): Conditions {
  return { tpid, private: PRIVATE };
}

/** Receives frames in a port's private VLAN. */
export function fromPort(tpid: Match): ReceiveRule {
  return {
    name: "port VLAN",
    tags: [TAG_8021Q],
    when: { ...isPrivate(tpid), bridge: 0 },
    from: { switch: "switch", port: "port" },
    priority: "priority",
  };
}

/** Receives frames that name only their bridge: by its private VLAN, or by one of its own, whose header stays. */
export function fromBridge(tpid: Match): ReceiveRule[] {
  return [
    { name: "bridge VLAN", tags: [TAG_8021Q], when: isPrivate(tpid), from: { bridge: "bridge" }, priority: "priority" },
    { name: "user VLAN", tags: [], when: VLAN_TAGGED, from: { vlan: "frame.vlanId" } },
  ];
}

/** Sends a frame in its port's private VLAN. */
export function toPort(tpid: number): TransmitRule {
  return {
    name: "port VLAN",
    tags: [TAG_8021Q],
    set: { tpid, priority: "priority", private: PRIVATE, bridge: 0, switch: "switch", port: "port" },
  };
}

/** Floods a frame in its bridge's private VLAN, or if the bridge filters, in the frame's own. */
export function toBridge(tpid: number): TransmitRule[] {
  const filtering = { vlanFiltering: true };
  return [
    {
      name: "flood",
      tags: [TAG_8021Q],
      port: { vlanFiltering: false },
      set: { tpid, priority: "priority", private: PRIVATE, bridge: "bridge" },
    },
    { name: "flood", tags: [], port: filtering, when: VLAN_TAGGED },
    { name: "flood", tags: [VLAN_HEADER], port: filtering, set: { tpid: CUSTOMER_TPID, tci: "onlyUntaggedVlan" } },
  ];
}
