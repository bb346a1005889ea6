/**
 * NXP SJA1105. Data travels in private VLANs (tag_8021q.ts), with an EtherType of their own unless the chip filters.
 *
 * Link-local frames cannot. To send one, the driver must first install a management route. On receive, the chip
 * overwrites two bytes of the destination address with the source, and follows up with a meta frame that has them:
 *
 * ```text
 *   trapped   | 01 80 c2 | port | switch | xx | source address | ...
 *   meta      | 01 80 c2 00 00 0e | 22 22 22 22 22 22 | 00 08 | timestamp (4) | byte 3 | byte 4 | port | switch |
 * ```
 *
 * @module
 */
import type { Conditions, ReceiveRule, Tag, TransmitRule } from "../description.ts";
import { CUSTOMER_TPID, VLAN_HEADER, VLAN_LENGTH } from "../ethernet.ts";
import type { Inspection } from "../inspect.ts";
import { type DeferredSendHandlers, defineTagger, type SlowContext, type Tagger } from "../tagger.ts";
import { fromBridge, fromPort, isPrivate, TAG_8021Q, toBridge, toPort } from "./tag_8021q.ts";

/** What a driver may hang on `sja1105`. */
export interface Sja1105Handlers extends DeferredSendHandlers {
  /** Gets each trapped frame, before it is delivered, with the low bits of the clock when it came in. */
  receiveTimestamp?: (port: number, frame: Uint8Array, timestamp: number) => void;
}

interface Storage extends Sja1105Handlers {
  /** The chip sends nothing between a trapped frame and its meta frame, so at most one waits. */
  waiting?: Inspection;
}

/** The TPID of private VLANs while the chip does not filter. */
export const SJA1105_TPID = 0xdadb;
/** The TPIDs that a private VLAN may come with. */
export const SJA1105_TPIDS: readonly number[] = [SJA1105_TPID, CUSTOMER_TPID];
/** The VLAN of link-local frames from the host. */
export const CONTROL_VID = 4095;
/** What the chip is set to trap: IEEE's reserved addresses, and PTP's. */
const TRAPPED: Conditions = { "frame.destinationHigh": [0x0180c2, 0x011b19] };

const META: Tag = {
  placement: "header",
  length: 10,
  fields: { etherType: [79, 64], timestamp: [63, 32], byte3: [31, 24], byte4: [23, 16], port: [15, 8], switch: [7, 0] },
};

/** The transmit rules of both generations. `control` is what each does with link-local frames, besides the VLAN. */
export function sja1105Transmit(control: Omit<TransmitRule, "name">): TransmitRule[] {
  return [false, true].flatMap((vlanFiltering): TransmitRule[] => {
    const tpid = vlanFiltering ? CUSTOMER_TPID : SJA1105_TPID;
    const rule = { ...control, name: "link-local", port: { vlanFiltering } };
    // The CPU port drops untagged frames.
    return [
      { ...rule, when: { ...TRAPPED, "frame.etherType": tpid } },
      { ...rule, when: TRAPPED, tags: [...rule.tags, VLAN_HEADER], set: { ...rule.set, tpid, tci: CONTROL_VID } },
      { ...toPort(tpid), port: { vlanFiltering } },
    ];
  });
}

const trapped: ReceiveRule = {
  name: "link-local",
  tags: [],
  when: TRAPPED,
  from: { port: "frame.destinationByte3", switch: "frame.destinationByte4" },
  slow: true,
};

function receiveTrapped(trap: Inspection, context: SlowContext<Storage>): void {
  // With no driver there is no chip either: the peer is a tagger like this one, and sent the frame as data.
  const { bridge, switch: switchIndex, port } = trap.fields;
  const named = bridge === 0 ? context.storage(switchIndex) : undefined;
  if (named && !named.deferredSend) return context.deliver(switchIndex, port, trap.frame);

  const storage = context.storage(trap.switch!);
  if (!storage) return context.drop("unknown-source");
  if (storage.waiting) context.drop("no-meta-frame");
  storage.waiting = trap;
}

function receiveMeta({ fields }: Inspection, context: SlowContext<Storage>): void {
  const storage = context.storage(fields.switch);
  const trap = storage?.waiting;
  if (!storage || !trap) return context.drop("stray-meta-frame");
  storage.waiting = undefined;
  if (trap.port !== fields.port) {
    context.drop("no-meta-frame");
    return context.drop("stray-meta-frame");
  }
  trap.frame.set([fields.byte3, fields.byte4], 3);
  storage.receiveTimestamp?.(fields.port, trap.frame, fields.timestamp);
  context.deliver(fields.switch, fields.port, trap.frame);
}

/** NXP SJA1105 E, T, P, Q, R and S. */
export const sja1105: Tagger<Sja1105Handlers> = defineTagger<Storage>({
  name: "sja1105",
  overhead: VLAN_LENGTH,
  receive: [
    {
      name: "meta",
      tags: [META],
      when: {
        etherType: 0x0008,
        "frame.destinationHigh": 0x0180c2,
        "frame.destinationLow": 0x00000e,
        "frame.sourceHigh": 0x222222,
        "frame.sourceLow": 0x222222,
      },
      from: { switch: "switch", port: "port" },
      slow: true,
    },
    { ...trapped, tags: [TAG_8021Q], when: { ...TRAPPED, ...isPrivate(SJA1105_TPIDS) } },
    trapped,
    fromPort(SJA1105_TPIDS),
    ...fromBridge(SJA1105_TPIDS),
  ],
  transmit: sja1105Transmit({ tags: [], deferred: true }),
  flood: toBridge(SJA1105_TPID),
}, {
  connect: () => ({}),
  disconnect(storage, context): void {
    if (storage.waiting) context.drop("no-meta-frame");
  },
  receive(inspection, _wire, context): void {
    if (inspection.rule === "meta") receiveMeta(inspection, context);
    else receiveTrapped(inspection, context);
  },
});
