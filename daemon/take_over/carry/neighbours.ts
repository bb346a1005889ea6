/**
 * Carries permanent neighbours, and a bridge's static addresses, which the kernel describes alike.
 *
 * @module
 */
import { parseMac } from "../../../core/mac.ts";
import { Errno } from "../../../ffi/errno.ts";
import { Attributes, viewOf } from "../../../ffi/netlink/attributes.ts";
import { AF_BRIDGE, type Link } from "../../../ffi/netlink/link_message.ts";
import { NLM_F } from "../../../ffi/netlink/message.ts";
import { type NetlinkSocket, unlessErrno } from "../../../ffi/netlink/socket.ts";
import { Family } from "./addresses.ts";
import { attributesOf, keep, type KeptMessage } from "./configuration.ts";

const RTM_NEIGHBOUR = { new: 28, get: 30 } as const;
/** `struct ndmsg`. */
const HEADER = { family: 0, ifindex: 4, state: 8, flags: 10, size: 12 } as const;
const NDA = { destination: 1, address: 2, vlan: 5, master: 9 } as const;
const NUD = { noArp: 0x40, permanent: 0x80 } as const;
const NTF = { master: 0x04, proxy: 0x08, sticky: 0x40, router: 0x80 } as const;

/** A neighbour, or a station that a bridge knows. */
export interface Neighbour {
  readonly ifindex: number;
  readonly ip?: Uint8Array;
  readonly mac?: Uint8Array;
  /** The bridge that knows a station. */
  readonly bridge?: number;
  readonly vid?: number;
  readonly state: number;
  readonly flags: number;
  readonly attributes: Attributes;
}

/** The neighbours of a family. For `AF_BRIDGE`, `ifindex` names the one member to ask about. */
export function listNeighbours(socket: NetlinkSocket, family: number, ifindex = 0, flags = 0): Neighbour[] {
  const request = { type: RTM_NEIGHBOUR.get, parts: [header(family, ifindex, 0, flags)] };
  return socket.dump(request, "list", "the neighbours").map(({ payload }) => {
    const attributes = new Attributes(payload.subarray(HEADER.size));
    return {
      ifindex: viewOf(payload).getInt32(HEADER.ifindex, true),
      ip: attributes.bytes(NDA.destination),
      mac: attributes.bytes(NDA.address),
      bridge: attributes.u32(NDA.master),
      vid: attributes.u16(NDA.vlan),
      state: viewOf(payload).getUint16(HEADER.state, true),
      flags: payload[HEADER.flags],
      attributes,
    };
  });
}

function header(family: number, ifindex: number, state: number, flags: number): Uint8Array {
  const bytes = new Uint8Array(HEADER.size);
  bytes[HEADER.family] = family;
  bytes[HEADER.flags] = flags;
  viewOf(bytes).setInt32(HEADER.ifindex, ifindex, true);
  viewOf(bytes).setUint16(HEADER.state, state, true);
  return bytes;
}

function kept(family: number, { state, attributes }: Neighbour, flags: number): KeptMessage {
  return {
    header: header(family, 0, state, flags).toHex(),
    attributes: keep(attributes, [NDA.destination, NDA.address, NDA.vlan]),
  };
}

/** An interface's permanent neighbours, and those that it answers for. */
export function readNeighbours(socket: NetlinkSocket, link: Link): KeptMessage[] {
  return Object.values(Family).flatMap((family) =>
    [0, NTF.proxy].flatMap((flags) => listNeighbours(socket, family, 0, flags))
      .filter(({ ifindex, state, flags }) => ifindex === link.ifindex && (state & NUD.permanent || flags & NTF.proxy))
      .map((entry) => kept(family, entry, entry.flags & (NTF.proxy | NTF.router)))
  );
}

/** The entries that someone has given a bridge for this member. The bridge adds the member's own address itself. */
export function readStations(socket: NetlinkSocket, member: Link): KeptMessage[] {
  const own = parseMac(member.address).toHex();
  return listNeighbours(socket, AF_BRIDGE, member.ifindex)
    .filter(({ bridge, state, mac }) => bridge && state & (NUD.noArp | NUD.permanent) && mac?.toHex() !== own)
    .map((entry) => kept(AF_BRIDGE, entry, NTF.master | entry.flags & NTF.sticky));
}

/** Adds a neighbour or a bridge's entry, in place of one that was learned meanwhile. */
export function addNeighbour(socket: NetlinkSocket, link: Link, entry: KeptMessage): void {
  const bytes = Uint8Array.fromHex(entry.header);
  viewOf(bytes).setInt32(HEADER.ifindex, link.ifindex, true);
  const parts = [bytes, ...attributesOf(entry.attributes)];
  const request = { type: RTM_NEIGHBOUR.new, flags: NLM_F.create | NLM_F.replace, parts };
  unlessErrno([Errno.EEXIST], () => socket.request(request, "add a static neighbour to", link.name));
}
