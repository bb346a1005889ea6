/**
 * Reads the tables of legacy iptables, ip6tables and arptables, whose changes the kernel does not announce.
 *
 * @module
 */
import {
  type CalledProtocol,
  FIREWALLS,
  type InterfaceTest,
  type NetfilterChain,
  type NetfilterRule,
} from "../../../core/types/netfilter.ts";
import { Errno } from "../../../ffi/errno.ts";
import { Fd } from "../../../ffi/fd.ts";
import { fromCString } from "../../../ffi/libc.ts";
import { viewOf } from "../../../ffi/netlink/attributes.ts";
import { unlessErrno } from "../../../ffi/netlink/socket.ts";
import { readAttribute } from "../../../ffi/sysfs.ts";
import { namePattern } from "./nft_rules.ts";

/** How one of the three keeps its tables. */
interface Dialect {
  /** The file in /proc/net that lists them. */
  readonly list: string;
  readonly domain: number;
  readonly level: number;
  /** The socket option that gives a table's size and hooks. The next one gives its entries. */
  readonly option: number;
  readonly hooks: readonly NetfilterChain["hook"][];
  /** In an entry: where its target's offset is, with the next entry's after it. */
  readonly offsets: number;
  /** Where it has its two interfaces' names and then their masks; its flags; and where its matches start. */
  readonly header?: { readonly interfaces: number; readonly flags: number; readonly goto: number; size: number };
}

const IP_HOOKS = ["prerouting", undefined, "forward", undefined, "postrouting"] as const;
const DIALECTS: Readonly<Record<CalledProtocol, Dialect>> = {
  ipv4: {
    ...{ list: "ip_tables_names", domain: 2, level: 0, option: 64, hooks: IP_HOOKS, offsets: 88 },
    header: { interfaces: 16, flags: 82, goto: 0x02, size: 112 },
  },
  ipv6: {
    ...{ list: "ip6_tables_names", domain: 10, level: 41, option: 64, hooks: IP_HOOKS },
    ...{ offsets: 140, header: { interfaces: 64, flags: 131, goto: 0x04, size: 168 } },
  },
  arp: {
    ...{ list: "arp_tables_names", domain: 2, level: 0, option: 96, offsets: 164 },
    hooks: [undefined, undefined, "forward"],
  },
};

const SOCK_DGRAM = 2;
const NAME_SIZE = 32;
const IFNAMSIZ = 16;
/** Before the entries: the table's name, their size, and padding. */
const ENTRIES_START = 40;
/** A larger table is not read, and counts as acting on every frame. That is about 1,500 rules. */
const MAX_TABLE_BYTES = 256 << 10;
const TARGET = { name: 2, verdict: 32 } as const;
const Verdict = { accept: -2, return: -5 } as const;

/** The chains of one protocol's tables, by a key. Undefined if a table was replaced meanwhile. */
export function readLegacyChains(family: CalledProtocol): [string, NetfilterChain][] | undefined {
  const dialect = DIALECTS[family];
  const tables = readAttribute(`/proc/thread-self/net/${dialect.list}`)?.split("\n").filter(Boolean) ?? [];
  if (tables.length === 0) return [];
  using socket = Fd.socket(dialect.domain, SOCK_DGRAM, 0, `a socket for ${FIREWALLS[family]}`);
  return unlessErrno([Errno.EAGAIN, Errno.ENOENT], () => tables.flatMap((table) => readTable(socket, family, table)));
}

function readTable(socket: Fd, family: CalledProtocol, table: string): [string, NetfilterChain][] {
  const dialect = DIALECTS[family];
  const [{ level, option, hooks }, tool] = [dialect, FIREWALLS[family]];
  const named = (size: number): Uint8Array => {
    const bytes = new Uint8Array(size);
    new TextEncoder().encodeInto(table, bytes.subarray(0, NAME_SIZE - 1));
    return bytes;
  };
  // After the name: the mask of its hooks, each one's first entry, each one's policy, a count, and the size.
  const info = named(NAME_SIZE + 4 * (2 * hooks.length + 3));
  socket.getOption(level, option, info);
  const [valid, ...words] = new Uint32Array(info.buffer, NAME_SIZE);
  const size = words.at(-1)!;
  let entries: Uint8Array | undefined;
  if (size <= MAX_TABLE_BYTES) {
    const reply = named(ENTRIES_START + size);
    viewOf(reply).setUint32(NAME_SIZE, size, true);
    socket.getOption(level, option + 1, reply);
    entries = reply.subarray(ENTRIES_START);
  }

  const chains = new Map<string, NetfilterChain>();
  const read = (start: number, hook?: NetfilterChain["hook"], policy = size): string => {
    const key = JSON.stringify([tool, table, start]);
    if (chains.has(key)) return key;
    const rules: NetfilterRule[] = entries ? [] : [{ tests: [], conditional: false, effect: "act" }];
    const name = `the legacy ${tool} chain ${table} ${hook?.toUpperCase()}`;
    chains.set(key, { name, family, hook, drops: false, rules });
    // A built-in chain ends with its policy as a rule, and any other where the next has its heading.
    for (let at = start; entries && at <= policy && at < size;) {
      const length = viewOf(entries).getUint16(at + dialect.offsets + 2, true);
      const rule = length > 0 && parseEntry(dialect, entries.subarray(at, at + length), at + length, read);
      if (!rule) break;
      rules.push(rule);
      at += length;
    }
    return key;
  };
  hooks.forEach((hook, index) => hook && valid >> index & 1 && read(words[index], hook, words[hooks.length + index]));
  return [...chains];
}

/** Undefined for a heading. `next` is the offset of the entry after it. */
function parseEntry(
  { offsets, header }: Dialect,
  entry: Uint8Array,
  next: number,
  chainAt: (offset: number) => string,
): NetfilterRule | undefined {
  const targetOffset = viewOf(entry).getUint16(offsets, true);
  const target = fromCString(entry.subarray(targetOffset + TARGET.name));
  if (target === "ERROR") return undefined;
  const verdict = target === "" ? viewOf(entry).getInt32(targetOffset + TARGET.verdict, true) : undefined;
  const returns = !header || !(entry[header.flags] & header.goto);
  let effect: NetfilterRule["effect"] = "act";
  if (verdict === Verdict.accept) effect = "accept";
  else if (verdict === Verdict.return) effect = "return";
  // A rule that leads to the next is there to count.
  else if (verdict !== undefined && verdict >= 0 && verdict !== next) effect = { target: chainAt(verdict), returns };
  if (!header) return { tests: [], conditional: true, effect };

  const { interfaces, flags, size } = header;
  const inverted = entry[flags + 1];
  const tests = (["in", "out"] as const).flatMap((of, index): InterfaceTest[] => {
    const at = interfaces + index * IFNAMSIZ;
    const length = entry.subarray(at + 2 * IFNAMSIZ, at + 3 * IFNAMSIZ).findLastIndex(Boolean) + 1;
    const negated = Boolean(inverted >> index & 1);
    return length > 0 || negated ? [{ of, oneOf: [namePattern(entry.subarray(at, at + length))], negated }] : [];
  });
  const others = [...entry.subarray(0, interfaces), ...entry.subarray(interfaces + 4 * IFNAMSIZ, flags)];
  const conditional = targetOffset > size || [...others, entry[flags] & ~header.goto, inverted >> 2].some(Boolean);
  return { tests, conditional, effect };
}
