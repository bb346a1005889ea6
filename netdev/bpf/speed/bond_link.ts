/**
 * Reads a bond from the kernel's account of it and of its members, and sets its active member.
 *
 * @module
 */
import type { LinkMode } from "../../../ffi/net/ethtool.ts";
import { nestedAttribute, stringAttribute, u32Attribute } from "../../../ffi/netlink/attributes.ts";
import { linkSubject } from "../../../ffi/netlink/link.ts";
import { IFLA, IFLA_INFO, type Link, linkHeader, RTM_LINK } from "../../../ffi/netlink/link_message.ts";
import type { NetlinkSocket } from "../../../ffi/netlink/socket.ts";
import type { Bond, BondMember } from "./bond_choices.ts";

const IFLA_BOND = { mode: 1, active: 2, primary: 11, primaryReselect: 12, selection: 22 } as const;
const IFLA_BOND_SLAVE = { state: 1, miiStatus: 2, actorState: 7, priority: 9 } as const;
const Mode = { BROADCAST: 3, LACP: 4 } as const;
/** active-backup, balance-tlb and balance-alb. */
const MODES_WITH_PRIMARY = [1, 5, 6];
const RESELECT_BETTER = 1;
const SELECTIONS = ["stable", "bandwidth", "count"] as const;
/** In an LACP port's state: "defaulted" and "expired". */
const NO_PARTNER = 0xc0;

/** A member, and what the kernel does not know of it. */
export interface MemberLink {
  readonly link: Link;
  readonly ours: boolean;
  readonly mode?: LinkMode;
}

/** The bond that has these members. */
export function readBond(bond: Link, members: readonly MemberLink[]): Bond {
  const data = bond.attributes.nested(IFLA.linkInfo).nested(IFLA_INFO.data);
  const mode = data.u8(IFLA_BOND.mode) ?? 0;
  const better = MODES_WITH_PRIMARY.includes(mode) && data.u8(IFLA_BOND.primaryReselect) === RESELECT_BETTER;
  return {
    ifindex: bond.ifindex,
    members: members.map(readMember),
    broadcasts: mode === Mode.BROADCAST,
    prefersFaster: better ? { active: data.u32(IFLA_BOND.active), primary: data.u32(IFLA_BOND.primary) } : undefined,
    selection: mode === Mode.LACP ? SELECTIONS[data.u8(IFLA_BOND.selection) ?? 0] ?? "bandwidth" : undefined,
  };
}

function readMember({ link, ours, mode }: MemberLink): BondMember {
  const data = link.attributes.nested(IFLA.linkInfo).nested(IFLA_INFO.memberData);
  const usable = data.u8(IFLA_BOND_SLAVE.miiStatus) === 0;
  return {
    ifindex: link.ifindex,
    ours,
    mode,
    usable,
    sending: usable && data.u8(IFLA_BOND_SLAVE.state) === 0,
    partnered: usable && ((data.u8(IFLA_BOND_SLAVE.actorState) ?? NO_PARTNER) & NO_PARTNER) === 0,
    priority: data.s32(IFLA_BOND_SLAVE.priority) ?? 0,
  };
}

/** As `ip link set BOND type bond active_slave MEMBER`. */
export function setActiveMember(socket: NetlinkSocket, bond: number, member: number): void {
  const data = nestedAttribute(IFLA_INFO.data, [u32Attribute(IFLA_BOND.active, member)]);
  const parts = [linkHeader(bond), nestedAttribute(IFLA.linkInfo, [stringAttribute(IFLA_INFO.kind, "bond"), data])];
  socket.request({ type: RTM_LINK.new, parts }, "choose the active member of", linkSubject(socket, bond));
}
