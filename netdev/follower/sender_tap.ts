/**
 * Sees the source addresses of the frames that the host sends into a bridge, which the bridge itself never learns.
 *
 * A tc program on the bridge's egress keeps the senders in a map, and reports each that is not in it. So a frame costs
 * one look-up, and a sender that is taken out of the map is reported again by its very next frame.
 *
 * @module
 */
import { formatMac } from "../../core/mac.ts";
import { Helper, Skb, Verdict } from "../../ffi/bpf/abi.ts";
import { Assembler } from "../../ffi/bpf/assembler.ts";
import { attachedIds, attachProgram, detachProgram, linkProgram } from "../../ffi/bpf/hook.ts";
import { BpfMap } from "../../ffi/bpf/map.ts";
import { BpfProgram } from "../../ffi/bpf/program.ts";
import { BpfRing } from "../../ffi/bpf/ring.ts";
import { Errno } from "../../ffi/errno.ts";
import type { Fd } from "../../ffi/fd.ts";
import { viewOf } from "../../ffi/netlink/attributes.ts";
import { unlessErrno } from "../../ffi/netlink/socket.ts";
import { CUSTOMER_TPID, MAC_LENGTH } from "../../taggers/ethernet.ts";
import { loadBytes, VLAN_ID_MASK } from "../flood/programs.ts";

/** How many senders are kept. Beyond that, the one that has been silent longest makes way. */
export const MAX_SENDERS = 1024;

const NAME = "udsa_senders";
const Key = { BRIDGE: 0, MAC: 4, VID: 10, SIZE: 12 } as const;
/** Room for a few thousand reports, and a multiple of any page size. */
const RING_BYTES = 1 << 16;
const [KEY, VALUE] = [-16, -20];

/** One sender, as a frame showed it. */
export interface Sighting {
  readonly bridge: number;
  /** 0 if the frame had no 802.1Q header. */
  readonly vid: number;
  readonly mac: string;
  /** What the map has it under. */
  readonly key: Uint8Array;
}

/** The program, its map and its ring. It throws if bpf(2) is refused: ask `bpfObstacle` first. */
export class SenderTap implements Disposable {
  readonly #map: BpfMap;
  readonly #ring: BpfRing;
  readonly #program: BpfProgram;
  readonly #resources: DisposableStack;
  /** By the bridge's ifindex. */
  readonly #hooks = new Map<number, Disposable>();

  constructor() {
    using stack = new DisposableStack();
    // The kernel evicts from a map that is far from full, since it keeps free entries for each processor.
    const shape = { keySize: Key.SIZE, valueSize: 4, entries: 4 * MAX_SENDERS };
    this.#map = stack.use(new BpfMap({ name: NAME, type: "LRU hash", ...shape }));
    this.#ring = stack.use(new BpfRing(NAME, RING_BYTES));
    this.#program = stack.use(BpfProgram.load("tc", NAME, senderProgram(this.#map, this.#ring)));
    stack.defer(() => this.watch(new Set()));
    this.#resources = stack.move();
  }

  /** Readable while a report waits. */
  get fd(): Fd {
    return this.#ring.fd;
  }

  /** Watches exactly these bridges. */
  watch(bridges: ReadonlySet<number>): void {
    for (const [ifindex, hook] of this.#hooks) {
      if (bridges.has(ifindex)) continue;
      hook[Symbol.dispose]();
      this.#hooks.delete(ifindex);
    }
    for (const ifindex of bridges) {
      const hook = this.#hooks.get(ifindex) ?? unlessErrno([Errno.ENODEV], () => this.#hook(ifindex));
      if (hook) this.#hooks.set(ifindex, hook);
    }
  }

  /** The next report, if one waits. */
  take(): Sighting | undefined {
    const key = this.#ring.take();
    if (!key) return undefined;
    const [bridge, vid] = [viewOf(key).getUint32(Key.BRIDGE, true), viewOf(key).getUint16(Key.VID, true)];
    return { bridge, vid, mac: formatMac(key.subarray(Key.MAC, Key.MAC + MAC_LENGTH)), key };
  }

  /** Whether a sender has sent since it was reported, or since this was last asked. */
  spoke({ key }: Sighting): boolean {
    const active = Boolean(this.#map.get(key)?.getUint32(0, true));
    if (active) this.#map.set(key, Uint32Array.of(0));
    return active;
  }

  /** Has a sender's next frame reported. */
  forget({ key }: Sighting): void {
    this.#map.delete(key);
  }

  [Symbol.dispose](): void {
    this.#resources.dispose();
  }

  /** A link ends with the process, and lets two daemons watch one bridge. Without tcx there are only filters. */
  #hook(ifindex: number): Disposable {
    if (attachedIds(ifindex, "egress") !== undefined) return linkProgram(ifindex, "egress", this.#program);
    attachProgram(ifindex, "egress", this.#program);
    return { [Symbol.dispose]: () => detachProgram(ifindex, "egress", NAME) };
  }
}

function senderProgram(map: BpfMap, ring: BpfRing): Assembler {
  const [keyed, unknown, done] = ["keyed", "unknown", "done"].map(Symbol);
  const code = new Assembler().alu("r6", "=", "r1");
  const withKey = (fd: Fd): Assembler => code.map("r1", fd.number).alu("r2", "=", "r10").alu("r2", "+=", KEY);

  code.load(4, "r0", "r6", Skb.IFINDEX).store(4, "r10", KEY + Key.BRIDGE, "r0").store(2, "r10", KEY + Key.VID, 0);
  loadBytes(code, MAC_LENGTH, KEY + Key.MAC, MAC_LENGTH, done);
  code.load(4, "r0", "r6", Skb.VLAN_PRESENT).jumpIf("r0", "==", 0, keyed);
  code.load(4, "r0", "r6", Skb.VLAN_PROTOCOL).bigEndian("r0", 2).jumpIf("r0", "!=", CUSTOMER_TPID, keyed);
  code.load(4, "r0", "r6", Skb.VLAN_TCI).alu("r0", "&=", VLAN_ID_MASK).store(2, "r10", KEY + Key.VID, "r0");

  code.label(keyed);
  withKey(map.fd).call(Helper.MAP_LOOKUP_ELEM).jumpIf("r0", "==", 0, unknown);
  // Writing only what differs keeps the entry in every processor's cache.
  code.load(4, "r1", "r0", 0).jumpIf("r1", "!=", 0, done).store(4, "r0", 0, 1).jump(done);

  // The entry comes first, lest the daemon take it out before it is there. If the ring is full, a later frame reports.
  code.label(unknown).store(4, "r10", VALUE, 1);
  withKey(map.fd).alu("r3", "=", "r10").alu("r3", "+=", VALUE).alu("r4", "=", 0).call(Helper.MAP_UPDATE_ELEM);
  withKey(ring.fd).call(Helper.RINGBUF_OUTPUT, "r1", "r2", Key.SIZE, 0).jumpIf("r0", "==", 0, done);
  withKey(map.fd).call(Helper.MAP_DELETE_ELEM);
  return code.label(done).exit(Verdict.NEXT);
}
