/**
 * Carries an interface's own settings, and makes the uppers again that went with their lower.
 *
 * @module
 */
import { UdsaError } from "../../../core/errors.ts";
import { parseMac } from "../../../core/mac.ts";
import { Errno } from "../../../ffi/errno.ts";
import { altNames, changeAltName } from "../../../ffi/netlink/alt_names.ts";
import {
  bytesAttribute,
  joinAligned,
  nestedAttribute,
  stringAttribute,
  u32Attribute,
  u8Attribute,
} from "../../../ffi/netlink/attributes.ts";
import { getLink, requireLink, setLink } from "../../../ffi/netlink/link.ts";
import { IFF, IFLA, IFLA_INFO, type Link, linkHeader, RTM_LINK } from "../../../ffi/netlink/link_message.ts";
import { NLM_F } from "../../../ffi/netlink/message.ts";
import { type NetlinkSocket, unlessErrno } from "../../../ffi/netlink/socket.ts";
import { readAddresses } from "./addresses.ts";
import { attributesOf, type CarriedLink, keep, keptU32 } from "./configuration.ts";
import { ownAddress, readMembership } from "./membership.ts";
import { readNeighbours } from "./neighbours.ts";
import { readSysctls } from "./sysctls.ts";

const MORE = { operState: 16, linkMode: 17, group: 27 } as const;
const [ALL_MULTICAST, MULTICAST] = [0x200, 0x1000];
/** The flags that are the user's, apart from `up`. */
const USER_FLAGS = IFF.noArp | IFF.promiscuous | ALL_MULTICAST | MULTICAST;
const LinkMode = { normal: 0, dormant: 1 } as const;
const OperState = { dormant: 5, up: 6 } as const;
const DSA_CONDUIT = 1;
/** Starts the other names by which udsa knows its own ports. */
const OWN_MARK = "_udsa";

const VLAN = { id: 1, flags: 2, egressMap: 3, ingressMap: 4, protocol: 5 } as const;
const VLAN_FLAGS_MASK = 0x1f;
const MACVLAN = { mode: 1, flags: 2, sourceCommand: 3, sources: 5, queueLength: 7, cutoff: 9, setSources: 3 } as const;
const MACVLAN_DATA = [MACVLAN.mode, MACVLAN.flags, MACVLAN.sources, MACVLAN.queueLength, MACVLAN.cutoff];
/** The uppers that can be made again, each with those of its attributes that the kernel takes back. */
export const CARRIED_UPPERS: ReadonlyMap<string, readonly number[]> = new Map([
  ["vlan", Object.values(VLAN)],
  ["macvlan", MACVLAN_DATA],
  ["macvtap", MACVLAN_DATA],
  ["ipvlan", [1, 2]],
  ["ipvtap", [1, 2]],
]);

function upperOf(link: Link, lower: Link): CarriedLink["upper"] {
  const kept = keep(link.attributes.nested(IFLA.linkInfo).nested(IFLA_INFO.data), CARRIED_UPPERS.get(link.kind)!);
  // The kernel shows a VLAN's flags under a mask of all ones, and refuses that mask.
  const flags = link.kind === "vlan" ? kept[VLAN.flags]?.slice(0, 8) : undefined;
  const data = attributesOf(flags ? { ...kept, [VLAN.flags]: flags + keptU32(VLAN_FLAGS_MASK) } : kept);
  if (link.kind.startsWith("macv") && MACVLAN.sources in kept) {
    data.push(u32Attribute(MACVLAN.sourceCommand, MACVLAN.setSources));
  }
  return { lower: lower.name, kind: link.kind, ifindex: link.ifindex, data: joinAligned(data).toHex() };
}

/** All of a port, or with `lower` of an upper. `earlier` is what was carried to it. */
export function readLink(socket: NetlinkSocket, link: Link, lower?: Link, earlier?: CarriedLink): CarriedLink {
  return {
    name: link.name,
    upper: lower && upperOf(link, lower),
    address: ownAddress(link),
    mtu: link.mtu,
    flags: link.flags & (USER_FLAGS | IFF.up),
    alias: link.alias,
    otherNames: altNames(link).filter((name) => !name.startsWith(OWN_MARK)),
    group: link.attributes.u32(MORE.group) ?? 0,
    linkMode: link.attributes.u8(MORE.linkMode) ?? LinkMode.normal,
    sysctls: readSysctls(link.name),
    membership: readMembership(socket, link, earlier?.membership),
    addresses: readAddresses(socket, link),
    neighbours: readNeighbours(socket, link),
  };
}

function change(socket: NetlinkSocket, link: Link, action: string, parts: Uint8Array[], flags = 0, mask = 0): void {
  socket.request({ type: RTM_LINK.set, parts: [linkHeader(link.ifindex, flags, mask), ...parts] }, action, link.name);
}

