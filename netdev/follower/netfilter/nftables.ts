/**
 * Reads the nftables chains that a bridged frame can meet. They include those of iptables-nft and ebtables-nft.
 *
 * @module
 */
import type { InterfacePattern, NetfilterChain, NetfilterRule } from "../../../core/types/netfilter.ts";
import { Errno } from "../../../ffi/errno.ts";
import { Attributes, stringAttribute } from "../../../ffi/netlink/attributes.ts";
import type { NetlinkMessage } from "../../../ffi/netlink/message.ts";
import { type NetlinkSocket, unlessErrno } from "../../../ffi/netlink/socket.ts";
import { parseRule } from "./nft_rules.ts";

/** The multicast group of nftables' notifications. */
export const NFNLGRP_NFTABLES = 7;
/** How many rules are read. Every chain beyond them counts as acting on every frame. */
export const MAX_RULES = 2000;

const SUBSYSTEM = 10 << 8;
const Get = { table: 1, chain: 4, rule: 7, set: 10, elements: 13, generation: 16 } as const;
/** Adding, deleting and destroying a table, a chain or a rule. */
const CHANGES = [0, 2, 26, 3, 5, 27, 6, 8, 28].map((type) => SUBSYSTEM | type);
/** `struct nfgenmsg`, which starts with the family. */
const HEADER_SIZE = 4;
const TABLE = { name: 1, flags: 2 } as const;
const CHAIN = { table: 1, name: 3, hook: 4, policy: 5 } as const;
const HOOK = { number: 1, device: 3, devices: 4 } as const;
const DEVICE = { name: 1, prefix: 2 } as const;
const RULE = { table: 1, chain: 2, expressions: 4 } as const;
const SET = { table: 1, name: 2, flags: 3, elements: 3 } as const;
/** Each is the first attribute of its kind of nest. */
const [LIST_ELEMENT, ELEMENT_KEY, DATA_VALUE, GENERATION_ID] = [1, 1, 1, 1];
const DORMANT = 1;
/** Anonymous and constant, and so neither a map nor of intervals. */
const LITERAL_SET = 0b11;
const POLICY_DROP = 0;
/** A kernel without nftables. */
const ABSENT = [Errno.EINVAL, Errno.EOPNOTSUPP];

type Hooks = Readonly<Record<number, NetfilterChain["hook"]>>;
const IP_HOOKS: Hooks = { 0: "prerouting", 2: "forward", 4: "postrouting" };
const FAMILIES: Readonly<Record<number, { family: NetfilterChain["family"]; word: string; hooks: Hooks }>> = {
  1: { family: "inet", word: "inet", hooks: { ...IP_HOOKS, 5: "ingress" } },
  2: { family: "ipv4", word: "ip", hooks: IP_HOOKS },
  5: { family: "netdev", word: "netdev", hooks: { 0: "ingress", 1: "egress" } },
  7: { family: "bridge", word: "bridge", hooks: { ...IP_HOOKS, 3: "output" } },
  10: { family: "ipv6", word: "ip6", hooks: IP_HOOKS },
};
const UNREAD: NetfilterRule[] = [{ tests: [], conditional: false, effect: "act" }];

/** Whether a notification is of a change that `readChains` could show. The elements of named sets never matter. */
export function changesRules({ type }: NetlinkMessage): boolean {
  return CHANGES.includes(type);
}

/** Reads the ruleset through one socket. */
export class Nftables {
  constructor(private readonly socket: NetlinkSocket, private readonly meanwhile: () => void) {}

