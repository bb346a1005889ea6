/**
 * Keeps the host's own stack off a conduit. It would take frames with a tail tag for ordinary ones, whichever port they
 * came from; and the chip would read a tag into whatever the stack sent, such as a router solicitation.
 *
 * Packet sockets, tcpdump's among them, see a frame before the guard drops it. The guard stays if the daemon dies.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { Skb, Verdict } from "../../ffi/bpf/abi.ts";
import { Assembler } from "../../ffi/bpf/assembler.ts";
import { classic } from "../../ffi/bpf/classic.ts";
import {
  addClsact,
  type Direction,
  filterPriorities,
  removeEmptyClsact,
  removeFilter,
  setFilter,
} from "../../ffi/bpf/clsact.ts";
import { attachedIds, attachProgram, removeLeftoverProgram } from "../../ffi/bpf/hook.ts";
import { bpfObstacle, BpfProgram } from "../../ffi/bpf/program.ts";
import { Errno, isErrno } from "../../ffi/errno.ts";
import { unlessErrno } from "../../ffi/netlink/socket.ts";

/** Only frames with this `skb->mark` leave by a guarded conduit. */
export const CONDUIT_MARK = 0x7564_7361;

/** Behind the filters of the engines, where those are filters too. */
const PRIORITY = 0xd5a;

const DROP_ALL = [classic.exit(Verdict.DROP)];
const DROP_UNMARKED = [
  classic.loadMark(),
  classic.ifEqual(CONDUIT_MARK, 0, 1),
  classic.exit(Verdict.NEXT),
  classic.exit(Verdict.DROP),
];

const PROGRAM_NAME = "udsa_guard";
const DIRECTIONS = ["ingress", "egress"] as const;

/** The same as `DROP_ALL` or `DROP_UNMARKED`. */
function guardProgram(direction: Direction): Assembler {
  const code = new Assembler();
  if (direction === "ingress") return code.exit(Verdict.DROP);
  const marked = Symbol("marked");
  code.load(4, "r0", "r1", Skb.MARK).jumpIf32("r0", "==", CONDUIT_MARK, marked);
  return code.exit(Verdict.DROP).label(marked).exit(Verdict.NEXT);
}

/** What a kernel without traffic control answers. */
const NO_TC = [Errno.EOPNOTSUPP];

function removeFilters(ifindex: number): void {
  for (const direction of DIRECTIONS) {
    unlessErrno(NO_TC, () => removeFilter({ ifindex, direction, priority: PRIORITY }));
  }
}

function hasFilters(ifindex: number): boolean {
  return unlessErrno(NO_TC, () => filterPriorities(ifindex).includes(PRIORITY)) ?? false;
}

/** Takes a guard off a conduit, whichever daemon put it there. The `clsact` qdisc stays. */
export function removeGuard(ifindex: number): void {
  removeFilters(ifindex);
  for (const direction of DIRECTIONS) removeLeftoverProgram(ifindex, direction, PROGRAM_NAME);
}

/**
 * The guard on one conduit: a pair of tcx programs, or else of tc filters, which need no bpf(2) but two more modules.
 * Disposal removes it; to leave it for the next daemon, do not dispose of it.
 */
export class ConduitGuard implements Disposable {
  #ownsQdisc = false;

  constructor(readonly ifindex: number) {
    using undo = new DisposableStack();
    undo.use(this);
    if (bpfObstacle() === undefined && attachedIds(ifindex, "ingress") !== undefined) this.#usePrograms();
    else this.#useFilters();
    undo.move();
  }

  [Symbol.dispose](): void {
    removeGuard(this.ifindex);
    if (this.#ownsQdisc) removeEmptyClsact(this.ifindex);
  }

  #usePrograms(): void {
    const { ifindex } = this;
    for (const direction of DIRECTIONS) {
      using program = BpfProgram.load("tc", PROGRAM_NAME, guardProgram(direction));
      attachProgram(ifindex, direction, program);
    }
    // An earlier daemon's.
    if (!hasFilters(ifindex)) return;
    removeFilters(ifindex);
    removeEmptyClsact(ifindex);
  }

  #useFilters(): void {
    const { ifindex } = this;
    try {
      this.#ownsQdisc = addClsact(ifindex) || hasFilters(ifindex);
      setFilter({ ifindex, direction: "egress", priority: PRIORITY }, DROP_UNMARKED);
      setFilter({ ifindex, direction: "ingress", priority: PRIORITY }, DROP_ALL);
    } catch (error) {
      if (!isErrno(error, Errno.ENOENT, Errno.EOPNOTSUPP)) throw error;
      const needs = "without tcx (Linux 6.6, and root), udsa needs the kernel modules sch_ingress and cls_bpf";
      throw new UdsaError(`${error.message}; ${needs} (on OpenWrt, kmod-sched-core and kmod-sched-bpf)`, {
        cause: error,
      });
    }
  }
}
