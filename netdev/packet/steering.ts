/**
 * The program that sorts what the host sends on a port into the queues of its TAP.
 *
 * @module
 */
import { Helper, Skb } from "../../ffi/bpf/abi.ts";
import { Assembler } from "../../ffi/bpf/assembler.ts";
import { BpfProgram } from "../../ffi/bpf/program.ts";
import { FLOOD_ONCE_INDEX } from "../flood/marks.ts";
import { CONTROL_PREFIXES, HIGHEST_PRIORITY, Queue } from "./protocol.ts";

/** Loads it. With `priorities`, the TAP must have a queue for each. */
export function loadSteering(priorities: boolean): BpfProgram {
  const [data, control, flood, plain, capped] = ["data", "control", "flood", "plain", "capped"].map(Symbol);
  const code = new Assembler();
  code.alu("r6", "=", "r1");
  code.load(4, "r0", "r6", Skb.TC_INDEX).jumpIf("r0", "==", FLOOD_ONCE_INDEX, flood);
  if (priorities) {
    code.load(4, "r0", "r6", Skb.PRIORITY).jumpIf("r0", "==", 0, plain);
    code.jumpIf("r0", "<=", HIGHEST_PRIORITY, capped).alu("r0", "=", HIGHEST_PRIORITY);
    code.label(capped).alu("r0", "+=", Queue.BEFORE_PRIORITIES).exit();
  }
  code.label(plain).alu("r3", "=", "r10").alu("r3", "+=", -4);
  code.call(Helper.SKB_LOAD_BYTES, "r6", 0, "r3", 4).jumpIf("r0", "!=", 0, data);
  code.load(4, "r0", "r10", -4).bigEndian("r0", 4).alu("r0", ">>=", 8);
  for (const prefix of CONTROL_PREFIXES) code.jumpIf("r0", "==", prefix, control);
  code.label(data).exit(Queue.DATA);
  code.label(control).exit(Queue.CONTROL);
  code.label(flood).exit(Queue.FLOOD);
  return BpfProgram.load("socket", "udsa_steering", code);
}
