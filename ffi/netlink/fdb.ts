/**
 * What `bridge fdb` does, on a "route" socket.
 *
 * @module
 */
import { formatMac, parseMac } from "../../core/mac.ts";
import type { HostAddress } from "../../core/types/host.ts";
import { Errno } from "../errno.ts";
import { Attributes, bytesAttribute, u16Attribute, u32Attribute, viewOf } from "./attributes.ts";
import { linkSubject } from "./link.ts";
import { AF_BRIDGE } from "./link_message.ts";
import { type NetlinkRequest, NLM_F } from "./message.ts";
import { type NetlinkSocket, unlessErrno } from "./socket.ts";

/** Message types. */
export const RTM_NEIGHBOUR = { new: 28, delete: 29, get: 30 } as const;

/** `struct ndmsg`. */
const HEADER = { family: 0, ifindex: 4, state: 8, flags: 10, size: 12 } as const;
const NDA = { address: 2, vlan: 5, master: 9, extendedFlags: 15 } as const;
const NUD = { reachable: 0x02, noArp: 0x40, permanent: 0x80 } as const;
const NTF = { use: 0x01, master: 0x04, externallyLearned: 0x10 } as const;
const NTF_EXT_LOCKED = 0x2;
const MAC_LENGTH = 6;

/** The interface is gone, or no longer has that bridge, VLAN or entry. */
const OVERTAKEN = [Errno.ENODEV, Errno.EOPNOTSUPP, Errno.EINVAL, Errno.ENOENT];

/** An address on a bridge's member. With `vid` 0 the kernel also applies a change to each VLAN of the member. */
export type MemberAddress = Pick<HostAddress, "ifindex" | "vid" | "mac">;

/** The dump of every forwarding database. */
export const ALL_FDB_ENTRIES: NetlinkRequest = { type: RTM_NEIGHBOUR.get, parts: [header(0)] };

/**
 * Has a bridge learn or refresh an address as if a frame had come from it, so that the entry ages and is flushed like
 * any other. Like a frame, this moves a static entry that is not sticky, and does nothing unless the member's spanning
 * tree state lets it learn. False if the member has meanwhile left the bridge or the VLAN.
 */
export function touchAddress(socket: NetlinkSocket, entry: MemberAddress): boolean {
  const parts = [header(entry.ifindex, NTF.master | NTF.use, NUD.reachable), ...keyAttributes(entry)];
  const request = { type: RTM_NEIGHBOUR.new, flags: NLM_F.create | NLM_F.replace, parts };
  return change(socket, request, `add ${entry.mac} to`, entry.ifindex);
}

/** Deletes a bridge's entry, of whatever kind, if it points at this member. False if there is none. */
export function deleteAddress(socket: NetlinkSocket, entry: MemberAddress): boolean {
  const parts = [header(entry.ifindex, NTF.master), ...keyAttributes(entry)];
  return change(socket, { type: RTM_NEIGHBOUR.delete, parts }, `delete ${entry.mac} from`, entry.ifindex);
}

/** A bridge's entry for an address; undefined if there is none. */
export function getFdbEntry(
  socket: NetlinkSocket,
  key: Pick<HostAddress, "bridge" | "vid" | "mac">,
): HostAddress | undefined {
  const parts = [header(0), u32Attribute(NDA.master, key.bridge), ...keyAttributes(key)];
  const reply = unlessErrno(OVERTAKEN, () => socket.request({ type: RTM_NEIGHBOUR.get, parts }, "look up", key.mac));
  return reply?.[0] && parseFdbEntry(reply[0].payload);
}

/** Reads the payload of a neighbour message; undefined unless it is an entry of a bridge. */
export function parseFdbEntry(payload: Uint8Array): HostAddress | undefined {
  const ifindex = fdbInterface(payload);
  if (ifindex === undefined) return undefined;
  const attributes = new Attributes(payload.subarray(HEADER.size));
  const bridge = attributes.u32(NDA.master);
  const mac = attributes.bytes(NDA.address);
  if (bridge === undefined || mac?.length !== MAC_LENGTH) return undefined;
  return {
    bridge,
    ifindex,
    vid: attributes.u16(NDA.vlan) ?? 0,
    mac: formatMac(mac),
    kind: kindOf(viewOf(payload).getUint16(HEADER.state, true), payload[HEADER.flags]),
    locked: ((attributes.u32(NDA.extendedFlags) ?? 0) & NTF_EXT_LOCKED) !== 0,
  };
}

/** The interface that a neighbour message is about, if it concerns a bridge's database or the interface's own list. */
export function fdbInterface(payload: Uint8Array): number | undefined {
  if (payload.length < HEADER.size || payload[HEADER.family] !== AF_BRIDGE) return undefined;
  return viewOf(payload).getInt32(HEADER.ifindex, true);
}

function kindOf(state: number, flags: number): HostAddress["kind"] {
  if (state & NUD.permanent) return "local";
  if (state & NUD.noArp) return "static";
  return flags & NTF.externallyLearned ? "external" : "learned";
}

function change(socket: NetlinkSocket, request: NetlinkRequest, action: string, ifindex: number): boolean {
  return unlessErrno(OVERTAKEN, () => socket.request(request, action, linkSubject(socket, ifindex))) !== undefined;
}

function header(ifindex: number, flags = 0, state = 0): Uint8Array {
  const bytes = new Uint8Array(HEADER.size);
  bytes[HEADER.family] = AF_BRIDGE;
  bytes[HEADER.flags] = flags;
  viewOf(bytes).setInt32(HEADER.ifindex, ifindex, true);
  viewOf(bytes).setUint16(HEADER.state, state, true);
  return bytes;
}

function keyAttributes({ vid, mac }: Pick<HostAddress, "vid" | "mac">): Uint8Array[] {
  const address = bytesAttribute(NDA.address, parseMac(mac));
  return vid === 0 ? [address] : [address, u16Attribute(NDA.vlan, vid)];
}
