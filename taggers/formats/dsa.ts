/**
 * Marvell's tags. Four bytes follow the source address and stand in for the frame's 802.1Q header, if it has one.
 * `edsa` puts an EtherType and two zero bytes before them.
 *
 * ```text
 *             31 30   29   28    24 23  19  18      17  16   15    13   12    11   0
 *            | mode |tagged| switch | port |            |dei| priority |      | vid |
 *   to CPU      0                           code[2:1]                  code[0]
 *   from CPU    1
 *   sniffer     2                           ingress
 *   forward     3                           trunk
 * ```
 *
 * @module
 */
import type { ReceiveRule, Tag, TagDescription, TransmitRule } from "../description.ts";
import { CUSTOMER_TPID, VLAN_TAGGED } from "../ethernet.ts";
import { defineTagger, type Tagger, type TaggerCode } from "../tagger.ts";

/** What a driver may hang on `dsa` and `edsa`. */
export interface DsaHandlers {
  /** Gets the switch's answers to register accesses over Ethernet, as they were on the wire. */
  remoteManagement?: (wire: Uint8Array) => void;
}

const Mode = { toCpu: 0, fromCpu: 1, sniffer: 2, forward: 3 };
const Code = { management: 0, registers: 1, snooping: 2, policyTrap: 3, arpMirror: 4, policyMirror: 5 };

function tagWith(fields: Tag["fields"]): Tag {
  const source: Tag["fields"] = { mode: [31, 30], tagged: 29, switch: [28, 24], port: [23, 19] };
  return {
    placement: "header",
    length: 4,
    fields: { ...source, ...fields, priority: [15, 13], dei: 16, vid: [11, 0] },
  };
}

const TO_CPU = tagWith({ code: [[18, 17], [12, 12]] });
const FROM_CPU = tagWith({});
const SNIFFER = tagWith({ ingress: 18 });
const FORWARD = tagWith({ trunk: 18 });
const ETHERTYPE: Tag = { placement: "header", length: 4, fields: { etherType: [31, 16] } };

function describe(name: string, linkType: number, lead: readonly Tag[], marker: TransmitRule["set"]): TagDescription {
  const from = { switch: "switch", port: "port" };
  const receive = (tag: Tag, rule: Omit<ReceiveRule, "tags">): ReceiveRule => ({ tags: [...lead, tag], from, ...rule });
  const taggedOrNot = (rule: ReceiveRule): ReceiveRule[] => [
    { ...rule, when: { ...rule.when, tagged: 0 } },
    { ...rule, when: { ...rule.when, tagged: 1 }, vlan: { tpid: CUSTOMER_TPID, tci: ["priority", "dei", "vid"] } },
  ];
  const traps = [Code.management, Code.snooping, Code.policyTrap];
  const mirrors = [Code.arpMirror, Code.policyMirror];

  const toPort: TransmitRule = {
    name: "from CPU",
    tags: [...lead, FROM_CPU],
    set: { ...marker, mode: Mode.fromCpu, tagged: 0, switch: "switch", port: "port" },
  };
  const toBridge: TransmitRule = {
    name: "flood",
    tags: [...lead, FORWARD],
    set: { ...marker, mode: Mode.forward, tagged: 0, switch: "bridgeAsSwitch" },
  };
  const takingVlan = (rule: TransmitRule): TransmitRule => ({
    ...rule,
    when: VLAN_TAGGED,
    takesVlan: true,
    set: { ...rule.set, tagged: 1, priority: "frame.vlanPriority", dei: "frame.vlanDei", vid: "frame.vlanId" },
  });

  return {
    name,
    linkType,
    receive: [
      ...[
        receive(FORWARD, { name: "forward", when: { mode: Mode.forward, trunk: 0 } }),
        receive(FORWARD, { name: "forward", when: { mode: Mode.forward, trunk: 1 }, from: { lag: "port" } }),
        receive(TO_CPU, { name: "trap", when: { mode: Mode.toCpu, code: traps }, trapped: true }),
        receive(TO_CPU, { name: "mirror", when: { mode: Mode.toCpu, code: mirrors } }),
      ].flatMap(taggedOrNot),
      receive(TO_CPU, { name: "remote management", when: { mode: Mode.toCpu, code: Code.registers }, slow: true }),
      receive(TO_CPU, { name: "reserved code", when: { mode: Mode.toCpu }, drop: true }),
      receive(SNIFFER, { name: "to sniffer", when: { mode: Mode.sniffer }, drop: true }),
    ],
    // To a bridge that does not filter, an 802.1Q header is payload, and the driver gives each a VLAN of its own.
    transmit: [
      { ...takingVlan(toPort), port: { bridged: false } },
      { ...takingVlan(toPort), port: { vlanFiltering: true } },
      { ...toPort, port: { bridged: true }, set: { ...toPort.set, vid: "bridgeAsVlan" } },
      toPort,
    ],
    flood: [
      { ...toBridge, port: { vlanFiltering: false }, set: { ...toBridge.set, vid: "bridgeAsVlan" } },
      takingVlan(toBridge),
      { ...toBridge, set: { ...toBridge.set, tagged: 1, vid: "onlyUntaggedVlan" } },
    ],
  };
}

const code: TaggerCode<DsaHandlers> = {
  connect: () => ({}),
  receive({ fields }, wire, context): void {
    const handlers = context.storage(fields.switch);
    if (handlers?.remoteManagement) handlers.remoteManagement(wire);
    else context.drop("no-handler");
  },
};

/** Marvell's tag. */
export const dsa: Tagger<DsaHandlers> = defineTagger(describe("dsa", 284, [], {}), code);

/** Marvell's tag behind an EtherType. */
export const edsa: Tagger<DsaHandlers> = defineTagger(describe("edsa", 285, [ETHERTYPE], { etherType: 0xdada }), code);
