/**
 * Broadcom's tags. The chips check a frame's length after they have removed the tag, so short frames are padded more.
 *
 * ```text
 *                 31    29 28      26 25  24  23   23    16 15     8 7        5 4    0
 *   from switch  | opcode=0 |                   | class id | reason | priority | port |
 *   to switch    | opcode=1 | priority | enforce | stamp |        |    ports (8:0)    |
 *
 *                 47    32 31    29          3    0
 *   legacy       | 0x8874 | opcode |   ...   | port |
 * ```
 *
 * @module
 */
import type { Placement, Tag } from "../description.ts";
import { CUSTOMER_TPID, VLAN_HEADER } from "../ethernet.ts";
import { defineTagger, type Tagger } from "../tagger.ts";

/** The two highest reasons are reserved, and nothing says what a frame with one would be. */
const KNOWN_REASONS = { from: 0, to: 0x3f };

function define(name: string, placement: Placement, linkType: number): Tagger {
  const egress: Tag = {
    placement,
    length: 4,
    fields: { opcode: [31, 29], classId: [23, 16], reason: [15, 8], priority: [7, 5], port: [4, 0] },
  };
  const ingress: Tag = {
    placement,
    length: 4,
    fields: { opcode: [31, 29], priority: [28, 26], enforce: [25, 24], stamp: 23, ports: [8, 0] },
  };
  const from = { port: "port" };
  return defineTagger({
    name,
    linkType,
    minimumLength: 64,
    receive: [
      { name: "egress", tags: [egress], when: { opcode: 0, reason: KNOWN_REASONS }, from },
      { name: "reserved reason", tags: [egress], when: { opcode: 0 }, from, drop: true },
    ],
    transmit: [{ name: "ingress", tags: [ingress], set: { opcode: 1, priority: "priority", ports: "portMask" } }],
  });
}

/** Broadcom's tag after the source address. */
export const brcm: Tagger = define("brcm", "header", 281);

/** The same before the frame. */
export const brcmPrepend: Tagger = define("brcm-prepend", "prefix", 282);

const LEGACY: Tag = { placement: "header", length: 6, fields: { etherType: [47, 32], opcode: [31, 29], port: [3, 0] } };

/** The tag of older chips, such as the BCM63xx's. */
export const brcmLegacy: Tagger = defineTagger({
  name: "brcm-legacy",
  overhead: LEGACY.length,
  minimumLength: 66,
  receive: [
    // Some chips give every frame an 802.1Q header on its way to the CPU, empty if it had none.
    { name: "data", tags: [LEGACY, VLAN_HEADER], when: { tpid: CUSTOMER_TPID, tci: 0 }, from: { port: "port" } },
    { name: "data", tags: [LEGACY], from: { port: "port" } },
  ],
  transmit: [{ name: "data", tags: [LEGACY], set: { etherType: 0x8874, opcode: 2, port: "port" } }],
});
