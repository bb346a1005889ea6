/**
 * Hirschmann Hellcreek: one byte after the payload.
 *
 * ```text
 *   from switch  | port 1:0 |
 *   to switch    | ports 7:0 |
 * ```
 *
 * @module
 */
import type { Tag } from "../description.ts";
import { defineTagger, type Tagger } from "../tagger.ts";

const FROM_SWITCH: Tag = { placement: "tail", length: 1, fields: { port: [1, 0] } };
const TO_SWITCH: Tag = { placement: "tail", length: 1, fields: { ports: [7, 0] } };

/** Hirschmann Hellcreek. */
export const hellcreek: Tagger = defineTagger({
  name: "hellcreek",
  receive: [{ name: "data", tags: [FROM_SWITCH], from: { port: "port" } }],
  transmit: [{ name: "data", tags: [TO_SWITCH], set: { ports: "portMask" } }],
});
