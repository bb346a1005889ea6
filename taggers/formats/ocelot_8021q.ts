/**
 * Microchip's Ocelot family on a port with no native tag: the chip's TCAM adds and removes a private VLAN
 * (tag_8021q.ts), outside any header that the frame has. The driver injects link-local frames through registers, so
 * that they pass a blocked port.
 *
 * @module
 */
import { CUSTOMER_TPID, LINK_LOCAL, SERVICE_TPID } from "../ethernet.ts";
import { type DeferredSendHandlers, defineTagger, type Tagger } from "../tagger.ts";
import { OCELOT_TRAPS } from "./ocelot.ts";
import { fromPort, toPort } from "./tag_8021q.ts";

/** Ocelot, Felix and Seville by private VLANs. `deferredSend` gets frames with no tag. */
export const ocelot8021q: Tagger<DeferredSendHandlers> = defineTagger<DeferredSendHandlers>({
  name: "ocelot-8021q",
  receive: [{ ...fromPort([CUSTOMER_TPID, SERVICE_TPID]), trapped: OCELOT_TRAPS }],
  transmit: [{ name: "link-local", tags: [], when: LINK_LOCAL, deferred: true }, toPort(CUSTOMER_TPID)],
}, { connect: () => ({}) });
