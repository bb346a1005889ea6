/**
 * What hangs on a port and cannot be carried.
 *
 * @module
 */
import { Errno } from "../../../ffi/errno.ts";
import { fromCString } from "../../../ffi/libc.ts";
import { Attributes } from "../../../ffi/netlink/attributes.ts";
import type { Link } from "../../../ffi/netlink/link_message.ts";
import { NetlinkSocket, unlessErrno } from "../../../ffi/netlink/socket.ts";
import { readFilters } from "../../../netdev/follower/filters.ts";
import { CARRIED_UPPERS } from "./links.ts";
import { CARRIED_MASTERS } from "./membership.ts";
import { stackOf } from "./snapshot.ts";

const NFTABLES = { getChain: 0xa04, getRule: 0xa07 } as const;
/** `struct nfgenmsg`. */
const NFT_HEADER_SIZE = 4;
const CHAIN = { table: 1, name: 3, hook: 4 } as const;
const HOOK = { device: 3, devices: 4, deviceName: 1 } as const;
const RULE = { table: 1, chain: 2, expressions: 4, expression: 1 } as const;
const EXPRESSION = { name: 1, data: 2, metaKey: 2, compared: 3, value: 1 } as const;
const META_INTERFACES = ["00000004", "00000005"];
/** Kinds whose `link` is a peer or a conduit, not a lower. */
const NOT_UPPERS = ["veth", "netkit", "dsa"];

/** Something that would be lost with a port. */
export interface Loss {
  /** A whole clause. */
  readonly what: string;
  /** Whether the port may pass more without it. */
  readonly restricts: boolean;
}

/** The chains of nftables that know interfaces in a way that a new interface of the same name does not satisfy. */
function nftablesTies(): { readonly chain: string; readonly link: string | number }[] {
  const absent = [Errno.EPROTONOSUPPORT, Errno.EINVAL, Errno.EOPNOTSUPP];
  using socket = unlessErrno(absent, () => new NetlinkSocket("netfilter"));
  const list = (type: number): Attributes[] =>
    (unlessErrno(absent, () => socket?.dump({ type, parts: [new Uint8Array(NFT_HEADER_SIZE)] }, "list", "nftables")) ??
      [])
      .map(({ payload }) => new Attributes(payload.subarray(NFT_HEADER_SIZE)));
  const hooked = list(NFTABLES.getChain).flatMap((chain) => {
    const hook = chain.nested(CHAIN.hook);
    const names = [...hook.all(HOOK.device), ...hook.nested(HOOK.devices).all(HOOK.deviceName)].map(fromCString);
    return [...new Set(names)].map((link) => ({
      chain: `${chain.string(CHAIN.table)} ${chain.string(CHAIN.name)}`,
      link,
    }));
  });
  const numbered = list(NFTABLES.getRule).flatMap((rule) =>
    rule.nested(RULE.expressions).allNested(RULE.expression).flatMap((expression, position, all) => {
      const key = expression.nested(EXPRESSION.data).bytes(EXPRESSION.metaKey)?.toHex() ?? "";
      const next = all.at(position + 1);
      if (expression.string(EXPRESSION.name) !== "meta" || !META_INTERFACES.includes(key)) return [];
      if (next?.string(EXPRESSION.name) !== "cmp") return [];
      const link = next.nested(EXPRESSION.data).nested(EXPRESSION.compared).u32(EXPRESSION.value) ?? 0;
      return [{ chain: `${rule.string(RULE.table)} ${rule.string(RULE.chain)}`, link }];
    })
  );
  return [...hooked, ...numbered];
}

/** What each port would lose, under the caller's keys. */
export function lossesOf(
  socket: NetlinkSocket,
  ports: ReadonlyMap<string, Link>,
  links: readonly Link[],
): Map<string, Loss[]> {
  const ties = nftablesTies();
  const lossesOn = (link: Link, isPort: boolean): Loss[] => {
    const { name, ifindex } = link;
    const master = links.find(({ ifindex }) => ifindex === link.master);
    // An upper gets its ifindex again.
    const chains = ties.filter((tie) => tie.link === name || (isPort && tie.link === ifindex)).map(({ chain }) =>
      chain
    );
    return [
      ...readFilters(socket, link).filters ? [{ what: `${name} has tc filters`, restricts: true }] : [],
      ...Array.from(new Set(chains), (chain) => (
        { what: `the nftables chain ${chain} is tied to ${name} itself, not to its name`, restricts: true }
      )),
      ...master && !CARRIED_MASTERS.includes(master.kind)
        ? [{ what: `${name} is a member of ${master.name}, of the kind ${master.kind}`, restricts: false }]
        : [],
      ...links.filter((upper) => upper.link === ifindex && upper !== master)
        .filter(({ kind }) => !CARRIED_UPPERS.has(kind) && !NOT_UPPERS.includes(kind))
        .map((upper) => ({ what: `${upper.name}, of the kind ${upper.kind}, is on ${name}`, restricts: false })),
    ];
  };
  return new Map(
    Array.from(ports, ([key, port]) => [key, stackOf(port, links).flatMap((link) => lossesOn(link, link === port))]),
  );
}
