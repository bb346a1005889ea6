/**
 * What `ip address add` does, on a "route" socket.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { bytesAttribute, viewOf } from "./attributes.ts";
import { type LinkRef, requireLink } from "./link.ts";
import { NLM_F } from "./message.ts";
import type { NetlinkSocket } from "./socket.ts";

const RTM_NEWADDR = 20;
const AF_INET = 2;
const IFA = { address: 1, local: 2 } as const;
/** `struct ifaddrmsg`. */
const HEADER = { family: 0, prefixLength: 1, ifindex: 4, size: 8 } as const;

/** Gives an interface an IPv4 address, written as `192.0.2.1/24`. */
export function addIpAddress(socket: NetlinkSocket, link: LinkRef, cidr: string): void {
  const numbers = /^(\d+)\.(\d+)\.(\d+)\.(\d+)\/(\d+)$/.exec(cidr)?.slice(1).map(Number);
  if (numbers === undefined || numbers.some((number) => number > 255)) {
    throw new UdsaError(`Cannot use ${JSON.stringify(cidr)} as an IPv4 address with a prefix length`);
  }
  const address = Uint8Array.from(numbers.slice(0, 4));
  const { ifindex, name } = requireLink(socket, link);
  const header = new Uint8Array(HEADER.size);
  header[HEADER.family] = AF_INET;
  header[HEADER.prefixLength] = numbers[4];
  viewOf(header).setUint32(HEADER.ifindex, ifindex, true);
  const parts = [header, bytesAttribute(IFA.local, address), bytesAttribute(IFA.address, address)];
  socket.request({ type: RTM_NEWADDR, flags: NLM_F.create | NLM_F.replace, parts }, `add ${cidr} to`, name);
}
