/**
 * A conduit under the BPF engine.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { attachProgram, removeLeftoverProgram } from "../../ffi/bpf/hook.ts";
import { BpfMap } from "../../ffi/bpf/map.ts";
import { BpfProgram } from "../../ffi/bpf/program.ts";
import { Errno } from "../../ffi/errno.ts";
import { requireLink, setLink } from "../../ffi/netlink/link.ts";
import { IFF } from "../../ffi/netlink/link_message.ts";
import { type NetlinkSocket, unlessErrno } from "../../ffi/netlink/socket.ts";
import type { Plan } from "../../taggers/plan.ts";
import { ConduitGuard } from "../conduit/guard.ts";
import { type ReceiveOptions, receiveProgram } from "./receive_program.ts";

const PROGRAM_NAME = "udsa_receive";

/** Loads a receive program that has its own copy of a `receiveTable`. */
export function loadReceiveProgram(options: Omit<ReceiveOptions, "table">, table: Uint8Array): BpfProgram {
  using map = new BpfMap({ name: "udsa_sources", type: "array", valueSize: table.length, entries: 1 });
  map.set(0, table);
  return BpfProgram.load("tc", PROGRAM_NAME, receiveProgram({ ...options, table: map.fd.number }));
}

/** Takes a receive program off a conduit, whichever daemon put it there. */
export function removeReceiveProgram(ifindex: number): void {
  removeLeftoverProgram(ifindex, "ingress", PROGRAM_NAME);
}

/** What the engine has put on one conduit. It all stays until `remove` is called, even if the process dies. */
export class ConduitHook {
  readonly ifindex: number;
  readonly #guard: ConduitGuard;
  readonly #netlink: NetlinkSocket;
  readonly #wasPromiscuous: boolean;
  #loaded?: { readonly plan: Plan; readonly table: Uint8Array };

  constructor(ifindex: number, netlink: NetlinkSocket) {
    this.ifindex = ifindex;
    this.#netlink = netlink;
    this.#wasPromiscuous = (requireLink(netlink, ifindex).flags & IFF.promiscuous) !== 0;
    this.#guard = new ConduitGuard(ifindex);
    // The flag, since a socket's hold on promiscuity would end with the process.
    setLink(netlink, ifindex, { promiscuous: true });
  }

  /** Replaces the program and its table together, if they differ, so that no frame meets half of a change. */
  update(options: Omit<ReceiveOptions, "table">, table: Uint8Array): void {
    if (this.#loaded?.plan === options.plan && Buffer.compare(this.#loaded.table, table) === 0) return;
    using program = loadReceiveProgram(options, table);
    attachProgram(this.ifindex, "ingress", program, "first");
    this.#loaded = { plan: options.plan, table };
  }

  remove(): void {
    unlessErrno([Errno.ENODEV], () => setLink(this.#netlink, this.ifindex, { promiscuous: this.#wasPromiscuous }));
    removeReceiveProgram(this.ifindex);
    this.#guard[Symbol.dispose]();
  }
}
