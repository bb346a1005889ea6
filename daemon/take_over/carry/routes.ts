/**
 * Carries routes.
 *
 * @module
 */
import { Errno } from "../../../ffi/errno.ts";
import {
  aligned,
  Attributes,
  bytesAttribute,
  joinAligned,
  u32Attribute,
  viewOf,
} from "../../../ffi/netlink/attributes.ts";
import { NLM_F } from "../../../ffi/netlink/message.ts";
import { type NetlinkSocket, unlessErrno } from "../../../ffi/netlink/socket.ts";
import { Family } from "./addresses.ts";
import { attributesOf, type CarriedRoute, keep, type Kept, keptU32, type NextHop } from "./configuration.ts";

const RTM_ROUTE = { new: 24, get: 26 } as const;
const NLM_F_APPEND = 0x800;
/** `struct rtmsg`. Its first four bytes are the family, the two prefix lengths and the type of service. */
const HEADER = { family: 0, table: 4, protocol: 5, scope: 6, flags: 8, size: 12 } as const;
/** `struct rtnexthop`. */
const HOP = { length: 0, flags: 2, weight: 3, ifindex: 4, size: 8 } as const;
const RTA = {
  destination: 1,
  source: 2,
  link: 4,
  gateway: 5,
  priority: 6,
  preferredSource: 7,
  metrics: 8,
  hops: 9,
  realm: 11,
  cache: 12,
  table: 15,
  via: 18,
  preference: 20,
  encapsulationType: 21,
  encapsulation: 22,
  expires: 23,
} as const;
const KEY_ATTRIBUTES = [RTA.destination, RTA.source, RTA.priority, RTA.table];
const ROUTE_ATTRIBUTES = [...KEY_ATTRIBUTES, RTA.preferredSource, RTA.metrics, RTA.preference];
const HOP_ATTRIBUTES = [RTA.gateway, RTA.via, RTA.realm, RTA.encapsulationType, RTA.encapsulation];
const ON_LINK = 0x4;
const CLONED = 0x200;
/** From redirects, addresses and router advertisements. These come again by themselves. */
const AUTOMATIC_PROTOCOLS = [1, 2, 9];
/** In `struct rta_cacheinfo`, in hundredths of a second. */
const CACHE_EXPIRES = 8;

type NameOf = (ifindex: number) => string | undefined;

function hopsOf(payload: Uint8Array, attributes: Attributes, nameOf: NameOf): NextHop[] {
  const hop = (ifindex: number, flags: number, weight: number, own: Attributes): NextHop => (
    { link: nameOf(ifindex) ?? "", flags: flags & ON_LINK, weight, attributes: keep(own, HOP_ATTRIBUTES) }
  );
  const list = attributes.bytes(RTA.hops);
  if (!list) return [hop(attributes.u32(RTA.link) ?? 0, payload[HEADER.flags], 0, attributes)];
  const hops: NextHop[] = [];
  const view = viewOf(list);
  for (let at = 0; at + HOP.size <= list.length;) {
    const length = Math.max(HOP.size, view.getUint16(at + HOP.length, true));
    const own = new Attributes(list.subarray(at + HOP.size, at + length));
    hops.push(hop(view.getInt32(at + HOP.ifindex, true), list[at + HOP.flags], list[at + HOP.weight], own));
    at += aligned(length);
  }
  return hops;
}

/** The IP routes of every table that someone has added. One by a next-hop object reads as a plain one. */
export function readRoutes(socket: NetlinkSocket, nameOf: NameOf): CarriedRoute[] {
  const request = { type: RTM_ROUTE.get, parts: [new Uint8Array(HEADER.size)] };
  return socket.dump(request, "list", "the routes").flatMap(({ payload }) => {
    if (payload[HEADER.family] !== Family.ipv4 && payload[HEADER.family] !== Family.ipv6) return [];
    if (AUTOMATIC_PROTOCOLS.includes(payload[HEADER.protocol])) return [];
    if (viewOf(payload).getUint32(HEADER.flags, true) & CLONED) return [];
    const attributes = new Attributes(payload.subarray(HEADER.size));
    const cache = attributes.bytes(RTA.cache);
    const expires = cache ? Math.ceil(viewOf(cache).getInt32(CACHE_EXPIRES, true) / 100) : 0;
    if (expires < 0) return [];
    const expiry: Kept = expires > 0 ? { [RTA.expires]: keptU32(expires) } : {};
    return [{
      header: payload.slice(0, HEADER.size).fill(0, HEADER.flags).toHex(),
      attributes: { ...keep(attributes, ROUTE_ATTRIBUTES), ...expiry },
      hops: hopsOf(payload, attributes, nameOf),
    }];
  });
}

/** The address that a route sends from, in hexadecimal. The route goes when that does. */
export function preferredSource({ attributes }: CarriedRoute): string | undefined {
  return attributes[RTA.preferredSource];
}

/** The same for two routes that lead the same way, whoever added them. */
export function routeIdentity({ header, attributes, hops }: CarriedRoute): string {
  const ways = hops.map(({ link, attributes }) => [link, attributes[RTA.gateway], attributes[RTA.via]]);
  return JSON.stringify([header.slice(0, 2 * HEADER.table), KEY_ATTRIBUTES.map((type) => attributes[type]), ways]);
}

/** Routes in an order in which each gateway can be reached by those before it. */
export function nearestFirst(routes: readonly CarriedRoute[]): CarriedRoute[] {
  const distance = ({ header, hops }: CarriedRoute): number =>
    hops.some(({ attributes }) => RTA.gateway in attributes || RTA.via in attributes)
      ? 0x100 - Uint8Array.fromHex(header)[HEADER.scope]
      : 0;
  return routes.toSorted((a, b) => distance(a) - distance(b));
}

function encodeHop({ flags, weight, attributes }: NextHop, ifindex: number): Uint8Array {
  const bytes = joinAligned([new Uint8Array(HOP.size), ...attributesOf(attributes)]);
  viewOf(bytes).setUint16(HOP.length, bytes.length, true);
  viewOf(bytes).setInt32(HOP.ifindex, ifindex, true);
  bytes[HOP.flags] = flags;
  bytes[HOP.weight] = weight;
  return bytes;
}

/** Adds a route beside any others to its destination. `ifindexes` are those of its hops. */
export function addRoute(socket: NetlinkSocket, route: CarriedRoute, ifindexes: readonly number[]): void {
  const header = Uint8Array.fromHex(route.header);
  const parts = [header, ...attributesOf(route.attributes)];
  const [first] = route.hops;
  if (route.hops.length > 1) {
    parts.push(bytesAttribute(RTA.hops, joinAligned(route.hops.map((hop, n) => encodeHop(hop, ifindexes[n])))));
  } else {
    header[HEADER.flags] = first.flags;
    parts.push(u32Attribute(RTA.link, ifindexes[0]), ...attributesOf(first.attributes));
  }
  const request = { type: RTM_ROUTE.new, flags: NLM_F.create | NLM_F_APPEND, parts };
  unlessErrno([Errno.EEXIST], () => socket.request(request, "add a route by", first.link));
}
