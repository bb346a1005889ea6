/**
 * Realtek's tags, which share an EtherType and differ in the protocol number after it.
 *
 * ```text
 *            31    16 15        12 7             0
 *   rtl4a   | 0x8899 | protocol=10 | port or ports |
 *
 *            63    48 47       40 39    32      21        10            0
 *   rtl8_4  | 0x8899 | protocol=4 | reason | noLearning | port or ports |
 * ```
 *
 * @module
 */
import type { Placement, Tag } from "../description.ts";
import { MINIMUM_FRAME } from "../ethernet.ts";
import { defineTagger, type Tagger } from "../tagger.ts";

const ETHERTYPE = 0x8899;
const REASON_TRAP = 80;

function shortTag(fields: Tag["fields"]): Tag {
  return { placement: "header", length: 4, fields: { etherType: [31, 16], protocol: [15, 12], ...fields } };
}

const PROTOCOL_A = { etherType: ETHERTYPE, protocol: 0xa };

/** Realtek RTL8366RB. */
export const rtl4a: Tagger = defineTagger({
  name: "rtl4a",
  minimumLength: MINIMUM_FRAME,
  receive: [{ name: "data", tags: [shortTag({ port: [7, 0] })], when: PROTOCOL_A, from: { port: "port" } }],
  transmit: [{ name: "data", tags: [shortTag({ ports: [7, 0] })], set: { ...PROTOCOL_A, ports: "portMask" } }],
});

function defineLong(name: string, placement: Placement): Tagger {
  const marker = { etherType: ETHERTYPE, protocol: 4 };
  const tag = (fields: Tag["fields"]): Tag => ({
    placement,
    length: 8,
    fields: { etherType: [63, 48], protocol: [47, 40], ...fields },
  });
  const fromSwitch = tag({ reason: [39, 32], port: [3, 0] });
  const toSwitch = tag({ noLearning: 21, ports: [10, 0] });
  return defineTagger({
    name,
    receive: [
      { name: "data", tags: [fromSwitch], when: marker, from: { port: "port" }, trapped: { reason: REASON_TRAP } },
    ],
    transmit: [{ name: "data", tags: [toSwitch], set: { ...marker, noLearning: 1, ports: "portMask" } }],
  });
}

/** Realtek RTL8365MB, with the tag after the source address. */
export const rtl8_4: Tagger = defineLong("rtl8_4", "header");

/** The same after the payload. */
export const rtl8_4t: Tagger = defineLong("rtl8_4t", "tail");
