/**
 * What `ip link` does, on a "route" socket.
 *
 * @module
 */
import { parseMac } from "../../core/mac.ts";
import { Errno, SystemError } from "../errno.ts";
import {
  bytesAttribute,
  joinAligned,
  nestedAttribute,
  stringAttribute,
  u32Attribute,
  u8Attribute,
} from "./attributes.ts";
import { IFF, IFLA, IFLA_INFO, type Link, linkHeader, parseLink, RTM_LINK } from "./link_message.ts";
import { type NetlinkRequest, NLM_F } from "./message.ts";
import { type NetlinkSocket, type Subject, unlessErrno } from "./socket.ts";

const RTEXT_FILTER_SKIP_STATS = 0x8;
const VETH_INFO_PEER = 1;
const WITHOUT_STATISTICS = u32Attribute(IFLA.extendedMask, RTEXT_FILTER_SKIP_STATS);

/** An interface, by ifindex or by name. */
export type LinkRef = number | string;

/** Settings of an interface. What is absent stays as it is. */
export interface LinkSettings {
  readonly up?: boolean;
  readonly arp?: boolean;
  /** The user's flag, as in `ip link set promisc`. */
  readonly promiscuous?: boolean;
  readonly mtu?: number;
  readonly address?: string;
  /** Empty removes it. The kernel ignores it on creation. */
  readonly alias?: string;
  /** An ifindex; 0 leaves the present bridge or bond. */
  readonly master?: number;
  /** An open descriptor of the network namespace to go to. */
  readonly namespace?: number;
  /** The same, by the id that it has here. */
  readonly namespaceId?: number;
  /** The ifindex to have there. */
  readonly newIfindex?: number;
  /** Keeps it from counting as operational, though it has carrier. */
  readonly dormant?: boolean;
}

/** An interface to create. */
export interface NewLink extends LinkSettings {
  readonly name: string;
  /** The kernel heeds that of a veth's peer only if the first end has one too. */
  readonly ifindex?: number;
}

/** The dump of all interfaces. */
export const ALL_LINKS: NetlinkRequest = { type: RTM_LINK.get, parts: [linkHeader(0), WITHOUT_STATISTICS] };

/** An interface, here or in the namespace that has this id here; undefined if there is none such. */
export function getLink(socket: NetlinkSocket, link: LinkRef, namespaceId?: number): Link | undefined {
  const request = { type: RTM_LINK.get, parts: [...naming(link), WITHOUT_STATISTICS] };
  if (namespaceId !== undefined) request.parts.push(u32Attribute(IFLA.targetNamespace, namespaceId));
  const subject = typeof link === "string" ? link : `interface ${link}`;
  // ERANGE is a name too long for any interface to have.
  const reply = unlessErrno([Errno.ENODEV, Errno.ERANGE], () => socket.request(request, "look up", subject))?.[0];
  return reply && parseLink(reply.payload);
}

/** An interface that must exist. */
export function requireLink(socket: NetlinkSocket, link: LinkRef): Link {
  const found = getLink(socket, link);
  if (found === undefined) throw new SystemError("find", Errno.ENODEV, `interface ${link}`);
  return found;
}

/** Every interface. */
export function listLinks(socket: NetlinkSocket): Link[] {
  return socket.dump(ALL_LINKS, "list", "the interfaces").flatMap(({ payload }) => parseLink(payload) ?? []);
}

/** Changes an interface. The kernel applies settings one by one, so those before a refused one stay. */
export function setLink(socket: NetlinkSocket, link: LinkRef, settings: LinkSettings): void {
  const action = settings.mtu === undefined ? "configure" : `set MTU ${settings.mtu} on`;
  socket.request({ type: RTM_LINK.set, parts: naming(link, settings) }, action, linkSubject(socket, link));
}

/** Deletes an interface; a veth takes its peer with it. False if it was not there. */
export function deleteLink(socket: NetlinkSocket, link: LinkRef): boolean {
  const request = { type: RTM_LINK.delete, parts: naming(link) };
  return unlessErrno([Errno.ENODEV], () => socket.request(request, "delete", linkSubject(socket, link))) !== undefined;
}

/** Creates a veth pair. The kernel cannot create the peer up: set that afterwards. */
export function createVeth(socket: NetlinkSocket, end: NewLink, peer: Omit<NewLink, "up">): void {
  const data = [bytesAttribute(VETH_INFO_PEER, joinAligned(naming(peer.name, peer)))];
  create(socket, end, "veth", [nestedAttribute(IFLA_INFO.data, data)], `${end.name} and its peer ${peer.name}`);
}

/** Creates a bridge with the kernel's defaults. */
export function createBridge(socket: NetlinkSocket, bridge: NewLink): void {
  create(socket, bridge, "bridge", [], bridge.name);
}

/** Names an interface in an error. */
export function linkSubject(socket: NetlinkSocket, link: LinkRef): Subject {
  return typeof link === "string" ? link : (): string => getLink(socket, link)?.name ?? `interface ${link}`;
}

function create(socket: NetlinkSocket, link: NewLink, kind: string, info: Uint8Array[], subject: string): void {
  const linkInfo = nestedAttribute(IFLA.linkInfo, [stringAttribute(IFLA_INFO.kind, kind), ...info]);
  const parts = [...naming(link.name, link), linkInfo];
  const request = { type: RTM_LINK.new, flags: NLM_F.create | NLM_F.exclusive, parts };
  if (unlessErrno([Errno.EEXIST], () => socket.request(request, "create", subject)) === undefined) {
    throw new SystemError("create", Errno.EEXIST, subject, "the name is taken by another interface");
  }
}

/** The start of a request that names an interface and gives it settings. */
function naming(link: LinkRef, settings: LinkSettings & Pick<NewLink, "ifindex"> = {}): Uint8Array[] {
  const { up, arp, promiscuous, mtu, address, alias, master, namespace, namespaceId, newIfindex, dormant } = settings;
  const switches: [number, boolean | undefined][] = [
    [IFF.up, up],
    [IFF.noArp, arp === undefined ? undefined : !arp],
    [IFF.promiscuous, promiscuous],
  ];
  let flags = 0;
  let change = 0;
  for (const [flag, on] of switches) {
    if (on !== undefined) change |= flag;
    if (on) flags |= flag;
  }
  const parts = [linkHeader(typeof link === "number" ? link : settings.ifindex ?? 0, flags, change)];
  if (typeof link === "string") parts.push(stringAttribute(IFLA.name, link));
  if (mtu !== undefined) parts.push(u32Attribute(IFLA.mtu, mtu));
  if (address !== undefined) parts.push(bytesAttribute(IFLA.address, parseMac(address)));
  if (alias !== undefined) parts.push(bytesAttribute(IFLA.alias, new TextEncoder().encode(alias)));
  if (master !== undefined) parts.push(u32Attribute(IFLA.master, master));
  if (namespace !== undefined) parts.push(u32Attribute(IFLA.namespaceFd, namespace));
  if (namespaceId !== undefined) parts.push(u32Attribute(IFLA.targetNamespace, namespaceId));
  if (newIfindex !== undefined) parts.push(u32Attribute(IFLA.newIfindex, newIfindex));
  if (dormant !== undefined) parts.push(u8Attribute(IFLA.linkMode, dormant ? 1 : 0));
  return parts;
}
