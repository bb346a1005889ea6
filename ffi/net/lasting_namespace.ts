/**
 * A network namespace that lasts as long as one of its interfaces does, with no process in it and no mount.
 *
 * A bind mount, as `ip netns` makes, would end with the mount namespace that a service manager or `ip netns exec` gives
 * this process, and would otherwise stay for ever. But a packet keeps its socket, even a closed one, and a socket keeps
 * its namespace. So one datagram is left waiting for a neighbour that is never looked for. The kernel drops it when the
 * interface goes.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { check } from "../errno.ts";
import { Fd } from "../fd.ts";
import { libc } from "../libc.ts";
import { addIpAddress } from "../netlink/address.ts";
import { bytesAttribute, nestedAttribute, u32Attribute, viewOf } from "../netlink/attributes.ts";
import { setLink } from "../netlink/link.ts";
import { IFLA, linkHeader, RTM_LINK } from "../netlink/link_message.ts";
import { NLM_F } from "../netlink/message.ts";
import type { NetlinkSocket } from "../netlink/socket.ts";
import { Tap } from "./tap.ts";

const AF_INET = 2;
const SOCK_DGRAM = 2;
const SIOCOUTQ = 0x5411;
const IFLA_INET_CONF = 1;
const ARP_EVICT_NOCARRIER = 33;
const RTM_NEWNEIGH = 28;
const NDA_DST = 1;
/** `struct ndmsg`. */
const Neighbour = { FAMILY: 0, IFINDEX: 4, STATE: 8, FLAGS: 10, SIZE: 12 } as const;
/** Set from user space, this state starts no timer. */
const NUD_INCOMPLETE = 0x01;
/** Exempts the entry from garbage collection. */
const NTF_EXT_LEARNED = 0x10;
const OWN_ADDRESS = "192.0.2.1/30";
const ABSENT_ADDRESS = [192, 0, 2, 2];
const DISCARD_PORT = 9;

/**
 * Has this thread's namespace last until an Ethernet interface in it is deleted or set down. The interface must have
 * carrier now, and may lose it later. `socket` is in the namespace too.
 */
export function tieNamespaceTo(socket: NetlinkSocket, ifindex: number): void {
  const [action, subject] = ["keep", "a network namespace"];
  const setting = nestedAttribute(IFLA_INET_CONF, [u32Attribute(ARP_EVICT_NOCARRIER, 0)]);
  const settings = nestedAttribute(IFLA.familyData, [nestedAttribute(AF_INET, [setting])]);
  socket.request({ type: RTM_LINK.set, parts: [linkHeader(ifindex), settings] }, action, subject);
  addIpAddress(socket, ifindex, OWN_ADDRESS);

  const entry = new Uint8Array(Neighbour.SIZE);
  entry[Neighbour.FAMILY] = AF_INET;
  viewOf(entry).setInt32(Neighbour.IFINDEX, ifindex, true);
  viewOf(entry).setUint16(Neighbour.STATE, NUD_INCOMPLETE, true);
  entry[Neighbour.FLAGS] = NTF_EXT_LEARNED;
  const parts = [entry, bytesAttribute(NDA_DST, Uint8Array.from(ABSENT_ADDRESS))];
  socket.request({ type: RTM_NEWNEIGH, flags: NLM_F.create | NLM_F.replace, parts }, action, subject);

  using sender = Fd.socket(AF_INET, SOCK_DGRAM, 0, subject);
  const target = new Uint8Array(16);
  target.set([AF_INET, 0, 0, DISCARD_PORT, ...ABSENT_ADDRESS]);
  check(libc().connect(sender.number, target, target.length), action, subject);
  sender.write(new Uint8Array(1));
  const waiting = new Int32Array(1);
  sender.ioctl(SIOCOUTQ, waiting, action);
  if (waiting[0] === 0) throw new UdsaError(`Cannot ${action} ${subject}: the kernel did not hold on to a datagram`);
}

/**
 * Opens the namespace that has an id in this thread's, which `socket` is in. No call does just that; but an interface
 * can be sent to a namespace by its id, and a TAP tells where it is.
 */
export function openNamespaceById(socket: NetlinkSocket, id: number): Fd {
  using scout = Tap.create(`udsa-${crypto.randomUUID().slice(0, 8)}`);
  setLink(socket, scout.ifindex, { namespaceId: id });
  return scout.openNamespace();
}
