/**
 * Keeps the host's own stack off a conduit. It would take frames with a tail tag for ordinary ones, whichever port they
 * came from; and the chip would read a tag into whatever the stack sent, such as a router solicitation.
 *
 * Packet sockets, tcpdump's among them, see a frame before the guard drops it. The guard stays if the daemon dies.
 *
 * @module
 */
import { UdsaError } from "../core/errors.ts";
import { Verdict } from "../ffi/bpf/abi.ts";
import { classic } from "../ffi/bpf/classic.ts";
import { addClsact, filterPriorities, removeEmptyClsact, removeFilter, setFilter } from "../ffi/bpf/clsact.ts";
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

/** The guard on one conduit. Disposal removes it; to leave it for the next daemon, do not dispose of it. */
export class ConduitGuard implements Disposable {
  readonly #ownsQdisc: boolean = false;

  constructor(readonly ifindex: number) {
    try {
      this.#ownsQdisc = addClsact(ifindex) || filterPriorities(ifindex).includes(PRIORITY);
      setFilter({ ifindex, direction: "egress", priority: PRIORITY }, DROP_UNMARKED);
      setFilter({ ifindex, direction: "ingress", priority: PRIORITY }, DROP_ALL);
    } catch (error) {
      this[Symbol.dispose]();
      if (!isErrno(error, Errno.ENOENT, Errno.EOPNOTSUPP)) throw error;
      throw new UdsaError(`${error.message}; udsa needs the kernel modules sch_ingress and cls_bpf`, { cause: error });
    }
  }

  [Symbol.dispose](): void {
    removeFilter({ ifindex: this.ifindex, direction: "ingress", priority: PRIORITY });
    removeFilter({ ifindex: this.ifindex, direction: "egress", priority: PRIORITY });
    if (this.#ownsQdisc) removeEmptyClsact(this.ifindex);
  }
}