/** Renames an interface. Kernels before 6.2 refuse while it is up. */
export function rename(socket: NetlinkSocket, link: Link, name: string): void {
  const send =
    (): boolean => (change(socket, link, `give the name ${name} to`, [stringAttribute(IFLA.name, name)]), true);
  if (unlessErrno([Errno.EBUSY], send)) return;
  setLink(socket, link.ifindex, { up: false });
  send();
}

/** Makes an upper, down, unless someone else has. It gets its old ifindex if that is free, for whatever remembers it. */
export function makeUpper(socket: NetlinkSocket, { name, address, upper }: CarriedLink, lower: Link): Link {
  const { kind, ifindex, data } = upper!;
  const info = [stringAttribute(IFLA_INFO.kind, kind), nestedAttribute(IFLA_INFO.data, [Uint8Array.fromHex(data)])];
  const parts = [
    linkHeader(getLink(socket, ifindex) ? 0 : ifindex),
    stringAttribute(IFLA.name, name),
    u32Attribute(IFLA.link, lower.ifindex),
    nestedAttribute(IFLA.linkInfo, info),
    // One that is not given an address goes on following its lower's.
    ...address === lower.address ? [] : [bytesAttribute(IFLA.address, parseMac(address))],
  ];
  const request = { type: RTM_LINK.new, flags: NLM_F.create | NLM_F.exclusive, parts };
  if (!getLink(socket, name)) unlessErrno([Errno.EEXIST], () => socket.request(request, "create", name));
  const made = requireLink(socket, name);
  if (made.kind === kind && made.link === lower.ifindex) return made;
  throw new UdsaError(`Cannot create ${name}: the name is taken by another interface`);
}

/** The steps that give an interface its own settings. Each stands alone, and none is taken where nothing differs. */
export function settingSteps(socket: NetlinkSocket, link: Link, wanted: CarriedLink): (() => void)[] {
  const { address, mtu, alias, flags, group } = wanted;
  const steps: [boolean, () => void][] = [
    [address !== ownAddress(link), () => setLink(socket, link.ifindex, { address })],
    [mtu !== link.mtu, () => setLink(socket, link.ifindex, { mtu })],
    [alias !== link.alias, () => setLink(socket, link.ifindex, { alias })],
    [((flags ^ link.flags) & USER_FLAGS) !== 0, () => change(socket, link, "set the flags of", [], flags, USER_FLAGS)],
    [
      group !== link.attributes.u32(MORE.group),
      () => change(socket, link, "set the group of", [u32Attribute(MORE.group, group)]),
    ],
    ...wanted.otherNames.map((name): [boolean, () => void] => [
      !altNames(link).includes(name),
      () => unlessErrno([Errno.EEXIST], () => changeAltName(socket, link.ifindex, "new", name)),
    ]),
  ];
  return steps.filter(([differs]) => differs).map(([, step]) => step);
}

/**
 * Puts an interface into a master. A new member of a bridge has the default VLAN and flags, so it is down and dormant
 * until `open`: a bridge passes nothing for a dormant member, even if a network manager sets it up meanwhile.
 */
export function enslave(socket: NetlinkSocket, link: Link, master: Link): void {
  // The mode alone would leave awake an interface that was up a moment ago.
  const dormant = [u8Attribute(MORE.operState, OperState.dormant), u8Attribute(MORE.linkMode, LinkMode.dormant)];
  change(socket, link, "set down", master.kind === "bridge" ? dormant : [], 0, IFF.up);
  change(socket, link, `add to ${master.name} the interface`, [u32Attribute(IFLA.master, master.ifindex)], 0, IFF.up);
}

/** Ends what `enslave` began, and with `up` sets the interface up. It is never set down: someone else wants it up. */
export function open(socket: NetlinkSocket, link: Link, { linkMode }: CarriedLink, up: boolean): void {
  const present = requireLink(socket, link.ifindex).attributes.u8(MORE.linkMode);
  const wake = linkMode === LinkMode.normal ? [u8Attribute(MORE.operState, OperState.up)] : [];
  if (present !== linkMode) change(socket, link, "wake", [...wake, u8Attribute(MORE.linkMode, linkMode)]);
  if (up) setLink(socket, link.ifindex, { up });
}

/** The conduit of one of the kernel's user ports. */
export function conduitOf(socket: NetlinkSocket, link: Link): string | undefined {
  return link.kind === "dsa" && link.link ? getLink(socket, link.link)?.name : undefined;
}

/** Moves one of the kernel's user ports to a conduit. */
export function setConduit(socket: NetlinkSocket, link: Link, conduit: string): void {
  if (link.kind !== "dsa" || conduitOf(socket, link) === conduit) return;
  const data = nestedAttribute(IFLA_INFO.data, [u32Attribute(DSA_CONDUIT, requireLink(socket, conduit).ifindex)]);
  const parts = [
    linkHeader(link.ifindex),
    nestedAttribute(IFLA.linkInfo, [stringAttribute(IFLA_INFO.kind, "dsa"), data]),
  ];
  socket.request({ type: RTM_LINK.new, parts }, `give the conduit ${conduit} to`, link.name);
}
