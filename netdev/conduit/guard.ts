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
import { BpfProgram } from "../../ffi/bpf/program.ts";
import { Errno, isErrno } from "../../ffi/errno.ts";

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

/** Takes a guard off a conduit, whichever daemon put it there. The `clsact` qdisc stays. */
export function removeGuard(ifindex: number): void {
  for (const direction of DIRECTIONS) {
    removeFilter({ ifindex, direction, priority: PRIORITY });
    removeLeftoverProgram(ifindex, direction, PROGRAM_NAME);
  }
}

/** The guard on one conduit. Disposal removes it; to leave it for the next daemon, do not dispose of it. */
export class ConduitGuard implements Disposable {
  readonly #ownsQdisc: boolean = false;

  /**
   * A guard is a pair of tc filters, which need no bpf(2). But every frame meets it, and a tcx program takes a third of
   * the time: `programs` are the directions that get one where the kernel has tcx.
   */
  constructor(readonly ifindex: number, programs: readonly Direction[] = []) {
    try {
      this.#ownsQdisc = addClsact(ifindex) || filterPriorities(ifindex).includes(PRIORITY);
      setFilter({ ifindex, direction: "egress", priority: PRIORITY }, DROP_UNMARKED);
      setFilter({ ifindex, direction: "ingress", priority: PRIORITY }, DROP_ALL);
      for (const direction of DIRECTIONS) {
        if (programs.includes(direction) && attachedIds(ifindex, direction)) this.#useProgram(direction);
        else removeLeftoverProgram(ifindex, direction, PROGRAM_NAME);
      }
    } catch (error) {
      this[Symbol.dispose]();
      if (!isErrno(error, Errno.ENOENT, Errno.EOPNOTSUPP)) throw error;
      throw new UdsaError(`${error.message}; udsa needs the kernel modules sch_ingress and cls_bpf`, { cause: error });
    }
  }

  [Symbol.dispose](): void {
    removeGuard(this.ifindex);
    if (this.#ownsQdisc) removeEmptyClsact(this.ifindex);
  }

  #useProgram(direction: Direction): void {
    using program = BpfProgram.load("tc", PROGRAM_NAME, guardProgram(direction));
    attachProgram(this.ifindex, direction, program);
    // No frame gets as far as the ingress filter. It stays, as the sign that the qdisc is ours.
    if (direction === "egress") removeFilter({ ifindex: this.ifindex, direction, priority: PRIORITY });
  }
}
