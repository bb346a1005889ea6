/**
 * Marvell 88E6060: four bytes after the payload.
 *
 * ```text
 *                 31  24 23        16 15    13    12     11  0
 *   from switch  | 0x80 | 0 | port 18:16 | 0 | management | 0 |
 *   to switch    | 0x80 |    ports       | 0 |     1      | 0 |
 * ```
 *
 * @module
 */
import type { Tag } from "../description.ts";
import { defineTagger, type Tagger } from "../tagger.ts";

const MARKER = 0x80;
const FROM_SWITCH: Tag = {
  placement: "tail",
  length: 4,
  fields: { marker: [31, 24], port: [18, 16], management: 12, reserved: [[23, 19], [15, 13], [11, 0]] },
};
const TO_SWITCH: Tag = { placement: "tail", length: 4, fields: { marker: [31, 24], ports: [23, 16], management: 12 } };

/** Marvell 88E6060. The tag does not say whether the switch has forwarded a frame. */
export const trailer: Tagger = defineTagger({
  name: "trailer",
  receive: [
    { name: "data", tags: [FROM_SWITCH], when: { marker: MARKER, reserved: 0 }, from: { port: "port" }, trapped: true },
  ],
  transmit: [{ name: "data", tags: [TO_SWITCH], set: { marker: MARKER, ports: "portMask", management: 1 } }],
});
