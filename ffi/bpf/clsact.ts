/**
 * BPF programs as tc filters, under an interface's `clsact` qdisc.
 *
 * @module
 */
import { Errno } from "../errno.ts";
import { interfaceName } from "../net/interface.ts";
import {
  bytesAttribute,
  nestedAttribute,
  stringAttribute,
  u16Attribute,
  u32Attribute,
  viewOf,
} from "../netlink/attributes.ts";
import { NLM_F } from "../netlink/message.ts";
import { NetlinkSocket, unlessErrno } from "../netlink/socket.ts";
import { type ClassicInstruction, encodeClassic } from "./classic.ts";
import type { BpfProgram } from "./program.ts";

const Message = { NEW_QDISC: 36, DELETE_QDISC: 37, NEW_FILTER: 44, DELETE_FILTER: 45, GET_FILTER: 46 } as const;
const Header = { IFINDEX: 4, HANDLE: 8, PARENT: 12, INFO: 16, SIZE: 20 } as const;
const Attribute = { KIND: 1, OPTIONS: 2 } as const;
const BpfAttribute = { OPS_LENGTH: 4, OPS: 5, FD: 6, NAME: 7, FLAGS: 8, GENERAL_FLAGS: 9 } as const;
const CLSACT = { handle: 0xffff_0000, parent: 0xffff_fff1 } as const;
const PARENTS = { ingress: 0xffff_fff2, egress: 0xffff_fff3 } as const;
const DIRECT_ACTION = 1;
const SKIP_HARDWARE = 1;
/** `ETH_P_ALL`, in network byte order. */
const EVERY_PROTOCOL = 0x0300;

/** Which way frames are going, as the host sees it. */
export type Direction = keyof typeof PARENTS;

/** One of our filters. Its priority tells it from the user's, and from our others. */
export interface FilterPlace {
  readonly ifindex: number;
  readonly direction: Direction;
  readonly priority: number;
}

/** Adds the `clsact` qdisc. False if the interface already has it. */
export function addClsact(ifindex: number): boolean {
  using socket = new NetlinkSocket("route");
  const request = {
    type: Message.NEW_QDISC,
    flags: NLM_F.create | NLM_F.exclusive,
    parts: [header(ifindex, CLSACT), stringAttribute(Attribute.KIND, "clsact")],
  };
  const add = () => socket.request(request, "add a clsact qdisc to", subject(ifindex));
  return unlessErrno([Errno.EEXIST], add) !== undefined;
}

/** Removes the `clsact` qdisc, unless it has filters or is gone already. */
export function removeEmptyClsact(ifindex: number): void {
  if (filterPriorities(ifindex).length > 0) return;
  using socket = new NetlinkSocket("route");
  const request = { type: Message.DELETE_QDISC, parts: [header(ifindex, CLSACT)] };
  unlessErrno(ABSENT, () => socket.request(request, "remove the clsact qdisc of", subject(ifindex)));
}

/** The priorities in use by an interface's filters, in either direction. */
export function filterPriorities(ifindex: number): number[] {
  using socket = new NetlinkSocket("route");
  return Object.values(PARENTS).flatMap((parent) => {
    const request = { type: Message.GET_FILTER, parts: [header(ifindex, { handle: 0, parent })] };
    const filters = socket.dump(request, "list the tc filters of", subject(ifindex));
    return filters.map(({ payload }) => viewOf(payload).getUint32(Header.INFO, true) >>> 16);
  });
}

/** Adds or atomically replaces a filter whose result is a tc verdict. It outlives the process. */
export function setFilter(place: FilterPlace, program: BpfProgram | ClassicInstruction[]): void {
  const code = Array.isArray(program)
    ? [u16Attribute(BpfAttribute.OPS_LENGTH, program.length), bytesAttribute(BpfAttribute.OPS, encodeClassic(program))]
    : [u32Attribute(BpfAttribute.FD, program.fd.number), stringAttribute(BpfAttribute.NAME, program.name)];
  const options = nestedAttribute(Attribute.OPTIONS, [
    ...code,
    u32Attribute(BpfAttribute.FLAGS, DIRECT_ACTION),
    u32Attribute(BpfAttribute.GENERAL_FLAGS, SKIP_HARDWARE),
  ]);
  using socket = new NetlinkSocket("route");
  const request = { type: Message.NEW_FILTER, flags: NLM_F.create, parts: [...filter(place, 1), options] };
  socket.request(request, "add a tc filter to", subject(place.ifindex));
}

/** Removes a filter, if it and its interface are still there. */
export function removeFilter(place: FilterPlace): void {
  using socket = new NetlinkSocket("route");
  const request = { type: Message.DELETE_FILTER, parts: filter(place, 0) };
  unlessErrno(ABSENT, () => socket.request(request, "remove a tc filter from", subject(place.ifindex)));
}

/** What the kernel answers for a missing interface, qdisc or filter. */
const ABSENT = [Errno.ENODEV, Errno.EINVAL, Errno.ENOENT];

function filter({ ifindex, direction, priority }: FilterPlace, handle: number): Uint8Array[] {
  const info = priority << 16 | EVERY_PROTOCOL;
  return [header(ifindex, { handle, parent: PARENTS[direction], info }), stringAttribute(Attribute.KIND, "bpf")];
}

/** A `struct tcmsg`. */
function header(ifindex: number, fields: { handle: number; parent: number; info?: number }): Uint8Array {
  const view = new DataView(new ArrayBuffer(Header.SIZE));
  view.setInt32(Header.IFINDEX, ifindex, true);
  view.setUint32(Header.HANDLE, fields.handle, true);
  view.setUint32(Header.PARENT, fields.parent, true);
  view.setUint32(Header.INFO, fields.info ?? 0, true);
  return new Uint8Array(view.buffer);
}

function subject(ifindex: number): () => string {
  return () => interfaceName(ifindex) ?? `interface ${ifindex}`;
}
