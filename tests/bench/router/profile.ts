/**
 * Where a guest's instructions go. Its clock counts instructions, so samples at even times are even in those too.
 *
 * @module
 */
import type { Guest } from "../../linux/rig/guest.ts";
import { CACHE, mustRun } from "../../linux/rig/host.ts";

/** A prime, so that the samples do not keep step with the packets. */
const PERIOD = 40_009;
const DATA = "/run/rig/perf.data";
const PERF_RECORD_SAMPLE = 9;
const DATA_SECTION = 40;
const KERNEL_START = 1n << 63n;
/** Only the source calls it, so its first and last samples bound the run. */
const SOURCE_FUNCTION = "__xdp_build_skb_from_frame";

/** The parts of the system, each by the object files of Linux that it is made of. The first match counts. */
const PARTS: Readonly<Record<string, RegExp>> = {
  "Routing and NAT": /^net\/(ipv[46]|netfilter)\/|^lib\/siphash/,
  "Queues, hooks, veth and GRO": /^net\/(core\/(dev|gro\w*)\.o|sched\/|ethernet\/)|veth/,
  "Buffers": /^net\/core\/skbuff|^mm\//,
  "Linux's DSA": /^net\/dsa\//,
  "BPF programs": /^bpf$/,
  "BPF helpers": /^net\/core\/filter/,
  "TAPs, sockets and io_uring": /^net\/|tun\.o|^io_uring\/|^fs\/|iov_iter/,
  "User space": /^user$/,
  "Other": /^/,
};

/** Instructions, by the name of a part. */
export type Profile = ReadonlyMap<string, number>;

/** The names of the parts. */
export const PART_NAMES: readonly string[] = Object.keys(PARTS);

interface Routine {
  readonly address: bigint;
  readonly name: string;
  readonly object: string;
}

/** The guest kernel's functions in order. Whatever follows the last was compiled while it ran. */
async function kernelRoutines(): Promise<Routine[]> {
  const listing = await mustRun("env", "-C", `${CACHE}/build`, "nm", "-A", "--defined-only", "--quiet", "vmlinux.a");
  const objects = new Map<string, string[]>();
  for (const [, object, name] of listing.matchAll(/^vmlinux\.a:(\S+):\w+ [tT] (\S+)$/gm)) {
    objects.set(name, [...objects.get(name) ?? [], object]);
  }
  const routines: Routine[] = [];
  let object = "";
  for (const [, address, name] of Deno.readTextFileSync(`${CACHE}/build/System.map`).matchAll(/^(\w+) [tT] (\S+)$/gm)) {
    // Several files may have a function of one name. This one is then from the same as its neighbour.
    if (objects.get(name)?.length === 1) object = objects.get(name)![0];
    routines.push({ address: BigInt(`0x${address}`), name, object });
  }
  return [...routines, { address: routines.at(-1)!.address + 1n, name: "", object: "bpf" }];
}

/** The addresses in perf's file, in the order of time, as the guest has one processor. */
function* sampledAddresses(file: Uint8Array): Generator<bigint> {
  const view = new DataView(file.buffer);
  const [start, length] = [0, 8].map((offset) => Number(view.getBigUint64(DATA_SECTION + offset, true)));
  for (let at = start; at < start + length; at += view.getUint16(at + 6, true)) {
    if (view.getUint32(at, true) === PERF_RECORD_SAMPLE) yield view.getBigUint64(at + 8, true);
  }
}

function routineAt(routines: readonly Routine[], address: bigint): Routine {
  if (address < KERNEL_START) return { address, name: "", object: "user" };
  let [low, high] = [0, routines.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (routines[middle].address <= address) low = middle;
    else high = middle;
  }
  return routines[low];
}

let known: Promise<Routine[]> | undefined;

/** Profiles the whole guest while a command that runs the source sends its packets. */
export async function profile(guest: Guest, command: string): Promise<Profile> {
  await guest.sh(`perf record -q -a -B -N --no-bpf-event -e cpu-clock -c ${PERIOD} -o ${DATA} -- ${command}`, 900_000);
  const file = Uint8Array.fromBase64(await guest.sh(`base64 ${DATA}; rm ${DATA}`));
  const routines = await (known ??= kernelRoutines());
  const samples = Array.from(sampledAddresses(file), (address) => routineAt(routines, address));
  const isSource = ({ name }: Routine) => name === SOURCE_FUNCTION;
  const parts = Map.groupBy(
    samples.slice(samples.findIndex(isSource), samples.findLastIndex(isSource)),
    ({ object }) => PART_NAMES.find((name) => PARTS[name].test(object))!,
  );
  return new Map(PART_NAMES.map((name) => [name, (parts.get(name)?.length ?? 0) * PERIOD]));
}
