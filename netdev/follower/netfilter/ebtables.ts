/**
 * Finds out whether the tables of legacy ebtables are in use. The kernel does not announce their changes.
 *
 * @module
 */
import type { NetfilterChain } from "../../../core/types/netfilter.ts";
import { Errno } from "../../../ffi/errno.ts";
import { Fd } from "../../../ffi/fd.ts";
import { exists } from "../../../ffi/files.ts";
import { addressOf } from "../../../ffi/libc.ts";
import { viewOf } from "../../../ffi/netlink/attributes.ts";
import { unlessErrno } from "../../../ffi/netlink/socket.ts";

const TABLES = ["filter", "nat", "broute"];
const [AF_INET, SOCK_DGRAM, IPPROTO_IP] = [2, 2, 0];
const Option = { info: 128, entries: 129 } as const;
/** `struct ebt_replace`. */
const REPLACE = { rules: 36, bytes: 40, entries: 112, size: 120 } as const;
/** `struct ebt_entries`, which heads each chain. */
const HEADING = { policy: 40, size: 48 } as const;
const POLICY_DROP = -2;

/** The tables that the kernel has said it does not have. */
const lacking = new Set<string>();

/** Each table that has any rule or drops by policy, as one chain that acts on every frame. */
export function readEbtables(): [string, NetfilterChain][] | undefined {
  // Asking for a table would load its module. What is built into the kernel has no folder, and is asked for once.
  const mayBeBuiltIn = (table: string): boolean => !lacking.has(table) && !exists("/sys/module/ebtables");
  const loaded = TABLES.filter((table) => exists(`/sys/module/ebtable_${table}`) || mayBeBuiltIn(table));
  if (loaded.length === 0) return [];
  using socket = Fd.socket(AF_INET, SOCK_DGRAM, 0, "a socket for ebtables");
  return unlessErrno([Errno.EINVAL], () => loaded.filter((table) => isInUse(socket, table)))?.map((table) => {
    const name = `the legacy ebtables table ${table}`;
    return [name, { name, family: "bridge", hook: "forward", drops: true, rules: [] }];
  });
}

/** Fails with EINVAL if the table is replaced between the two calls. */
function isInUse(socket: Fd, table: string): boolean {
  const info = new Uint8Array(REPLACE.size);
  new TextEncoder().encodeInto(table, info);
  const ask = (): boolean => (socket.getOption(IPPROTO_IP, Option.info, info), true);
  if (!unlessErrno([Errno.ENOENT, Errno.ENOPROTOOPT], ask)) {
    lacking.add(table);
    return false;
  }
  if (viewOf(info).getUint32(REPLACE.rules, true) > 0) return true;

  const request = new Uint8Array(new ArrayBuffer(REPLACE.size + viewOf(info).getUint32(REPLACE.bytes, true)));
  request.set(info.subarray(0, REPLACE.bytes + 4));
  viewOf(request).setBigUint64(REPLACE.entries, addressOf(request) + BigInt(REPLACE.size), true);
  socket.getOption(IPPROTO_IP, Option.entries, request);
  for (let at = REPLACE.size; at + HEADING.size <= request.length; at += HEADING.size) {
    if (viewOf(request).getInt32(at + HEADING.policy, true) === POLICY_DROP) return true;
  }
  return false;
}
