/**
 * Known differences in real PHYs, SerDes and cages, vendors' registers included. The boards are those of `../../phys`.
 *
 * @module
 */

import type { Json } from "../../../../sim/model.ts";
import type { Finding, KnownDifference } from "../compare.ts";
import { asWhenUp } from "./ports.ts";

const ALL = /./;
const MARVELL = /^88e6/;
const AT_FIRST = /^ports down/;
const WHILE_DOWN = /^(ports down|down again)/;
const POWER_DOWN = 0x0800;
const NEGOTIATE = 0x1000;
const ASYMMETRIC_PAUSE = 0x0800;
const BASE_X_PAUSE = 0x0080;
const SGMII_ADVERTISE = 0x0001;
const C_MODES: Readonly<Record<string, number>> = { "1000base-x": 0x9, "sgmii": 0xa, "10gbase-r": 0xd, "usxgmii": 0xe };
const PCS_MODES: Readonly<Record<string, number>> = { "sgmii": 3, "10gbase-r": 5, "usxgmii": 7 };

function modeOf({ sw, port }: Finding): string {
  return sw.ports.find(({ index }) => index === port)?.phyMode ?? "";
}

function isInternalPhy({ fact }: Finding): boolean {
  return fact.startsWith("phy");
}

function atStep(step: string): (finding: Finding) => Json | undefined {
  return ({ fact, linuxAt }) => linuxAt(step).get(fact);
}

/** Linux does nothing to a port until it is first up. udsa sets it up at once, and then keeps it off. */
const BEFORE_THE_FIRST_UP: readonly KnownDifference[] = [
  {
    boards: ALL,
    fact: /^((board_)?phy\d+\.(advertise|gigabit_control|page2_(16|21))|pcs\d+\.(advertise|mode))$/,
    steps: AT_FIRST,
    udsa: (finding) => Number(asWhenUp(finding)) & ~(/phy\d+\.advertise/.test(finding.fact) ? ASYMMETRIC_PAUSE : 0),
    reason: "udsa sets a PHY and a PCS up from the start, as Linux does once the port is up",
  },
  {
    boards: /VSC8514/,
    fact: /^board_phy\d\.page0_18$/,
    steps: AT_FIRST,
    udsa: asWhenUp,
    reason: "Likewise its crossover",
  },
  {
    boards: MARVELL,
    fact: /^serdes\d+\.advertise$/,
    steps: AT_FIRST,
    udsa: (finding) => modeOf(finding) === "sgmii" ? SGMII_ADVERTISE : asWhenUp(finding),
    reason: "Likewise a SerDes, for the board's mode",
  },
  {
    boards: /^88e6341/,
    fact: /^serdes5\.control$/,
    steps: AT_FIRST,
    bits: NEGOTIATE,
    udsa: asWhenUp,
    reason: "Likewise whether it negotiates",
  },
  {
    boards: ALL,
    fact: /^(board_)?phy\d+\.(control|mmd30_0|mmd31_0xf001)$/,
    steps: AT_FIRST,
    bits: POWER_DOWN,
    udsa: POWER_DOWN,
    reason: "Linux leaves a PHY linked until its port has been up; udsa powers it down at once",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.status$/,
    steps: AT_FIRST,
    role: "user",
    bits: 0x0f00,
    udsa: 0,
    reason: "So the port has no link",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.mac_control$/,
    steps: AT_FIRST,
    role: "user",
    bits: 0xc030,
    udsa: (finding) => Number(asWhenUp(finding)) & 0xc000 | 0x0010,
    reason:
      "A port whose link the chip cannot follow by itself is forced down, and has its clock delays, from the start",
  },
];

/** The rows. */
export const LINKS: readonly KnownDifference[] = [
  ...BEFORE_THE_FIRST_UP,
  {
    boards: MARVELL,
    fact: /^port\d+\.status$/,
    steps: WHILE_DOWN,
    role: "user",
    bits: 0x000f,
    udsa: (finding) => C_MODES[modeOf(finding)],
    reason: "While a port is down udsa has it in the board's mode; Linux in that of the straps, or of its last link",
  },
  {
    boards: /^88e6393x/,
    fact: /^serdes\d+\.operation$/,
    steps: WHILE_DOWN,
    bits: 0x0007,
    udsa: (finding) => PCS_MODES[modeOf(finding)],
    reason: "And its PCS's mode follows",
  },
  {
    boards: /^88e6393x/,
    fact: /^port\d+\.mac_control$/,
    steps: /^down again/,
    role: "user",
    bits: 0x000c,
    udsa: 0,
    reason: "Linux leaves full duplex forced on a link that it forces down",
  },
  {
    boards: MARVELL,
    fact: /^phy\d+\.page0_18$/,
    udsa: 0,
    reason: "udsa polls, so it enables no interrupts",
  },
  {
    boards: /^88e6393x/,
    fact: /^(phy\d+\.page6_2[78]|board_phy9\.mmd31_0xf08c)$/,
    udsa: 0,
    reason: "udsa does not read the PHYs' thermometers",
  },
  {
    boards: MARVELL,
    fact: /^(board_)?phy\d+\.page1_[04]$/,
    when: (finding) => isInternalPhy(finding) || finding.fact.endsWith("_4"),
    udsa: 0,
    reason: "Linux sets up negotiation on the fibre side of a PHY that is on copper; udsa leaves that as from reset",
  },
  {
    boards: /88E151/,
    fact: /^board_phy\d\.page1_0$/,
    steps: /^down again/,
    bits: POWER_DOWN,
    udsa: 0,
    reason: "Nor does it power that side down",
  },
  {
    boards: /QCA8081/,
    fact: /^board_phy9\.debug_9$/,
    bits: 0x00fc,
    arbitrary: true,
    reason: "The seed that decides master and slave is random, and below 50",
  },
  {
    boards: /QCA8081/,
    fact: /^board_phy9\.mmd7_0x901a$/,
    bits: 0x0040,
    udsa: 0,
    reason: "Linux makes the LEDs active high unless the tree says otherwise; udsa leaves them as the boot loader did",
  },
  {
    boards: /QCA8081/,
    fact: /^serdes9\.control$/,
    steps: /^(ports up|2\.5 Gbit)/,
    bits: NEGOTIATE,
    udsa: 0,
    reason: "The QCA8081's SerDes does not negotiate at 2500BASE-X, so udsa has the switch's not wait for that",
  },
  {
    boards: /QCA8081/,
    fact: /^serdes9\.control$/,
    steps: /^(100 Mbit|two pairs)/,
    bits: 0x2040,
    udsa: atStep("gigabit partners"),
    reason: "Linux also writes the speed to a SerDes that negotiates it, where those bits have no effect",
  },
  {
    boards: /88X3310/,
    fact: /^serdes9\.advertise$/,
    steps: /^(2\.5 Gbit|down again)/,
    bits: BASE_X_PAUSE,
    udsa: BASE_X_PAUSE,
    reason: "udsa also offers pause from a SerDes that does not negotiate, where that has no effect",
  },
  {
    boards: /TJA110x/,
    fact: /^board_phy[23]\.page0_17$/,
    bits: 0xf800,
    udsa: ({ step }) => WHILE_DOWN.test(step) ? 0xe000 : 0x9800,
    reason:
      "udsa also enables link control, which a PHY that looks after itself does anyway; while down it is in standby",
  },
  {
    boards: /VSC8514/,
    fact: /^board_phy\d\.advertise$/,
    steps: /^(?!ports down)/,
    bits: ASYMMETRIC_PAUSE,
    udsa: 0,
    reason: "udsa offers only symmetric pause",
  },
];
