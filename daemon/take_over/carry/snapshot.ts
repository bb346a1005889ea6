/**
 * Reads all that would go if some ports did.
 *
 * @module
 */
import { listLinks } from "../../../ffi/netlink/link.ts";
import type { Link } from "../../../ffi/netlink/link_message.ts";
import type { NetlinkSocket } from "../../../ffi/netlink/socket.ts";
import { localPart } from "./addresses.ts";
import type { CarriedPort } from "./configuration.ts";
import { CARRIED_UPPERS, conduitOf, readLink } from "./links.ts";
import { preferredSource, readRoutes } from "./routes.ts";

/** A port, then the uppers that can be carried, each after its lower. */
export function stackOf(port: Link, links: readonly Link[]): Link[] {
  const uppers = links.filter(({ link, kind }) => link === port.ifindex && CARRIED_UPPERS.has(kind));
  return [port, ...uppers.flatMap((upper) => stackOf(upper, links))];
}

/** The configuration of ports, under the caller's keys. `earlier` is what was carried to them. */
export function snapshot(
  socket: NetlinkSocket,
  ports: ReadonlyMap<string, Link>,
  earlier: Readonly<Record<string, CarriedPort>> = {},
): Record<string, CarriedPort> {
  const all = listLinks(socket);
  const byIndex = new Map(all.map((link) => [link.ifindex, link]));
  const routes = readRoutes(socket, (ifindex) => byIndex.get(ifindex)?.name);
  return Object.fromEntries(Array.from(ports, ([key, port]): [string, CarriedPort] => {
    const links = stackOf(port, all).map((link) => {
      const before = earlier[key]?.links.find(({ name }) => name === link.name);
      return readLink(socket, link, link === port ? undefined : byIndex.get(link.link), before);
    });
    const names = new Set(links.map(({ name }) => name));
    const sources = new Set<string | undefined>(links.flatMap(({ addresses }) => addresses.map(localPart)));
    return [key, {
      links,
      routes: routes.filter((route) =>
        route.hops.some(({ link }) => names.has(link)) || sources.has(preferredSource(route))
      ),
      conduit: conduitOf(socket, port) ?? earlier[key]?.conduit,
    }];
  }));
}
