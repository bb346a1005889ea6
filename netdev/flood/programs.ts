/**
 * The tc programs that stand in for the kernel's `offload_fwd_mark` and `tx_fwd_offload`, which only a driver can set.
 *
 * They must act only on what a bridge forwards, and not on a frame that a tc action or a flow table sends straight to a
 * port. A bridge clears the control block of each frame that it takes, and those do not. So every frame is stamped
 * there on its way in, and one that still has the stamp on its way out is left alone.
 *
 * @module
 */
import { Helper, Skb, Verdict } from "../../ffi/bpf/abi.ts";
import { Assembler, type Label, type Operand } from "../../ffi/bpf/assembler.ts";
import type { BpfMap } from "../../ffi/bpf/map.ts";
import { CUSTOMER_TPID, SERVICE_TPID } from "../../taggers/ethernet.ts";
import { FLOOD_ONCE_INDEX, TRAPPED_INDEX, type TrapSignal } from "./marks.ts";
import { NO_VLAN } from "./plan.ts";

/** The part of a VLAN header's control information that is the id. */
export const VLAN_ID_MASK = 0xfff;
const VLAN_BITMAP_SIZE = 4096 / 8;

/** Offsets in the record of an offloaded port. The first four fields have 32 bits, and the others one bit a VLAN. */
export const PortRecord = {
  BRIDGE: 0,
  MEMBER: 4,
  /** What the entry program of its bridge puts in `tc_index`; 0 if the bridge does not flood once. */
  TICKET: 8,
  UNTAGGED_VLAN: 12,
  LEADS: 16,
  FOLLOWS: 16 + VLAN_BITMAP_SIZE,
  SIZE: 16 + 2 * VLAN_BITMAP_SIZE,
} as const;

/** 01:80:c2:00:00:0x as little-endian loads give it: four bytes, then the bits of the last two that are 0. */
const LinkLocal = { START: 0x00c2_8001, END_MASK: 0xf0ff } as const;
const STAMP = 0x7564_7361;
/**
 * The `queue_mapping` of a frame that was written to a TAP's second queue. It lasts until after a port's egress hook,
 * through bonds too, whereas any of the user's filters that accepts a frame overwrites `tc_index`.
 */
export const TRAPPED_MAPPING = 2;

/** What the egress program looks things up in. Both are keyed by ifindex. */
export interface FloodMaps {
  /** A {@link PortRecord} for each offloaded port. */
  readonly ports: BpfMap;
  /** The bridge of each offloaded member, port or bond. */
  readonly members: BpfMap;
}

/** For the ingress of an offloaded port. */
export function ingressProgram(signal: TrapSignal): Assembler {
  const code = new Assembler();
  if (signal === "tc_index") {
    const forwarded = Symbol("forwarded");
    code.load(4, "r2", "r1", Skb.TC_INDEX).alu("r0", "=", 0).jumpIf("r2", "!=", TRAPPED_INDEX, forwarded);
    code.store(4, "r1", Skb.TC_INDEX, "r0").alu("r0", "=", TRAPPED_MAPPING);
    code.label(forwarded).store(4, "r1", Skb.QUEUE_MAPPING, "r0");
  }
  return stampAndPass(code);
}

/** For the other ways into a bridge that floods once: its own egress, and the ingress of its foreign members. */
export function entryProgram(ticket: number): Assembler {
  return stampAndPass(new Assembler().alu("r0", "=", ticket).store(4, "r1", Skb.TC_INDEX, "r0"));
}

function stampAndPass(code: Assembler): Assembler {
  return code.alu("r0", "=", STAMP).store(4, "r1", Skb.CONTROL_BLOCK, "r0").exit(Verdict.NEXT);
}

