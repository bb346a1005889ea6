/**
 * A port's registers, apart from those of its MAC.
 *
 * @module
 */

import type { Port as BoardPort } from "../../core/types/topology.ts";
import type { ModelContext } from "../context.ts";
import { allPorts, type ChipData } from "./chips.ts";
import { Mac, type Medium } from "./mac.ts";
import { Block, extract, type Register, type Table } from "./registers.ts";

/** Spanning tree states, which the STU shares. */
export const PortState = { disabled: 0, blocking: 1, learning: 2, forwarding: 3 } as const;
/** Which tags a port expects. */
export const FrameMode = { normal: 0, dsa: 1, provider: 2, etherTypeDsa: 3 } as const;
/** The first three match a VLAN's member tags. */
export const EgressMode = { unmodified: 0, untagged: 1, tagged: 2, allEtherTypeDsa: 3 } as const;
/** How strictly a port applies the VTU. */
export const VlanMode = { disabled: 0, fallback: 1, check: 2, secure: 3 } as const;
/** What a port does about source addresses that it does not trust. */
export const SourceFilter = { off: 0, dropOnLock: 1, dropOnUnlock: 2, dropToCpu: 3 } as const;

/** The entries of the 88E6393X's policy and management table. */
export const PortManagement = {
  policyLow: 0x00,
  policyHigh: 0x01,
  reserved0x: 0x20,
  reserved2x: 0x24,
  ingressMonitor: 0x30,
  mirror: 0x32,
  cpu: 0x38,
} as const;

/** The fields of the policy word. */
const POLICY_FIELDS = {
  destination: [15, 14],
  source: [13, 12],
  vlan: [11, 10],
  etherType: [9, 8],
  pppoe: [7, 6],
  vbas: [5, 4],
  dhcp: [3, 2],
  udp: [1, 0],
} as const;

const REVISION = 1;
const NO_PORT = 0x1f;
const JUMBO_LIMITS = [1522, 2048, 10240];
const EPC_ETHER_TYPE = 0x02;
const Epc = { write: 3, read: 4 } as const;
const PCP_ENTRIES = 8;
/** Where the 88E6393X's priority table has the entries for tags with DEI set. */
const DROP_ELIGIBLE_PCPS = 4 * PCP_ENTRIES;
/** Makes a number a table entry's queue and its frame priority. */
const BOTH_PRIORITIES = 0x11;
const WHOLE = { all: [15, 0] } as const;

/** One port. */
export class Port {
  readonly block: Block;
  readonly mac: Mac;
  readonly control: Register<
    | "sourceFilter"
    | "egressMode"
    | "snoop"
    | "frameMode"
    | "tagIfBoth"
    | "useIp"
    | "useTag"
    | "floodMulticast"
    | "floodUnicast"
    | "state"
  >;
  readonly control1: Register<"trunk" | "trunkId" | "fidHigh">;
  readonly vlanMap: Register<"fidLow" | "ports">;
  readonly defaultVlan: Register<"priority" | "forceVid" | "vid">;
  readonly control2: Register<
    | "jumbo"
    | "vlanMode"
    | "discardTagged"
    | "discardUntagged"
    | "mapDestination"
    | "defaultForward"
    | "egressMonitor"
    | "ingressMonitor"
    | "cpuPort"
    | "defaultQueue"
  >;
  readonly association: Register<"locked" | "ignoreWrongData" | "refreshLocked" | "ports">;
  readonly etherType: Register;
  readonly management: Table;
  /** Sixteen-bit counts of frames that rules kept from entering and from leaving, and that a limit discarded. */
  readonly inFiltered: Register;
  readonly outFiltered: Register;
  readonly inDiscards: Register;
  /** From the 88E6390 on. */
  readonly dscpTable: Table;
  readonly #policy: Register<keyof typeof POLICY_FIELDS>;
  readonly #pcpTable: Table;
  readonly #remap: Register[];

