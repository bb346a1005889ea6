/**
 * The language in which a tag is described. A description is plain data: the packet engine's codec, the BPF programs,
 * `udsa decode` and the table in the docs are all derived from it.
 *
 * @module
 */

/** A tag format. Each list of rules is tried in order, and the first rule that applies decides. */
export interface TagDescription {
  /** Linux's name for it, in lower case. */
  readonly name: string;
  /** What the conduit's MTU must exceed the ports' by. Default: the most that any rule's tags take. */
  readonly overhead?: number;
  /** A shorter frame is padded to this before it is tagged. Default: 60 if any tag sits at the tail, else none. */
  readonly minimumLength?: number;
  /** The link type of pcap files that hold such frames, if one is assigned. */
  readonly linkType?: number;
  /** For frames from the switch. */
  readonly receive: readonly ReceiveRule[];
  /** For frames that must leave by one port. */
  readonly transmit: readonly TransmitRule[];
  /** For a bridge's flood, handed over once for the switch to copy. */
  readonly flood?: readonly TransmitRule[];
}

/** Before the destination address, between the source address and the EtherType, or after the payload. */
export type Placement = "prefix" | "header" | "tail";

/** The highest and the lowest bit of a run. */
export type BitRange = readonly [high: number, low: number];

/**
 * Where a field of at most 32 bits is: one bit, one run, or several runs with the most significant first. Bits count
 * as in a datasheet: the tag is one big-endian number, and bit 0 is the last on the wire.
 */
export type Bits = number | BitRange | readonly BitRange[];

/** A run of bytes on the wire that is not part of the frame. */
export interface Tag {
  readonly placement: Placement;
  /** In bytes. */
  readonly length: number;
  readonly fields: Readonly<Record<string, Bits>>;
}

/** The first 16 bytes of the frame itself, without tags. A rule names these fields as `frame.etherType` and so on. */
export const FRAME_FIELDS = {
  destinationHigh: [127, 104],
  destinationLow: [103, 80],
  destinationByte3: [103, 96],
  destinationByte4: [95, 88],
  sourceHigh: [79, 56],
  sourceLow: [55, 32],
  etherType: [31, 16],
  vlanTci: [15, 0],
  vlanPriority: [15, 13],
  vlanDei: 12,
  vlanId: [11, 0],
} as const;

/** A field of the frame itself. */
export type FrameField = `frame.${keyof typeof FRAME_FIELDS}`;

/** One value, any of several, or an inclusive range. */
export type Match = number | readonly number[] | { readonly from: number; readonly to: number };

/** What fields must hold, all at once. */
export type Conditions = Readonly<Record<string, Match>>;

/** What must be true of the user port. */
export interface PortConditions {
  /** It is in an offloaded bridge. */
  readonly bridged?: boolean;
  /** That bridge filters VLANs. */
  readonly vlanFiltering?: boolean;
}

/** The fields that say where a frame came from. Where they name no single port, one that fits stands in. */
export type TagSource =
  /** Without `switch`, switch 0. */
  | { readonly port: string; readonly switch?: string }
  /** The lowest bit that is set, on switch 0. */
  | { readonly portMask: string }
  /** A link aggregate, counted from 0. */
  | { readonly lag: string }
  /** A bridge, counted from 1. */
  | { readonly bridge: string }
  | { readonly vlan: string }
  /** The conduit's user port, if it has just one. */
  | "only port";

/** What rules of both directions have. */
interface Rule {
  /** What `udsa decode` calls such a frame. */
  readonly name: string;
  /** The tags on the wire. Those with the same placement follow each other in this order. */
  readonly tags: readonly Tag[];
  /** On receive, over the tags' fields and the frame's. On transmit, over the frame's. */
  readonly when?: Conditions;
  readonly port?: PortConditions;
}

/** Recognises a frame from the switch. Its tags are removed, and it is delivered unless `slow` or `drop` is set. */
export interface ReceiveRule extends Rule {
  readonly from?: TagSource;
  /** Whether, or when, the switch has not forwarded the frame within its bridge. */
  readonly trapped?: boolean | Conditions;
  /** The field with the frame's priority. */
  readonly priority?: string;
  /** Gives the frame a VLAN header. The fields of `tci`, the most significant first, make up 16 bits. */
  readonly vlan?: { readonly tpid: number; readonly tci: readonly string[] };
  /** The field with the offset on the wire at which the frame ends, where padding precedes a tail tag. */
  readonly end?: string;
  /** The frame goes to the tagger's `receive` function. */
  readonly slow?: boolean;
  /** The frame is understood, but not for the host. */
  readonly drop?: boolean;
}

/** A value that depends only on the user port. */
export type PortValue =
  | "switch"
  | "port"
  | "portMask"
  /** How many ports its switch has. */
  | "portCount"
  /** The number of its bridge. */
  | "bridge"
  /** That number as a switch index past the tree's real ones. */
  | "bridgeAsSwitch"
  /** That number as a VLAN id, counted down from 4095. */
  | "bridgeAsVlan"
  /** A VLAN that leaves it untagged, by preference its PVID; 0 if there is none. */
  | "nativeVlan"
  /** The VLAN that leaves it untagged. Unless there is exactly one, the rule does not apply. */
  | "onlyUntaggedVlan";

/** What a field is set to. `tailOffset` is the offset on the wire of the first tail tag. */
export type Value = number | PortValue | FrameField | "priority" | "tailOffset";

/** Tags a frame. A rule does not apply to a port whose values do not fit their fields. */
export interface TransmitRule extends Rule {
  /** Fields that are not named are zero. */
  readonly set?: Readonly<Record<string, Value>>;
  /** The frame's VLAN header is removed, because the tag carries it. */
  readonly takesVlan?: boolean;
  /** The result goes to the driver's `deferredSend` handler. If there is none, the later rules apply instead. */
  readonly deferred?: boolean;
}
