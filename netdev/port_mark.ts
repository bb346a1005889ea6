/**
 * How udsa's interfaces are told from all others, by the kernel's state alone. The mark is an alternative name, which
 * the user has no need of, and which lasts through a change of name or of namespace.
 *
 * @module
 */
import { altNames, changeAltName } from "../ffi/netlink/alt_names.ts";
import { requireLink } from "../ffi/netlink/link.ts";
import type { Link } from "../ffi/netlink/link_message.ts";
import type { NetlinkSocket } from "../ffi/netlink/socket.ts";

/** What an interface is. */
export interface Mark {
  /** The board's name for the first conduit of its tree. */
  readonly conduit: string;
  /** The port's label; empty for the BPF engine's trunk. */
  readonly label: string;
}

/** Network managers match patterns against these names too, and none like `udsa*` or `lan*` may fit. */
const PREFIX = "_udsa";
/** No interface's name has a colon. The last part keeps two boards' ports apart if they meet in one namespace. */
const MARK = new RegExp(`^${PREFIX}:([^:]*):([^:]*):[0-9a-f]+$`);

/** Undefined for an interface that is not udsa's. */
export function markOf(link: Link): Mark | undefined {
  const parts = altNames(link).map((name) => MARK.exec(name)).find((match) => match !== null);
  return parts && { conduit: parts[1], label: parts[2] };
}

/** Marks an interface, in place of any other mark that it has. */
export function markInterface(socket: NetlinkSocket, ifindex: number, { conduit, label }: Mark): void {
  const start = `${PREFIX}:${conduit}:${label}:`;
  const present = altNames(requireLink(socket, ifindex)).filter((name) => MARK.test(name));
  if (!present.some((name) => name.startsWith(start))) {
    changeAltName(socket, ifindex, "new", start + crypto.randomUUID().slice(0, 8));
  }
  for (const name of present) if (!name.startsWith(start)) changeAltName(socket, ifindex, "delete", name);
}
