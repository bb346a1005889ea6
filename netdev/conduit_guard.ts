/**
 * Keeps the host's own stack off a conduit. It would take frames with a tail tag for ordinary ones, whichever port they
 * came from; and the chip would read a tag into whatever the stack sent, such as a router solicitation.
 *
 * Packet sockets, tcpdump's among them, see a frame before the guard drops it. The guard stays if the daemon dies.
 *
 * @module
 */
import { UdsaError } from "../core/errors.ts";
import { Skb, Verdict } from "../ffi/bpf/abi.ts";
import { Assembler } from "../ffi/bpf/assembler.ts";
import { classic } from "../ffi/bpf/classic.ts";
import { addClsact, filterPriorities, removeEmptyClsact, removeFilter, setFilter } from "../ffi/bpf/clsact.ts";
import { attachProgram, removeLeftoverProgram } from "../ffi/bpf/hook.ts";
import { BpfProgram } from "../ffi/bpf/program.ts";
import { Errno, isErrno } from "../ffi/errno.ts";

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

/** The same as `DROP_UNMARKED`. */
function egressProgram(): Assembler {
  const marked = Symbol("marked");
  const code = new Assembler().load(4, "r0", "r1", Skb.MARK).jumpIf32("r0", "==", CONDUIT_MARK, marked);
  return code.exit(Verdict.DROP).label(marked).exit(Verdict.NEXT);
}

/** Takes a guard off a conduit, whichever daemon put it there. The `clsact` qdisc stays. */
export function removeGuard(ifindex: number): void {
  removeFilter({ ifindex, direction: "ingress", priority: PRIORITY });
  removeFilter({ ifindex, direction: "egress", priority: PRIORITY });
  removeLeftoverProgram(ifindex, "egress", PROGRAM_NAME);
}

/** The guard on one conduit. Disposal removes it; to leave it for the next daemon, do not dispose of it. */
export class ConduitGuard implements Disposable {
  readonly #ownsQdisc: boolean = false;

  /** Every frame that is sent passes the egress guard. A tcx program is faster there, but a filter needs no bpf(2). */
  constructor(readonly ifindex: number, egress: "filter" | "tcx" = "filter") {
    try {
      this.#ownsQdisc = addClsact(ifindex) || filterPriorities(ifindex).includes(PRIORITY);
      if (egress === "filter") setFilter({ ifindex, direction: "egress", priority: PRIORITY }, DROP_UNMARKED);
      else {
        using program = BpfProgram.load("tc", PROGRAM_NAME, egressProgram());
        attachProgram(ifindex, "egress", program);
        removeFilter({ ifindex, direction: "egress", priority: PRIORITY });
      }
      setFilter({ ifindex, direction: "ingress", priority: PRIORITY }, DROP_ALL);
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
}
