/**
 * The tc program that marks as trapped what a chip has sent to the host alone, where its tag does not say so.
 *
 * @module
 */
import { Helper, Skb, Verdict } from "../../ffi/bpf/abi.ts";
import { Assembler, type Label } from "../../ffi/bpf/assembler.ts";
import type { BpfMap } from "../../ffi/bpf/map.ts";
import {
  ADDRESSES_LENGTH,
  CUSTOMER_TPID,
  IpEtherType,
  MAC_LENGTH,
  SERVICE_TPID,
  VLAN_LENGTH,
} from "../../taggers/ethernet.ts";
import { TRAPPED_INDEX } from "./marks.ts";
import { loadBytes, TRAPPED_MAPPING, VLAN_ID_MASK } from "./programs.ts";

/** Which of a port's frames the chip does not switch. */
export interface Unswitched {
  /** All unicast that reaches the host, but for the addresses in the map. */
  readonly unicast: boolean;
  /** All multicast, but for broadcast and the addresses in the map. */
  readonly multicast: boolean;
  /** IGMP and MLD, on a chip that traps those and so floods multicast by itself. */
  readonly reports: boolean;
  /** Whether a frame's VLAN header names its database. */
  readonly filtering: boolean;
  /** The database of any other frame, as in a key. */
  readonly database: number;
}

/** A key of the map: an address, then in 16 bits its database. */
export const KEY_SIZE = 8;

const KEY = -KEY_SIZE;
const SCRATCH = KEY - 8;
/** Counted from the EtherType. */
const Offset = { ipv4Protocol: 2 + 9, ipv6NextHeader: 2 + 6, afterHopByHop: 2 + 40 } as const;
const Protocol = { hopByHop: 0, igmp: 2, icmpv6: 58 } as const;
/** The first bytes of IP groups' Ethernet addresses, as little-endian loads give them. */
const GroupPrefix = { ipv4: 0x5e_00_01, ipv6: 0x33_33 } as const;

/** For the ingress of an offloaded port. It keeps the frame in r6. */
export function unswitchedProgram(frames: Unswitched, switched: BpfMap): Assembler {
  const [trapped, done, group, listed, report] = ["trapped", "done", "group", "listed", "report"].map(Symbol);
  const code = new Assembler().alu("r6", "=", "r1");
  loadBytes(code, 0, KEY, MAC_LENGTH, done);
  code.load(4, "r7", "r10", KEY).jumpIf("r7", "&", 1, group).jump(frames.unicast ? listed : done);

  code.label(group).jumpIf32("r7", "!=", 0xffff_ffff, report);
  code.load(2, "r0", "r10", KEY + 4).jumpIf("r0", "==", 0xffff, done).label(report);
  if (frames.reports) findReport(code, trapped, done);
  if (!frames.multicast) code.jump(done);

  if (frames.unicast || frames.multicast) lookUp(code.label(listed), frames, switched, trapped);
  code.label(done).exit(Verdict.NEXT);

  // Both marks, since the port's other ingress program may come before this one or after it.
  code.label(trapped).alu("r0", "=", TRAPPED_INDEX).store(4, "r6", Skb.TC_INDEX, "r0");
  return code.alu("r0", "=", TRAPPED_MAPPING).store(4, "r6", Skb.QUEUE_MAPPING, "r0").exit(Verdict.NEXT);
}

/** Goes on if the map has the frame's destination. */
function lookUp(code: Assembler, frames: Unswitched, switched: BpfMap, absent: Label): void {
  const keyed = Symbol("keyed");
  code.store(2, "r10", KEY + MAC_LENGTH, frames.database);
  if (frames.filtering) {
    code.load(4, "r0", "r6", Skb.VLAN_PRESENT).jumpIf("r0", "==", 0, keyed);
    code.load(4, "r0", "r6", Skb.VLAN_PROTOCOL).bigEndian("r0", 2).jumpIf("r0", "!=", CUSTOMER_TPID, keyed);
    code.load(4, "r0", "r6", Skb.VLAN_TCI).alu("r0", "&=", VLAN_ID_MASK).jumpIf("r0", "==", 0, keyed);
    code.store(2, "r10", KEY + MAC_LENGTH, "r0");
  }
  code.label(keyed).map("r1", switched.fd.number).alu("r2", "=", "r10").alu("r2", "+=", KEY);
  code.call(Helper.MAP_LOOKUP_ELEM).jumpIf("r0", "==", 0, absent);
}

/** The kernel has taken one VLAN header off, and a chip looks past two. The EtherType's offset is in r8. */
function findReport(code: Assembler, report: Label, other: Label): void {
  const [inner, typed, ipv6] = [Symbol("inner"), Symbol("typed"), Symbol("IPv6")];
  const read = (offset: number, width: 1 | 2): Assembler => {
    code.alu("r2", "=", "r8").alu("r2", "+=", offset);
    loadBytes(code, "r2", SCRATCH, width, other).load(width, "r0", "r10", SCRATCH);
    return width === 2 ? code.bigEndian("r0", 2) : code;
  };
  code.alu("r8", "=", ADDRESSES_LENGTH);
  read(0, 2).jumpIf("r0", "==", CUSTOMER_TPID, inner).jumpIf("r0", "!=", SERVICE_TPID, typed);
  code.label(inner).alu("r8", "+=", VLAN_LENGTH);
  read(0, 2).label(typed).jumpIf("r0", "==", IpEtherType.ipv6, ipv6).jumpIf("r0", "!=", IpEtherType.ipv4, other);

  code.alu("r7", "&=", 0xff_ffff).jumpIf("r7", "!=", GroupPrefix.ipv4, other);
  read(Offset.ipv4Protocol, 1).jumpIf("r0", "==", Protocol.igmp, report).jump(other);

  code.label(ipv6).alu("r7", "&=", 0xffff).jumpIf("r7", "!=", GroupPrefix.ipv6, other);
  read(Offset.ipv6NextHeader, 1).jumpIf("r0", "!=", Protocol.hopByHop, other);
  read(Offset.afterHopByHop, 1).jumpIf("r0", "==", Protocol.icmpv6, report);
}
