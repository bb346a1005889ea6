/**
 * Atheros AR9331: two bytes before the frame. The datasheet has them as a little-endian word; on the wire they are
 *
 * ```text
 *       15          14     13      12 11   8 7       6 5        4 3 2    0
 *   | broadcast | fromCpu | reserved | port | version | priority | | type |
 * ```
 *
 * @module
 */
import type { Tag } from "../description.ts";
import { defineTagger, type Tagger } from "../tagger.ts";

const TAG: Tag = {
  placement: "prefix",
  length: 2,
  fields: {
    broadcast: 15,
    fromCpu: 14,
    reserved: [13, 12],
    port: [11, 8],
    version: [7, 6],
    priority: [5, 4],
    type: [2, 0],
  },
};

/** Atheros AR9331. The tag does not say whether the switch has forwarded a frame. */
export const ar9331: Tagger = defineTagger({
  name: "ar9331",
  receive: [{ name: "data", tags: [TAG], when: { version: 1, fromCpu: 0 }, from: { port: "port" }, trapped: true }],
  transmit: [{ name: "data", tags: [TAG], set: { version: 1, fromCpu: 1, reserved: 3, port: "port" } }],
});
