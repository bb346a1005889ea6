/**
 * Lantiq GSWIP: a header before the frame, longer from the switch than to it.
 *
 * ```text
 *   from switch (8)  |                                            ... | port 6:4 |
 *   to switch (4)    | source 26:24 | group 18:16 | useMap 15 | selectMap 14 | ports 6:1 | useGroup 0 |
 * ```
 *
 * @module
 */
import type { Tag } from "../description.ts";
import { defineTagger, type Tagger } from "../tagger.ts";

const SOURCE_CPU = 2;
const FROM_SWITCH: Tag = { placement: "prefix", length: 8, fields: { port: [6, 4] } };
const TO_SWITCH: Tag = {
  placement: "prefix",
  length: 4,
  fields: { source: [26, 24], group: [18, 16], useMap: 15, selectMap: 14, ports: [6, 1], useGroup: 0 },
};

/** Lantiq GSWIP. The tag does not say whether the switch has forwarded a frame. */
export const gswip: Tagger = defineTagger({
  name: "gswip",
  receive: [{ name: "data", tags: [FROM_SWITCH], from: { port: "port" }, trapped: true }],
  transmit: [{
    name: "data",
    tags: [TO_SWITCH],
    set: { source: SOURCE_CPU, group: 0, useMap: 1, selectMap: 1, ports: "portMask", useGroup: 1 },
  }],
});
