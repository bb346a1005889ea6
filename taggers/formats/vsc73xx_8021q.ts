/**
 * Vitesse VSC73xx: private VLANs (tag_8021q.ts) and nothing else.
 *
 * @module
 */
import { CUSTOMER_TPID } from "../ethernet.ts";
import { defineTagger, type Tagger } from "../tagger.ts";
import { fromBridge, fromPort, toBridge, toPort } from "./tag_8021q.ts";

/** Vitesse VSC73xx. */
export const vsc73xx8021q: Tagger = defineTagger({
  name: "vsc73xx-8021q",
  receive: [fromPort(CUSTOMER_TPID), ...fromBridge(CUSTOMER_TPID)],
  transmit: [toPort(CUSTOMER_TPID)],
  flood: toBridge(CUSTOMER_TPID),
});
