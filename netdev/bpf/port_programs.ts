/**
 * The small programs that are the same for every port and tagger.
 *
 * @module
 */
import { Helper, Skb, Verdict } from "../../ffi/bpf/abi.ts";
import { Assembler, type Register } from "../../ffi/bpf/assembler.ts";
import { CONDUIT_MARK } from "../conduit/guard.ts";
import { TRAPPED_INDEX } from "../flood/marks.ts";
import { type Emitter, SKB } from "./emitter.ts";

/** The `skb->mark` of a frame that the daemon itself delivers. */
export const DeliveryMark = { forwarded: 0x7564_0001, trapped: 0x7564_0002 } as const;

/** A priority travels in `tc_index`, added to this. */
const PRIORITY_INDEX = 0xd5b0;
const HIGHEST_PRIORITY = 7;

/**
 * For the egress of a port's other end, where whatever leaves counts as received on the port. It lets only frames from
 * a conduit or the daemon through, and not those of the hidden namespace's own stack.
 */
export function gateProgram(): Assembler {
  const [pass, delivered] = [Symbol("pass"), Symbol("delivered")];
  const code = new Assembler().load(4, "r0", "r1", Skb.INGRESS_IFINDEX).jumpIf("r0", "!=", 0, pass);
  code.load(4, "r0", "r1", Skb.MARK).alu("r2", "=", 0).jumpIf("r0", "==", DeliveryMark.forwarded, delivered);
  code.alu("r2", "=", TRAPPED_INDEX).jumpIf("r0", "==", DeliveryMark.trapped, delivered).exit(Verdict.DROP);
  code.label(delivered).store(4, "r1", Skb.TC_INDEX, "r2").alu("r0", "=", 0).store(4, "r1", Skb.MARK, "r0");
  return code.label(pass).exit(Verdict.NEXT);
}

/** For the ingress of the trunk's hidden end. A frame's mark is the ifindex of its port's peer, which clears it. */
export function toPortProgram(): Assembler {
  return new Assembler().load(4, "r1", "r1", Skb.MARK).call(Helper.REDIRECT, "r1", 0).exit();
}

/** For the ingress of the trunk's visible end. A frame's mark is the ifindex of its conduit. */
export function toConduitProgram(): Assembler {
  const code = new Assembler().load(4, "r2", "r1", Skb.MARK).alu32("r0", "=", CONDUIT_MARK);
  return code.store(4, "r1", Skb.MARK, "r0").alu("r1", "=", "r2").call(Helper.REDIRECT, "r1", 0).exit();
}

/** For a port's egress, if the tag carries a priority: a veth would forget it. */
export function priorityProgram(): Assembler {
  const [pass, capped] = [Symbol("pass"), Symbol("capped")];
  const code = new Assembler().load(4, "r0", "r1", Skb.PRIORITY).jumpIf("r0", "==", 0, pass);
  code.jumpIf("r0", "<=", HIGHEST_PRIORITY, capped).alu("r0", "=", HIGHEST_PRIORITY);
  code.label(capped).alu("r0", "+=", PRIORITY_INDEX).store(4, "r1", Skb.TC_INDEX, "r0");
  return code.label(pass).exit(Verdict.NEXT);
}

/** Reads the priority that `priorityProgram` noted, up to `highest`. */
export function readPriority(program: Emitter, target: Register, highest: number): void {
  program.load(4, target, SKB, Skb.TC_INDEX).alu32(target, "-=", PRIORITY_INDEX);
  program.unless((past) => program.jumpIf(target, "<=", HIGHEST_PRIORITY, past), () => program.alu(target, "=", 0));
  if (highest >= HIGHEST_PRIORITY) return;
  program.unless((past) => program.jumpIf(target, "<=", highest, past), () => program.alu(target, "=", highest));
}
