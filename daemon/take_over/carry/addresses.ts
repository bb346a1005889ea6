/**
 * Carries IP addresses.
 *
 * @module
 */
import { Errno } from "../../../ffi/errno.ts";
import { Attributes, viewOf } from "../../../ffi/netlink/attributes.ts";
import type { Link } from "../../../ffi/netlink/link_message.ts";
import { NLM_F } from "../../../ffi/netlink/message.ts";
import { type NetlinkSocket, unlessErrno } from "../../../ffi/netlink/socket.ts";
import { attributesOf, keep, type KeptMessage, keptU32 } from "./configuration.ts";

/** The address families. */
export const Family = { ipv4: 2, ipv6: 10 } as const;

const RTM_ADDRESS = { new: 20, get: 22 } as const;
/** `struct ifaddrmsg`. */
const HEADER = { family: 0, flags: 2, ifindex: 4, size: 8 } as const;
const IFA = { address: 1, local: 2, label: 3, broadcast: 4, lifetimes: 6, flags: 8, metric: 9, origin: 11 } as const;
const Flag = { noDad: 0x2, dadFailed: 0x8, tentative: 0x40 } as const;
/** No DAD, home, manage temporaries, no prefix route, and join as a group. The others are the kernel's to set. */
const SETTABLE_FLAGS = 0x2 | 0x10 | 0x100 | 0x200 | 0x400;
const KERNEL_LINK_LOCAL = 3;

/** An interface's addresses, but for the link-local one that the kernel will make again. */
export function readAddresses(socket: NetlinkSocket, link: Link): KeptMessage[] {
  const request = { type: RTM_ADDRESS.get, parts: [new Uint8Array(HEADER.size)] };
  return socket.dump(request, "list the addresses of", link.name).flatMap(({ payload }) => {
    if (viewOf(payload).getUint32(HEADER.ifindex, true) !== link.ifindex) return [];
    if (payload[HEADER.family] !== Family.ipv4 && payload[HEADER.family] !== Family.ipv6) return [];
    const attributes = new Attributes(payload.subarray(HEADER.size));
    const flags = attributes.u32(IFA.flags) ?? payload[HEADER.flags];
    if (flags & Flag.dadFailed || attributes.u8(IFA.origin) === KERNEL_LINK_LOCAL) return [];
    return [{
      header: payload.slice(0, HEADER.size).with(HEADER.flags, 0).toHex(),
      attributes: {
        ...keep(attributes, Object.values(IFA)),
        [IFA.flags]: keptU32(flags & (SETTABLE_FLAGS | Flag.tentative)),
      },
    }];
  });
}

/** The address itself, in hexadecimal. */
export function localPart({ attributes }: KeptMessage): string {
  return attributes[IFA.local] ?? attributes[IFA.address];
}

function send(socket: NetlinkSocket, link: Link, address: KeptMessage, first: boolean): void {
  const header = Uint8Array.fromHex(address.header);
  viewOf(header).setUint32(HEADER.ifindex, link.ifindex, true);
  const flags = viewOf(Uint8Array.fromHex(address.attributes[IFA.flags])).getUint32(0, true);
  // It has been found unique on this very link. Testing it again would stall its connections and refuse its routes.
  const proven = first && header[HEADER.family] === Family.ipv6 && !(flags & Flag.tentative);
  const attributes = {
    ...address.attributes,
    [IFA.flags]: keptU32(flags & SETTABLE_FLAGS | (proven ? Flag.noDad : 0)),
  };
  socket.request(
    {
      type: RTM_ADDRESS.new,
      flags: NLM_F.create | (first ? NLM_F.exclusive : NLM_F.replace),
      parts: [header, ...attributesOf(attributes)],
    },
    "add an address to",
    link.name,
  );
}

/** Adds an address, unless someone else has. Returns what is left to do once the interface is up. */
export function addAddress(socket: NetlinkSocket, link: Link, address: KeptMessage): (() => void) | undefined {
  const added = unlessErrno([Errno.EEXIST], () => (send(socket, link, address, true), true));
  // This gives it its own flags back, and the prefix route that an interface could not have while it was down.
  if (added && parseInt(address.header.slice(0, 2), 16) === Family.ipv6) {
    return () => send(socket, link, address, false);
  }
}
