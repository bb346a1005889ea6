/**
 * Keeps a Linux bridge from forwarding again what the chip has forwarded, and has it send a broadcast to the chip once
 * rather than once for each port. Both engines use it.
 *
 * @module
 */
import type { Direction } from "../../ffi/bpf/clsact.ts";
import { attachProgram, detachProgram } from "../../ffi/bpf/hook.ts";
import { BpfMap } from "../../ffi/bpf/map.ts";
import { BpfProgram } from "../../ffi/bpf/program.ts";
import { Errno } from "../../ffi/errno.ts";
import { unlessErrno } from "../../ffi/netlink/socket.ts";
import type { Datapath, DatapathPort, FloodingBridge } from "../engine.ts";
import type { TrapSignal } from "./marks.ts";
import { planFloods, type PortPlan } from "./plan.ts";
import { egressProgram, entryProgram, type FloodMaps, ingressProgram, PortRecord } from "./programs.ts";

const NAMES = { ingress: "udsa_flood_in", egress: "udsa_flood_out", entry: "udsa_flood_from" } as const;
/** The values of `tc_index` that name a bridge. */
const Tickets = { FIRST: 0x8000, COUNT: 0x5000 } as const;

/** An interface by which frames enter a bridge. */
interface Entry {
  readonly direction: Direction;
  readonly ticket: number;
}

/**
 * The flood programs of one tree. A port gets them when it is first offloaded, so a standalone one pays nothing.
 * Disposal leaves them at work, for the next daemon to replace; `detach` removes them.
 */
export class FloodControl implements Disposable {
  readonly #ifindexes: readonly number[];
  readonly #maps: FloodMaps;
  readonly #programs: Readonly<Record<Direction, BpfProgram>>;
  readonly #resources: DisposableStack;
  readonly #hooked = new Set<number>();
  readonly #entries = new Map<number, Entry>();
  #tickets = new Map<number, number>();
  #members = new Set<number>();
  #configured = false;
  /** Random, so that an entry program that a dead daemon left, or another tree's, does not pass for ours. */
  #nextTicket = Math.floor(Math.random() * Tickets.COUNT);

  /** `ifindexes` are the ports', by slot. It throws if bpf(2) is refused: ask `bpfObstacle` first. */
  constructor(ifindexes: readonly number[], signal: TrapSignal) {
    using stack = new DisposableStack();
    // During a change, the old members and the new are both there.
    const entries = 2 * ifindexes.length + 1;
    this.#maps = {
      ports: stack.use(new BpfMap({ name: "udsa_ports", type: "hash", valueSize: PortRecord.SIZE, entries })),
      members: stack.use(new BpfMap({ name: "udsa_members", type: "hash", valueSize: 4, entries })),
    };
    this.#programs = {
      ingress: stack.use(BpfProgram.load("tc", NAMES.ingress, ingressProgram(signal))),
      egress: stack.use(BpfProgram.load("tc", NAMES.egress, egressProgram(this.#maps))),
    };
    this.#ifindexes = ifindexes;
    this.#resources = stack.move();
  }

  /** Follows a datapath that the engine already follows. */
  configure(datapath: Datapath): void {
    const plans = planFloods(datapath);
    const flooding = (datapath.floodOnce ?? []).filter((bridge) =>
      datapath.ports.some((port, slot) => port.bridgeIfindex === bridge.ifindex && plans[slot].leads.length > 0)
    );
    this.#tickets = new Map(flooding.map(({ ifindex }) => [ifindex, this.#tickets.get(ifindex) ?? this.#newTicket()]));
    this.#setMembers(datapath.ports);
    datapath.ports.forEach((port, slot) => this.#setPort(this.#ifindexes[slot], port, plans[slot]));
    this.#setEntries(flooding);
    this.#configured = true;
  }

  /** A port's interface has gone, with its programs. Another in its place gets them at the next `configure`. */
  forget(ifindex: number): void {
    this.#hooked.delete(ifindex);
    this.#maps.ports.delete(ifindex);
  }

  /** Takes the programs off the bridges and their foreign members. Those on the ports go with the ports. */
  detach(): void {
    this.#setEntries([]);
  }

  [Symbol.dispose](): void {
    this.#resources.dispose();
  }

  #newTicket(): number {
    return Tickets.FIRST + this.#nextTicket++ % Tickets.COUNT;
  }

  #setMembers(ports: readonly DatapathPort[]): void {
    const offloaded = ports.filter((port) => port.bridgeIfindex !== 0);
    for (const port of offloaded) this.#maps.members.set(port.memberIfindex, Uint32Array.of(port.bridgeIfindex));
    const members = new Set(offloaded.map((port) => port.memberIfindex));
    for (const gone of this.#members.difference(members)) this.#maps.members.delete(gone);
    this.#members = members;
  }

  #setPort(ifindex: number, port: DatapathPort, plan: PortPlan): void {
    if (port.bridgeIfindex === 0) {
      this.#maps.ports.delete(ifindex);
      // An earlier daemon's program would go on by that daemon's maps.
      if (!this.#configured) detachProgram(ifindex, "egress", NAMES.egress);
      return;
    }
    this.#maps.ports.set(ifindex, portRecord(port, plan, this.#tickets.get(port.bridgeIfindex) ?? 0));
    if (this.#hooked.has(ifindex)) return;
    attachUnlessGone(ifindex, "ingress", this.#programs.ingress);
    attachUnlessGone(ifindex, "egress", this.#programs.egress);
    this.#hooked.add(ifindex);
  }

  #setEntries(bridges: readonly FloodingBridge[]): void {
    const wanted = new Map<number, Entry>();
    for (const { ifindex, foreign } of bridges) {
      const ticket = this.#tickets.get(ifindex)!;
      wanted.set(ifindex, { direction: "egress", ticket });
      for (const member of foreign) wanted.set(member, { direction: "ingress", ticket });
    }
    for (const [ifindex, { direction }] of this.#entries) {
      if (wanted.has(ifindex)) continue;
      detachProgram(ifindex, direction, NAMES.entry);
      this.#entries.delete(ifindex);
    }
    for (const [ifindex, entry] of wanted) {
      if (this.#entries.get(ifindex)?.ticket === entry.ticket) continue;
      using program = BpfProgram.load("tc", NAMES.entry, entryProgram(entry.ticket));
      attachUnlessGone(ifindex, entry.direction, program);
      this.#entries.set(ifindex, entry);
    }
  }
}

/** The user may delete an interface at any time, and the daemon hears of it only later. */
function attachUnlessGone(ifindex: number, direction: Direction, program: BpfProgram): void {
  unlessErrno([Errno.ENODEV], () => attachProgram(ifindex, direction, program));
}

function portRecord(port: DatapathPort, plan: PortPlan, ticket: number): Uint8Array {
  const record = new Uint8Array(PortRecord.SIZE);
  const view = new DataView(record.buffer);
  view.setUint32(PortRecord.BRIDGE, port.bridgeIfindex, true);
  view.setUint32(PortRecord.MEMBER, port.memberIfindex, true);
  view.setUint32(PortRecord.TICKET, ticket, true);
  view.setUint32(PortRecord.UNTAGGED_VLAN, plan.untaggedVlan, true);
  for (const vid of plan.leads) record[PortRecord.LEADS + (vid >> 3)] |= 1 << vid % 8;
  for (const vid of plan.follows) record[PortRecord.FOLLOWS + (vid >> 3)] |= 1 << vid % 8;
  return record;
}
