/**
 * NXP SJA1110. Data travels as on the SJA1105. Link-local frames get a control header, ahead of any VLAN header, and
 * may have a trailer at the offset that it gives.
 *
 * ```text
 *                 31    16  15  14     13         12        11     ...     0
 *   trapped      | 0xdadc | 0 | 0 | hostOnly |     0     |   | port | switch |
 *   with trailer | 0xdadc | 0 | 0 | hostOnly |     1     |   end of frame    |   ... | timestamp (8) | (4) | source |
 *   report       | 0xdadc | 0 | 1 |          |           |  count - 1, switch|   then 10 bytes a timestamp
 *   from host    | 0xdadc | 1 |              |           | 1 | trailer offset|   ... | priority, switch, ports (4) |
 * ```
 *
 * @module
 */
import type { ReceiveRule, Tag } from "../description.ts";
import { ADDRESSES_LENGTH, VLAN_TAGGED } from "../ethernet.ts";
import { defineTagger, type Tagger } from "../tagger.ts";
import { SJA1105_TPID, SJA1105_TPIDS, sja1105Transmit } from "./sja1105.ts";
import { fromBridge, fromPort, isPrivate, TAG_8021Q, toBridge } from "./tag_8021q.ts";

/** One timestamp that the chip reports. */
export interface Sja1110Timestamp {
  readonly port: number;
  /** The number that the frame was sent with. */
  readonly id: number;
  /** Whether it was taken on receive rather than on transmit. */
  readonly received: boolean;
  readonly ticks: bigint;
}

/** What a driver may hang on `sja1110`. */
export interface Sja1110Handlers {
  timestamp?: (timestamp: Sja1110Timestamp) => void;
}

const ETHERTYPE = 0xdadc;
const TAGGED_TRAP = "tagged trap";
const CONTROL_LENGTH = 4;
const ENTRY_LENGTH = 10;
const ENTRY_RECEIVED = 0x08;

function control(fields: Tag["fields"]): Tag {
  return { placement: "header", length: CONTROL_LENGTH, fields: { etherType: [31, 16], fromHost: 15, ...fields } };
}

const REPORT = control({ report: 14, more: [8, 4], switch: [3, 0] });
const TRAP = control({ hostOnly: 13, trailer: 12, sourcePort: [7, 4], sourceSwitch: [3, 0] });
const STAMPED = control({ hostOnly: 13, trailer: 12, end: [11, 0] });
const STAMP: Tag = {
  placement: "tail",
  length: 13,
  fields: { timestampHigh: [103, 72], timestampLow: [71, 40], sourceSwitch: [7, 4], sourcePort: [3, 0] },
};
const SEND = control({ trailer: 11, end: [10, 0] });
const ROUTE: Tag = { placement: "tail", length: 4, fields: { priority: [23, 21], switch: [15, 12], ports: [11, 1] } };

/** A trapped frame may be in a private VLAN too, which says less about its source. */
function trapped(rule: Pick<ReceiveRule, "tags" | "when" | "end">): ReceiveRule[] {
  const bare: ReceiveRule = {
    ...rule,
    name: "trap",
    when: { etherType: ETHERTYPE, ...rule.when },
    from: { switch: "sourceSwitch", port: "sourcePort" },
    trapped: { hostOnly: 1 },
  };
  const when = { ...bare.when, ...isPrivate(SJA1105_TPIDS) };
  // Whether a VLAN header is the chip's own addition depends on the port's PVID, which no rule can ask about.
  const tagged = { ...bare, name: TAGGED_TRAP, when: { ...bare.when, hostOnly: 1, ...VLAN_TAGGED }, slow: true };
  return [{ ...bare, tags: [...bare.tags, TAG_8021Q], when, priority: "priority" }, tagged, bare];
}

/** NXP SJA1110 A to D. */
export const sja1110: Tagger<Sja1110Handlers> = defineTagger<Sja1110Handlers>({
  name: "sja1110",
  // Both headers, the longer trailer, and up to 15 bytes of padding before it.
  overhead: 36,
  receive: [
    { name: "timestamp report", tags: [REPORT], when: { etherType: ETHERTYPE, report: 1 }, slow: true },
    ...trapped({ tags: [TRAP], when: { trailer: 0 } }),
    ...trapped({ tags: [STAMPED, STAMP], when: { trailer: 1 }, end: "end" }),
    fromPort(SJA1105_TPIDS),
    ...fromBridge(SJA1105_TPIDS),
  ],
  transmit: sja1105Transmit({
    tags: [SEND, ROUTE],
    set: {
      etherType: ETHERTYPE,
      fromHost: 1,
      trailer: 1,
      end: "tailOffset",
      priority: "priority",
      switch: "switch",
      ports: "portMask",
    },
  }),
  flood: toBridge(SJA1105_TPID),
}, {
  connect: () => ({}),
  receive({ rule, fields, frame }, wire, context): void {
    if (rule === TAGGED_TRAP) return context.deliver(fields.sourceSwitch, fields.sourcePort, frame);
    const handlers = context.storage(fields.switch);
    if (!handlers?.timestamp) return context.drop("no-handler");
    const first = ADDRESSES_LENGTH + CONTROL_LENGTH;
    const end = first + (fields.more + 1) * ENTRY_LENGTH;
    if (end > wire.length) return context.drop("too-short");
    const bytes = new DataView(wire.buffer, wire.byteOffset, wire.length);
    for (let entry = first; entry < end; entry += ENTRY_LENGTH) {
      const [id, source] = wire.subarray(entry);
      const ticks = bytes.getBigUint64(entry + 2);
      handlers.timestamp({ port: source >> 4, id, received: (source & ENTRY_RECEIVED) !== 0, ticks });
    }
  },
});

/** Bit 13 of the control header. */
const TAKE_TIMESTAMP = { byte: ADDRESSES_LENGTH + 2, mask: 0x20 };

/** Has the chip report the time at which a tagged link-local frame leaves, under a number below 256. */
export function requestSja1110Timestamp(wire: Uint8Array, id: number): void {
  wire[TAKE_TIMESTAMP.byte] |= TAKE_TIMESTAMP.mask;
  wire[wire.length - ROUTE.length] = id;
}