  /** The chains, by a key; those of the IP families only with `ip`. Undefined if the ruleset changed meanwhile. */
  readChains(ip: boolean): Map<string, NetfilterChain> | undefined {
    const generation = this.#generation();
    if (generation === undefined) return new Map();
    const dormant = new Set(
      this.#dump(Get.table, 0).filter(({ attributes }) => (attributes.be32(TABLE.flags) ?? 0) & DORMANT)
        .map(({ family, attributes }) => `${family} ${attributes.string(TABLE.name)}`),
    );
    const chains = new Map<string, NetfilterChain>();
    let room = MAX_RULES;
    const read = (family: number, table: string, name: string, base?: Partial<NetfilterChain>): string => {
      const key = JSON.stringify([family, table, name]);
      if (chains.has(key)) return key;
      const title = `the nftables chain ${FAMILIES[family].word} ${table} ${name}`;
      const chain = { name: title, family: FAMILIES[family].family, drops: false, ...base, rules: UNREAD };
      chains.set(key, chain);
      const selection = [stringAttribute(RULE.table, table), stringAttribute(RULE.chain, name)];
      const found = room > 0 ? this.#dump(Get.rule, family, selection) : undefined;
      room -= found?.length || 1;
      if (!found || room < 0) return key;
      const around = {
        ethernet: chain.family === "bridge" || chain.family === "netdev",
        chainKey: (target: string) => read(family, table, target),
        members: (set: string) => this.#members(family, table, set),
      };
      const rules = found.map(({ attributes }) => {
        this.meanwhile();
        return parseRule(attributes.nested(RULE.expressions).allNested(LIST_ELEMENT), around);
      });
      chains.set(key, { ...chain, rules });
      return key;
    };

    for (const { family, attributes } of this.#dump(Get.chain, 0)) {
      const [table, place] = [attributes.string(CHAIN.table) ?? "", attributes.nested(CHAIN.hook)];
      const hook = FAMILIES[family]?.hooks[place.be32(HOOK.number) ?? -1];
      if (!hook || dormant.has(`${family} ${table}`)) continue;
      const devices = hook === "ingress" || hook === "egress" ? devicesOf(place) : undefined;
      if (!ip && !devices && FAMILIES[family].family !== "bridge") continue;
      const drops = attributes.be32(CHAIN.policy) === POLICY_DROP;
      read(family, table, attributes.string(CHAIN.name) ?? "", { hook, devices, drops });
    }
    return this.#generation() === generation ? chains : undefined;
  }

  #generation(): number | undefined {
    return this.#get(Get.generation, 0, [], ABSENT)?.be32(GENERATION_ID);
  }

  #members(family: number, table: string, name: string): Uint8Array[] | undefined {
    const selection = [stringAttribute(SET.table, table), stringAttribute(SET.name, name)];
    if (this.#get(Get.set, family, selection, [Errno.ENOENT])?.be32(SET.flags) !== LITERAL_SET) return undefined;
    return this.#dump(Get.elements, family, selection)
      .flatMap(({ attributes }) => attributes.nested(SET.elements).allNested(LIST_ELEMENT))
      .flatMap((element) => element.nested(ELEMENT_KEY).bytes(DATA_VALUE) ?? []);
  }

  #get(type: number, family: number, selection: Uint8Array[], absent: number[]): Attributes | undefined {
    const request = { type: SUBSYSTEM | type, parts: [Uint8Array.of(family, 0, 0, 0), ...selection] };
    const [reply] = unlessErrno(absent, () => this.socket.request(request, "read", "the nftables ruleset")) ?? [];
    return reply && new Attributes(reply.payload.subarray(HEADER_SIZE));
  }

  /** What is deleted or changed meanwhile shows in the generation. */
  #dump(type: number, family: number, selection: Uint8Array[] = []): { family: number; attributes: Attributes }[] {
    const request = { type: SUBSYSTEM | type, parts: [Uint8Array.of(family, 0, 0, 0), ...selection] };
    const dump = unlessErrno([Errno.ENOENT], () => this.socket.dumpOnce(request, "read", "the nftables ruleset"));
    return (dump?.messages ?? []).map(({ payload }) => (
      { family: payload[0], attributes: new Attributes(payload.subarray(HEADER_SIZE)) }
    ));
  }
}

function devicesOf(hook: Attributes): InterfacePattern[] {
  const list = hook.nested(HOOK.devices);
  const patterns = (values: Uint8Array[], prefix: boolean): InterfacePattern[] =>
    values.map((value) => ({ name: new TextDecoder().decode(value).replace(/\0.*/s, ""), prefix }));
  return [
    ...patterns([...hook.all(HOOK.device), ...list.all(DEVICE.name)], false),
    ...patterns(list.all(DEVICE.prefix), true),
  ];
}
