/**
 * Microchip LAN9303: an 802.1Q header whose VLAN id has another meaning.
 *
 * ```text
 *                 31    16       4          3      1    0
 *   from switch  | 0x8100 |   | stp      | igmp | | port |
 *   to switch    | 0x8100 |   | override |      | | port |
 * ```
 *
 * @module
 */
import type { Tag } from "../description.ts";
import { CUSTOMER_TPID } from "../ethernet.ts";
import { defineTagger, type Tagger } from "../tagger.ts";

const FROM_SWITCH: Tag = { placement: "header", length: 4, fields: { tpid: [31, 16], trap: [4, 3], port: [1, 0] } };
const TO_SWITCH: Tag = { placement: "header", length: 4, fields: { tpid: [31, 16], override: 4, port: [1, 0] } };

/** Microchip LAN9303. */
export const lan9303: Tagger = defineTagger({
  name: "lan9303",
  receive: [{
    name: "data",
    tags: [FROM_SWITCH],
    when: { tpid: CUSTOMER_TPID },
    from: { port: "port" },
    trapped: { trap: { from: 1, to: 3 } },
  }],
  transmit: [{ name: "data", tags: [TO_SWITCH], set: { tpid: CUSTOMER_TPID, override: 1, port: "port" } }],
});
