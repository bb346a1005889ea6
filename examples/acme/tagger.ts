/**
 * The tag of an imaginary switch. Four bytes follow the source address, the same in both directions:
 *
 * ```text
 *   31         16 15    4 3    0
 *  |   0x88b6    |       | port |
 * ```
 *
 * @module
 */
import { defineTagger, type Tag, type Tagger } from "@udsa/udsa";

const MARKER = 0x88b6;
const TAG: Tag = { placement: "header", length: 4, fields: { marker: [31, 16], port: [3, 0] } };

/** Both engines work from this description alone. */
export const acmeTagger: Tagger = defineTagger({
  name: "acme",
  receive: [{ name: "data", tags: [TAG], when: { marker: MARKER }, from: { port: "port" } }],
  transmit: [{ name: "data", tags: [TAG], set: { marker: MARKER, port: "port" } }],
});