  constructor(
    context: ModelContext,
    private readonly chip: ChipData,
    readonly index: number,
    medium: Medium,
    modeUnlocked: () => boolean,
  ) {
    const block = this.block = new Block(`port${index}`, context);
    const perPort = chip.management === "port";
    this.mac = new Mac(block, chip, index, medium, modeUnlocked);
    block.define(!chip.early && !chip.wide && 0x02, "jamming", {
      fields: { limitOut: [15, 8], limitIn: [7, 0] },
      reset: 0xff00,
    });
    block.table(chip.wide && 0x02, "flow_control", {
      pointer: [14, 8],
      data: [7, 0],
      entries: [0, 1],
      reset: (pointer) => pointer === 1 ? 0xff : 0,
    });
    block.define(0x03, "switch_id", {
      fields: { product: [15, 4], revision: [3, 0] },
      refresh: (register) =>
        register.value = (context.faults.chipId ?? chip.product << 4 | (chip.revision ?? REVISION)) & 0xffff,
    });
    this.control = block.define(0x04, "control", {
      fields: {
        sourceFilter: [15, 14],
        egressMode: [13, 12],
        header: 11,
        snoop: 10,
        frameMode: [9, 8],
        vlanTunnel: 7,
        tagIfBoth: 6,
        useIp: 5,
        useTag: 4,
        floodMulticast: 3,
        floodUnicast: 2,
        state: [1, 0],
      },
      reset: 0x007c | (context.unmanaged ? PortState.forwarding : PortState.disabled),
      unmodelled: ["header", "vlanTunnel"],
      afterWrite: (register) => {
        const mode = register.get("frameMode");
        if (mode === FrameMode.provider || (chip.early && mode > FrameMode.dsa)) block.unimplemented("double tagging");
      },
    });
    this.control1 = block.define(0x05, "control1", {
      fields: { messagePort: 15, trunk: 14, trunkId: chip.wide ? [12, 8] : [11, 8], fidHigh: [7, 0] },
    });
    this.vlanMap = block.define(0x06, "vlan_map", {
      fields: { fidLow: [15, 12], ports: [chip.ports - 1, 0] },
      reset: (1 << (chip.mapBits ?? chip.ports)) - 1 & ~(1 << index),
    });
    this.defaultVlan = block.define(0x07, "default_vlan", {
      fields: { priority: [15, 13], forceVid: 12, vid: [11, 0] },
      reset: 1,
    });
    this.control2 = block.define(0x08, "control2", {
      fields: {
        jumbo: [13, 12],
        vlanMode: [11, 10],
        discardTagged: 9,
        discardUntagged: 8,
        mapDestination: 7,
        defaultForward: 6,
        egressMonitor: 5,
        ingressMonitor: 4,
        cpuPort: [3, 0],
        defaultQueue: [2, 0],
      },
      reset: chip.early ? 0x00c0 : chip.jumbo ? 0x2080 : 0x0080,
    });
    block.define(0x09, "egress_rate", { reset: chip.early ? 0 : 1 });
    block.define(0x0a, "egress_rate2", {
      fields: { countMode: [15, 14], schedule: [13, 12], rate: [11, 0] },
      reset: chip.early ? 0 : 0x8000,
      unmodelled: ["rate"],
    });
    this.association = block.define(0x0b, "association", {
      fields: {
        holdAt1: 15,
        interruptOnAgeOut: 14,
        locked: 13,
        ignoreWrongData: 12,
        refreshLocked: 11,
        ports: [chip.ports - 1, 0],
      },
      reset: 1 << index,
      unmodelled: ["holdAt1", "interruptOnAgeOut"],
    });
    block.define(!chip.early && 0x0c, "learn_limit", { fields: WHOLE, unmodelled: ["all"] });
    block.define(!chip.early && 0x0d, "priority_override", { fields: WHOLE, unmodelled: ["all"] });
    this.#policy = block.define(!chip.early && !perPort && 0x0e, "policy", { fields: POLICY_FIELDS });
    const { reserved0x, reserved2x, ingressMonitor } = PortManagement;
    this.management = block.table(perPort && 0x0e, "management", {
      pointer: [13, 8],
      data: [7, 0],
      entries: [...Object.values(PortManagement), reserved0x + 1, reserved2x + 1],
      reset: (pointer) => pointer >= ingressMonitor ? NO_PORT : 0,
    });
    this.etherType = block.define(!chip.early && !perPort && 0x0f, "ether_type", { reset: 0x9100 });
    if (perPort) this.#defineExtendedControl();

    const counted = chip.stats !== "banked";
    const counter = { transient: true };
    this.inDiscards = block.define(counted && 0x10, "in_discards_low", counter);
    block.define(counted && 0x11, "in_discards_high", counter);
    this.inFiltered = block.define(counted && 0x12, "in_filtered", counter);
    this.outFiltered = block.define(counted && 0x13, "out_filtered", counter);
    const { leds } = chip;
    block.define(!!leds && 0x16, "led_control", { ...counter, reset: leds?.ports.includes(index) ? leds.reset : 0 });
    // The model's queues are always empty by the time that software looks.
    block.define(!!leds && 0x1b, "queue_counters", { ...counter, reset: 0x8000 });
    // Nothing public says what this is.
    block.define(chip.hidden && !chip.wide && 0x1e, "debug", { ...counter, reset: 0xf000 });
    this.#remap = [0x3210, 0x7654].map((reset, half) =>
      block.define(!chip.wide && 0x18 + half, `priority_remap${half}`, { reset })
    );
    this.dscpTable = block.table(chip.wide && 0x17, "dscp_map", {
      pointer: [14, 9],
      data: [8, 0],
      reset: (dscp) => (dscp >> 3) * BOTH_PRIORITIES,
    });
    this.#pcpTable = block.table(chip.wide && 0x18, "priority_map", {
      pointer: [14, 9],
      data: [8, 0],
      reset: (pointer) => {
        const pcp = pointer % PCP_ENTRIES;
        const isIngress = pointer === pcp || (perPort && pointer === DROP_ELIGIBLE_PCPS + pcp);
        return isIngress ? pcp * BOTH_PRIORITIES : pcp;
      },
    });
  }

  /** What Linux has set in every port that it used, and does not undo, and the port disabled. */
  leaveUnbound(role: BoardPort["role"], sharedPorts: number): void {
    const user = role === "user";
    this.control.value = user ? 0x043c : 0x053c;
    this.vlanMap.set("ports", user ? sharedPorts : allPorts(this.chip) & ~(1 << this.index));
    this.defaultVlan.value = 0;
    this.control2.set("mapDestination", !user);
    if (this.chip.jumbo) this.control2.set("jumbo", Number(!user));
    this.association.value = user ? 0 : 1 << this.index;
    this.mac.leaveUnbound(user);
  }

  /** The database of frames whose VLAN is not in the VTU. */
  get fid(): number {
    return (this.control1.get("fidHigh") << 4 | this.vlanMap.get("fidLow")) % this.chip.databases;
  }

  /** The trunk that it is in, if any. */
  get trunk(): number | undefined {
    return this.control1.is("trunk") ? this.control1.get("trunkId") : undefined;
  }

  /** The longest frame, FCS included, on chips where each port has its own limit. */
  get jumboLimit(): number | undefined {
    return this.chip.jumbo ? JUMBO_LIMITS[this.control2.get("jumbo")] ?? JUMBO_LIMITS[0] : undefined;
  }

  /** Whether frames to an unknown address may leave here. */
  floods(multicast: boolean): boolean {
    if (!multicast) return this.control.is("floodUnicast");
    return this.chip.early ? this.control2.is("defaultForward") : this.control.is("floodMulticast");
  }

  /** What to do with frames that match one of the policies. */
  policy(kind: keyof typeof POLICY_FIELDS): number {
    if (this.chip.management !== "port") return this.#policy.get(kind);
    const word = this.management.at(PortManagement.policyHigh) << 8 | this.management.at(PortManagement.policyLow);
    return extract(word, POLICY_FIELDS[kind]);
  }

  /** The entry of the priority table for a tag, from the 88E6390 on. */
  pcpEntry(pcp: number, dei: number): number {
    return this.#pcpTable.at((dei && this.chip.management === "port" ? DROP_ELIGIBLE_PCPS : 0) + pcp);
  }

  /** The priority that the port gives to a tag's, before the 88E6390. */
  remap(pcp: number): number {
    return this.#remap[pcp >> 2].value >> pcp % 4 * 4 & 0b111;
  }

  /** The 88E6393X keeps the port's EtherType behind a command. */
  #defineExtendedControl(): void {
    const data = this.block.define(0x11, "extended_data", { transient: true });
    this.block.command(0x10, "extended_command", { fields: { op: [14, 12], index: [7, 0] } }, (command) => {
      const op = command.get("index") === EPC_ETHER_TYPE ? command.get("op") : undefined;
      if (op === Epc.write) this.etherType.value = data.value;
      else if (op === Epc.read) data.value = this.etherType.value;
      else this.block.unimplemented(`extended command ${command.describe()}`);
    });
  }
}