/** For the egress of an offloaded port. It keeps the frame in r6, the port's record in r7 and `tc_index` in r8. */
export function egressProgram(maps: FloodMaps): Assembler {
  const [pass, drop, clean, fromElsewhere] = ["pass", "drop", "clean", "from elsewhere"].map(Symbol);
  const code = new Assembler().alu("r6", "=", "r1");

  // Only this program may ask for a flood.
  code.load(4, "r8", "r6", Skb.TC_INDEX).jumpIf("r8", "!=", FLOOD_ONCE_INDEX, clean);
  code.alu("r8", "=", 0).store(4, "r6", Skb.TC_INDEX, "r8");
  code.label(clean).load(4, "r0", "r6", Skb.CONTROL_BLOCK).jumpIf("r0", "==", STAMP, pass);
  lookUp(code, maps.ports, Skb.IFINDEX, pass).alu("r7", "=", "r0");

  // A bridged frame came in by a member; a routed one by the bridge itself. The chip does not do hairpin forwarding.
  lookUp(code, maps.members, Skb.INGRESS_IFINDEX, fromElsewhere);
  code.load(4, "r0", "r0", 0).load(4, "r1", "r7", PortRecord.BRIDGE).jumpIf("r0", "!=", "r1", fromElsewhere);
  code.load(4, "r0", "r6", Skb.INGRESS_IFINDEX).load(4, "r1", "r7", PortRecord.MEMBER).jumpIf("r0", "==", "r1", pass);
  code.load(4, "r0", "r6", Skb.QUEUE_MAPPING).jumpIf("r0", "==", TRAPPED_MAPPING, pass);
  // No chip switches a link-local frame, though not every tag says so. The bridge has, as `group_fwd_mask` asks.
  loadBytes(code, 0, -8, 6, drop).load(4, "r0", "r10", -8).jumpIf32("r0", "!=", LinkLocal.START, drop);
  code.load(2, "r0", "r10", -4).jumpIf("r0", "&", LinkLocal.END_MASK, drop).jump(pass);

  code.label(fromElsewhere);
  requirePlainBroadcast(code, pass);
  findVlan(code, pass);
  code.alu("r1", "=", "r0").alu("r1", "&=", 7).alu("r2", "=", 1).alu("r2", "<<=", "r1");
  code.alu("r0", ">>=", 3).alu("r7", "+=", "r0");
  code.load(1, "r0", "r7", PortRecord.FOLLOWS).jumpIf("r0", "&", "r2", drop);
  code.load(1, "r0", "r7", PortRecord.LEADS).alu("r0", "&=", "r2").jumpIf("r0", "==", 0, pass);
  code.alu("r0", "=", FLOOD_ONCE_INDEX).store(4, "r6", Skb.TC_INDEX, "r0");

  code.label(pass).exit(Verdict.NEXT);
  return code.label(drop).exit(Verdict.DROP);
}

/** Copies bytes of the frame in r6 to the stack, at `to`. */
export function loadBytes(code: Assembler, offset: Operand, to: number, length: number, tooShort: Label): Assembler {
  code.alu("r3", "=", "r10").alu("r3", "+=", to);
  return code.call(Helper.SKB_LOAD_BYTES, "r6", offset, "r3", length).jumpIf("r0", "!=", 0, tooShort);
}

/** Leaves in r0 the value that a field of the frame is the key of. */
function lookUp(code: Assembler, map: BpfMap, field: number, absent: Label): Assembler {
  code.load(4, "r0", "r6", field).store(4, "r10", -4, "r0");
  code.map("r1", map.fd.number).alu("r2", "=", "r10").alu("r2", "+=", -4);
  return code.call(Helper.MAP_LOOKUP_ELEM).jumpIf("r0", "==", 0, absent);
}

/** Every test here has the same outcome on all of a frame's copies; else some ports would get two, or none. */
function requirePlainBroadcast(code: Assembler, otherwise: Label): void {
  code.load(4, "r0", "r7", PortRecord.TICKET).jumpIf("r0", "==", 0, otherwise).jumpIf("r0", "!=", "r8", otherwise);
  // The packet engine has no queue for a flood that has a priority.
  code.load(4, "r0", "r6", Skb.PRIORITY).jumpIf("r0", "!=", 0, otherwise);
  // The bridge keeps its own VLAN header beside the frame. The tagger would take one inside for that.
  code.load(4, "r0", "r6", Skb.PROTOCOL).bigEndian("r0", 2);
  code.jumpIf("r0", "==", CUSTOMER_TPID, otherwise).jumpIf("r0", "==", SERVICE_TPID, otherwise);
  loadBytes(code, 0, -8, 6, otherwise);
  code.load(4, "r0", "r10", -8).jumpIf32("r0", "!=", 0xffff_ffff, otherwise);
  code.load(2, "r0", "r10", -4).jumpIf("r0", "!=", 0xffff, otherwise);
}

/** Leaves the frame's VLAN in r0. */
function findVlan(code: Assembler, otherwise: Label): void {
  const found = Symbol("found");
  code.load(4, "r0", "r7", PortRecord.UNTAGGED_VLAN);
  code.load(4, "r1", "r6", Skb.VLAN_PRESENT).jumpIf("r1", "==", 0, found);
  // To a bridge that does not filter, a VLAN header is payload.
  code.jumpIf("r0", "==", NO_VLAN, otherwise).load(4, "r0", "r6", Skb.VLAN_TCI);
  code.label(found).alu("r0", "&=", VLAN_ID_MASK);
}
