/**
 * Renesas RZ/N1 A5PSW: eight bytes after the source address.
 *
 * ```text
 *                 63    48 47          32 31          0
 *   from switch  | 0xe001 |   port 35:32 |             |
 *   to switch    | 0xe001 |     force 32 |   ports 3:0 |
 * ```
 *
 * @module
 */
import type { Tag } from "../description.ts";
import { MINIMUM_FRAME } from "../ethernet.ts";
import { defineTagger, type Tagger } from "../tagger.ts";

const ETHERTYPE = 0xe001;
const FROM_SWITCH: Tag = { placement: "header", length: 8, fields: { etherType: [63, 48], port: [35, 32] } };
const TO_SWITCH: Tag = { placement: "header", length: 8, fields: { etherType: [63, 48], force: 32, ports: [3, 0] } };

/** Renesas RZ/N1. */
export const a5psw: Tagger = defineTagger({
  name: "a5psw",
  minimumLength: MINIMUM_FRAME,
  receive: [{ name: "data", tags: [FROM_SWITCH], when: { etherType: ETHERTYPE }, from: { port: "port" } }],
  transmit: [{ name: "data", tags: [TO_SWITCH], set: { etherType: ETHERTYPE, force: 1, ports: "portMask" } }],
});
