/**
 * Microchip's Ocelot family on its NPI port: a short prefix and a 128-bit header before the frame.
 *
 * ```text
 *                159  128  127     67   56  46   43  19     17    16    15  0
 *   extraction  | prefix |        ...      | port  | priority | service | tci |
 *   injection   | prefix | bypass | ports  | source| priority | service | tci |
 * ```
 *
 * `tci` is the VLAN that the chip has classified the frame to, or is to.
 *
 * @module
 */
import type { BitRange, Conditions, ReceiveRule, Tag, TransmitRule } from "../description.ts";
import { CUSTOMER_TPID, LINK_LOCAL, SERVICE_TPID, VLAN_HEADER, VLAN_TAGGED } from "../ethernet.ts";
import { defineTagger, type Tagger } from "../tagger.ts";

/**
 * The chip traps link-local frames and does not forward them, though no tag says so. Linux takes them all as forwarded,
 * so that a bridge without STP loses BPDUs; udsa follows it only for the address of LLDP and PTP.
 */
export const OCELOT_TRAPS: Conditions = {
  ...LINK_LOCAL,
  "frame.destinationLow": [...Array(16).keys()].filter((low) => low !== 0xe),
};

function header(fields: Tag["fields"]): Tag {
  const classified: Tag["fields"] = { priority: [19, 17], service: 16, classifiedTci: [15, 0] };
  return { placement: "prefix", length: 20, fields: { prefix: [159, 128], ...fields, ...classified } };
}

const EXTRACTION = header({ timestamp: [116, 85], port: [46, 43], cpuQueues: [27, 20] });
const extraction: ReceiveRule = {
  name: "extraction",
  tags: [EXTRACTION],
  from: { port: "port" },
  trapped: OCELOT_TRAPS,
  priority: "priority",
};

/** The chip leaves the frame's own header alone even where a TCAM rule has changed its VLAN. */
function reclassified(tpid: number, service: number): ReceiveRule {
  return {
    ...extraction,
    tags: [EXTRACTION, VLAN_HEADER],
    when: { tpid, service },
    port: { vlanFiltering: true },
    vlan: { tpid, tci: ["classifiedTci"] },
  };
}

function define(name: string, prefix: number, ports: BitRange): Tagger {
  const injection: TransmitRule = {
    name: "injection",
    tags: [header({ bypass: 127, rewrite: [125, 117], ports, source: [46, 43] })],
    // The chip's CPU port module is numbered after its last port.
    set: { prefix, bypass: 1, ports: "portMask", source: "portCount", priority: "priority" },
  };
  const filtering = { ...injection, port: { vlanFiltering: true } };
  return defineTagger({
    name,
    overhead: EXTRACTION.length,
    receive: [reclassified(CUSTOMER_TPID, 0), reclassified(SERVICE_TPID, 1), extraction],
    transmit: [
      { ...filtering, when: VLAN_TAGGED, takesVlan: true, set: { ...injection.set, classifiedTci: "frame.vlanTci" } },
      { ...filtering, set: { ...injection.set, classifiedTci: "nativeVlan" } },
      injection,
    ],
  });
}

/** Ocelot and Felix. */
export const ocelot: Tagger = define("ocelot", 0x8880000a, [67, 56]);

/** Seville, whose port mask is a bit shorter. */
export const seville: Tagger = define("seville", 0x88800005, [67, 57]);

const TWO_STEP_PTP = 3;
const STAMP_ID_SHIFT = 3;
/** Where the injection header's `rewrite` is on the wire. */
const REWRITE = { byte: 4, shift: 5 };

/** The `rewrite` by which the chip queues the time at which a frame leaves, under a number below 63. */
export function stampingRewrite(id: number): number {
  return id << STAMP_ID_SHIFT | TWO_STEP_PTP;
}

/** Sets `rewrite` in a tagged frame. */
export function setOcelotRewrite(wire: Uint8Array, rewrite: number): void {
  const view = new DataView(wire.buffer, wire.byteOffset);
  view.setUint16(REWRITE.byte, view.getUint16(REWRITE.byte) | rewrite << REWRITE.shift);
}
