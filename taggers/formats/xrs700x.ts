/**
 * Arrow XRS700x: one byte after the payload, a port mask in both directions.
 *
 * @module
 */
import type { Tag } from "../description.ts";
import { defineTagger, type Tagger } from "../tagger.ts";

const TAG: Tag = { placement: "tail", length: 1, fields: { ports: [7, 0] } };

/** Arrow XRS700x. */
export const xrs700x: Tagger = defineTagger({
  name: "xrs700x",
  receive: [{ name: "data", tags: [TAG], from: { portMask: "ports" } }],
  transmit: [{ name: "data", tags: [TAG], set: { ports: "portMask" } }],
});
