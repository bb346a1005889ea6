/**
 * Known differences on the 88E6393X, beyond those of all Marvell's chips. Its ports 9 and 10 have SerDes.
 *
 * @module
 */

import type { KnownDifference } from "../compare.ts";
import { asWhenUp } from "./ports.ts";

const BOARD = /^88e6393x$/;
const AT_FIRST = /^ports down/;
const C_MODE = 0x000f;
const FORCED_LINK = 0x0030;
const FORCED_DOWN = 0x0010;
const FORCED_DUPLEX = 0x000c;
const NEGOTIATE = 0x1000;

/** The rows. */
export const SERDES: readonly KnownDifference[] = [
  {
    boards: BOARD,
    fact: /^global2\.watchdog\[17\]$/,
    only: "linux",
    reason: "This chip's watchdog needs an interrupt handler to recover it, so udsa leaves it off",
  },
  {
    boards: BOARD,
    fact: /^port(9|10)\.status$/,
    steps: AT_FIRST,
    bits: C_MODE,
    udsa: asWhenUp,
    reason: "Linux leaves a port in the mode of its straps until it is first up; udsa gives it the board's at once",
  },
  {
    boards: BOARD,
    fact: /^serdes9\.advertise$/,
    steps: AT_FIRST,
    udsa: asWhenUp,
    reason: "Likewise what its SerDes advertises",
  },
  {
    boards: BOARD,
    fact: /^serdes9\.control$/,
    steps: AT_FIRST,
    bits: NEGOTIATE,
    udsa: asWhenUp,
    reason: "Likewise whether that negotiates",
  },
  {
    boards: BOARD,
    fact: /^port(9|10)\.mac_control$/,
    steps: AT_FIRST,
    bits: FORCED_LINK,
    udsa: FORCED_DOWN,
    reason: "A port whose link the chip cannot follow by itself is forced down from the start",
  },
  {
    boards: BOARD,
    fact: /^port9\.mac_control$/,
    steps: /^unplugged and down/,
    bits: FORCED_DUPLEX,
    udsa: 0,
    reason: "Linux leaves full duplex forced on a link that it forces down",
  },
];
