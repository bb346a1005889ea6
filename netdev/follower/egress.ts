/**
 * Finds out whether the user has put tc rules on what leaves an interface.
 *
 * @module
 */
import { Errno } from "../../ffi/errno.ts";
import { Attributes, viewOf } from "../../ffi/netlink/attributes.ts";
import { IFLA, type Link } from "../../ffi/netlink/link_message.ts";
import { type NetlinkSocket, unlessErrno } from "../../ffi/netlink/socket.ts";

/** Message types. */
export const RTM_TC = { newQdisc: 36, deleteQdisc: 37, newFilter: 44, deleteFilter: 45, getFilter: 46 } as const;

/** `struct tcmsg`. */
const HEADER = { ifindex: 4, handle: 8, parent: 12, size: 20 } as const;
const TCA = { kind: 1, options: 2 } as const;
const TCA_BPF_NAME = 7;
const CLSACT_EGRESS = 0xffff_fff3;
const OUR_PREFIX = "udsa_";
/** What kernels and distributions put on an interface by themselves. These only queue. */
const DEFAULT_QDISCS = ["noop", "noqueue", "pfifo_fast", "pfifo", "fq_codel", "fq", "mq"];

/** The interface that a tc message is about; 0 if it is too short. */
export function tcInterface(payload: Uint8Array): number {
  return payload.length < HEADER.size ? 0 : viewOf(payload).getInt32(HEADER.ifindex, true);
}

/** Whether an interface has a root qdisc that is no default one, or an egress filter that is not udsa's. */
export function hasEgressRules(socket: NetlinkSocket, link: Link): boolean {
  if (!DEFAULT_QDISCS.includes(link.attributes.string(IFLA.qdisc) ?? "noop")) return true;
  const header = new Uint8Array(HEADER.size);
  viewOf(header).setInt32(HEADER.ifindex, link.ifindex, true);
  viewOf(header).setUint32(HEADER.parent, CLSACT_EGRESS, true);
  const request = { type: RTM_TC.getFilter, parts: [header] };
  // EOPNOTSUPP: a kernel without tc filters.
  const filters = unlessErrno([Errno.EOPNOTSUPP], () => socket.dump(request, "list the tc filters of", link.name));
  return filters?.some(({ payload }) => isUsersFilter(payload)) ?? false;
}

function isUsersFilter(payload: Uint8Array): boolean {
  // Handle 0 is only the heading of a priority.
  if (payload.length < HEADER.size || viewOf(payload).getUint32(HEADER.handle, true) === 0) return false;
  const attributes = new Attributes(payload.subarray(HEADER.size));
  return attributes.string(TCA.kind) !== "bpf" ||
    !attributes.nested(TCA.options).string(TCA_BPF_NAME)?.startsWith(OUR_PREFIX);
}
