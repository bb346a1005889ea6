/**
 * No tag. Nothing on the wire names a port, so frames are received only where a conduit serves a single user port.
 *
 * @module
 */

import { defineTagger, type Tagger } from "../tagger.ts";

/** For switches that have no tag. */
export const none: Tagger = defineTagger({
  name: "none",
  receive: [{ name: "data", tags: [], from: "only port", trapped: true }],
  transmit: [{ name: "data", tags: [] }],
});
