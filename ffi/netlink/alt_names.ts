/**
 * The further names of an interface, as in `ip link property add … altname`.
 *
 * @module
 */
import { fromCString } from "../libc.ts";
import { nestedAttribute, stringAttribute } from "./attributes.ts";
import { linkSubject } from "./link.ts";
import { type Link, linkHeader } from "./link_message.ts";
import type { NetlinkSocket } from "./socket.ts";

const RTM_LINK_PROPERTY = { new: 108, delete: 109 } as const;
const IFLA_PROP_LIST = 52;
const IFLA_ALT_IFNAME = 53;

/** They stay with the interface when it is renamed or moved to another namespace. */
export function altNames({ attributes }: Link): string[] {
  return attributes.nested(IFLA_PROP_LIST).all(IFLA_ALT_IFNAME).map(fromCString);
}

/** Adds or removes one. It has at most 127 bytes, and is unique in the namespace. */
export function changeAltName(socket: NetlinkSocket, ifindex: number, change: "new" | "delete", name: string): void {
  const parts = [linkHeader(ifindex), nestedAttribute(IFLA_PROP_LIST, [stringAttribute(IFLA_ALT_IFNAME, name)])];
  socket.request({ type: RTM_LINK_PROPERTY[change], parts }, "change the names of", linkSubject(socket, ifindex));
}
