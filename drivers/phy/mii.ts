/**
 * The registers of IEEE 802.3 clause 22.
 *
 * @module
 */
import { defineRegisters } from "../register.ts";
import { BASE_PAGE } from "./base_page.ts";

/** The standard registers. A 1000BASE-X or SGMII PCS has the same `control` and `status`. */
export const MII = defineRegisters({
  control: {
    offset: 0,
    fields: {
      reset: 15,
      loopback: 14,
      speed100: 13,
      negotiate: 12,
      powerDown: 11,
      isolate: 10,
      restart: 9,
      fullDuplex: 8,
      speed1000: 6,
    },
  },
  status: {
    offset: 1,
    readClears: true,
    fields: { full100: 14, half100: 13, full10: 12, half10: 11, extended: 8, negotiated: 5, canNegotiate: 3, link: 2 },
  },
  identifier: { offset: 2, fields: { value: [15, 0] } },
  advertisement: { offset: 4, fields: BASE_PAGE },
  partner: { offset: 5, fields: BASE_PAGE },
  gigabitControl: { offset: 9, fields: { full: 9, half: 8 } },
  gigabitStatus: { offset: 10, readClears: true, fields: { partnerFull: 11 } },
  extendedStatus: { offset: 15, fields: { full1000: 13, half1000: 12 } },
});

/** What an address reads as where nothing answers. */
export const NO_ANSWER = 0xffff;
