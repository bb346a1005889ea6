/**
 * Reads the tc filters that the user has put on an interface.
 *
 * @module
 */
import type { Hook, HostFilter } from "../../core/types/filters.ts";
import type { HostLink } from "../../core/types/host.ts";
import { Errno } from "../../ffi/errno.ts";
import { Attributes, viewOf } from "../../ffi/netlink/attributes.ts";
import { IFLA, type Link } from "../../ffi/netlink/link_message.ts";
import { type NetlinkSocket, unlessErrno } from "../../ffi/netlink/socket.ts";
import { meaningOf } from "./filter_meaning.ts";

/** Message types. */
export const RTM_TC = {
  newQdisc: 36,
  deleteQdisc: 37,
  getQdisc: 38,
  newFilter: 44,
  deleteFilter: 45,
  getFilter: 46,
  deleteChain: 101,
  newAction: 48,
} as const;

/** In place of an ifindex: the message is about a block of filters that several interfaces may share. */
export const SHARED_BLOCK = -1;

/** `struct tcmsg`. */
const HEADER = { ifindex: 4, handle: 8, parent: 12, protocol: 16, preference: 18, size: 20 } as const;
const TCA = { kind: 1, options: 2, chain: 11 } as const;
const TCA_BPF_NAME = 7;
/** Where the classifiers that know `skip_hw` keep it. */
const FLAGS_ATTRIBUTE: ReadonlyMap<string, number> = new Map([["matchall", 3], ["bpf", 9], ["u32", 11], [
  "flower",
  22,
]]);
const SKIP_HARDWARE = 1;
/** The part of a u32 handle that is 0 for a hash table. */
const U32_NODE = 0xfff;
const Parent = { root: 0, ingressQdisc: 0xffff_0000, ingress: 0xffff_fff2, egress: 0xffff_fff3 } as const;
const OUR_PREFIX = "udsa_";
/** What kernels and distributions put on an interface by themselves. These only queue. */
const DEFAULT_QDISCS = ["noop", "noqueue", "pfifo_fast", "pfifo", "fq_codel", "fq", "mq"];
/** More than any chip holds for a port. One filter stands for all those beyond. */
const MAX_FILTERS = 256;

/** The interface that a qdisc or filter message is about; 0 if it is too short. */
export function tcInterface(payload: Uint8Array): number {
  return payload.length < HEADER.size ? 0 : viewOf(payload).getInt32(HEADER.ifindex, true);
}

/** An interface's filters, without udsa's own, and whether the user has any say in what leaves it. */
export function readFilters(socket: NetlinkSocket, link: Link): Pick<HostLink, "filters" | "egressRules"> {
  const dump = (type: number, parent: number): Uint8Array[] => {
    const header = new Uint8Array(HEADER.size);
    viewOf(header).setInt32(HEADER.ifindex, link.ifindex, true);
    viewOf(header).setUint32(HEADER.parent, parent, true);
    const list = () => socket.dump({ type, parts: [header] }, "list the tc filters of", link.name);
    // EOPNOTSUPP: a kernel without tc filters.
    const messages = unlessErrno([Errno.EOPNOTSUPP], list) ?? [];
    return messages.map(({ payload }) => payload).filter((payload) => payload.length >= HEADER.size);
  };
  const under = (parent: number, hook: Hook): HostFilter[] =>
    dump(RTM_TC.getFilter, parent).flatMap((payload) => parseFilter(payload, hook) ?? []);

  const ingress = under(Parent.ingress, "ingress");
  // The `ingress` qdisc gives its filters for any class that is asked of it, even none. `clsact` does not.
  const oneWay = ingress.length > 0 && dump(RTM_TC.getFilter, Parent.ingressQdisc).length > 0;
  const egress = oneWay ? [] : under(Parent.egress, "egress");

  const root = link.attributes.string(IFLA.qdisc) ?? "noop";
  const ownQdisc = !DEFAULT_QDISCS.includes(root);
  const qdiscs = ownQdisc || root === "mq"
    ? dump(RTM_TC.getQdisc, Parent.root).filter((payload) => tcInterface(payload) === link.ifindex)
      .map((payload) => viewOf(payload).getUint32(HEADER.handle, true))
    : [Parent.root];
  const queued = [...new Set(qdiscs)].filter((handle) => handle !== Parent.ingressQdisc)
    .flatMap((handle) => under(handle, "qdisc"));

  const filters = limited([...ingress, ...egress, ...queued]);
  return { egressRules: ownQdisc || egress.length + queued.length > 0, ...(filters.length > 0 && { filters }) };
}

/** One message of a dump; undefined for a mere heading, and for udsa's own filters. */
export function parseFilter(payload: Uint8Array, hook: Hook): HostFilter | undefined {
  const header = viewOf(payload);
  const attributes = new Attributes(payload.subarray(HEADER.size));
  const [classifier, options] = [attributes.string(TCA.kind) ?? "", attributes.nested(TCA.options)];
  const handle = header.getUint32(HEADER.handle, true);
  if (handle === 0 || (classifier === "u32" && (handle & U32_NODE) === 0)) return undefined;
  const flags = FLAGS_ATTRIBUTE.get(classifier);
  const skipHardware = flags !== undefined && ((options.u32(flags) ?? 0) & SKIP_HARDWARE) !== 0;
  if (classifier === "bpf" && skipHardware && options.string(TCA_BPF_NAME)?.startsWith(OUR_PREFIX)) return undefined;
  const chain = attributes.u32(TCA.chain) ?? 0;
  const meaning = chain === 0
    ? meaningOf(classifier, options, header.getUint16(HEADER.protocol), tcInterface(payload) === SHARED_BLOCK)
    : `it is in chain ${chain}`;
  return { hook, preference: header.getUint16(HEADER.preference, true), handle, classifier, skipHardware, meaning };
}

function limited(filters: HostFilter[]): HostFilter[] {
  if (filters.length <= MAX_FILTERS) return filters;
  const representative = filters.find(({ skipHardware }) => !skipHardware) ?? filters[0];
  return [{ ...representative, meaning: `the interface has more than ${MAX_FILTERS} filters` }];
}
