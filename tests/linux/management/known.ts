/**
 * Where udsa leaves a chip, or reports on it, otherwise than Linux does, and why. `reported[0]` is what a feature's
 * `report` returns.
 *
 * @module
 */

import { isDeepStrictEqual } from "node:util";
import type { KnownDifference } from "../comparison/compare.ts";

/** In an IS2 key of the VSC9959: the policy group that IS1 can assign, and the bit that tells IPv4 from IPv6. */
const POLICY_GROUP = 0x1fe0n;
const IPV4 = 1n << 41n;

/** The table. */
export const KNOWN: readonly KnownDifference[] = [
  {
    boards: /./,
    fact: /^reported\[0\]\.advertised$/,
    steps: /forced/,
    when: ({ udsa }) => isDeepStrictEqual(udsa, []),
    reason: "A forced PHY advertises nothing. Linux shows what it would advertise if it negotiated",
  },
  {
    boards: /./,
    fact: /^reported\[0\]\.partner$/,
    when: ({ linux, udsa }) => isDeepStrictEqual((linux as string[]).filter((mode) => mode !== "1000half"), udsa),
    reason: "udsa has no name for 1000 Mbit/s at half duplex, which none of its MACs can do",
  },
  {
    boards: /^88e6/,
    fact: /^reported\[0\]\.pause\//,
    only: "udsa",
    reason: "Linux shows a Marvell port's pause counters only among its own, in plain `ethtool -S`",
  },
  {
    boards: /^sja/,
    fact: /^reported\[0\]\.clkrate$/,
    when: ({ linux, udsa }) => Math.abs(Number(linux) - Number(udsa)) === 1,
    reason: "Linux cuts the rate to a step of 0.47 ppb, and udsa rounds it",
  },
  {
    boards: /^sja|^vsc/,
    fact: /^reported\[0\]\.addresses$/,
    when: ({ udsa }) => udsa === true,
    reason: "Linux has no devlink resources for these chips. udsa counts the addresses that it reads",
  },
  {
    boards: /^sja/,
    fact: /^reported\[0\]\.counters$/,
    when: ({ udsa }) => udsa === true,
    reason: "Linux has only the chip's own counters. udsa also gives them the standard names",
  },
  {
    boards: /^vsc7512/,
    fact: /^reported\[0\]\.clock$/,
    when: ({ udsa }) => udsa === true,
    reason: "Linux's ocelot-ext leaves the chip's PTP clock unused",
  },
  {
    boards: /^vsc/,
    fact: /^reported\[0\]\.eth-mac\/AlignmentErrors$/,
    only: "linux",
    reason: "The chip has one counter for FCS and alignment errors. Linux shows it under both names",
  },
  {
    boards: /^vsc/,
    fact: /^reported\[0\]\.eth-mac\/FramesReceivedOK$/,
    when: ({ linux, udsa }) => Number(udsa) - Number(linux) === 1,
    reason:
      "Linux counts the frames that were classified, and so not the pause frame. udsa counts all that the MAC took",
  },
  {
    boards: /^vsc/,
    fact: /^reported\[0\]\.(in|e)gress-(bytes|frames)\.size$/,
    when({ fact, linux, udsa }) {
      const step = fact.includes("bytes") ? 16 * 60 : 16;
      return Math.floor(Number(linux) / step) * step === udsa;
    },
    reason: "A large watermark has steps of 16. Linux shows the size that was asked for, and udsa what the chip has",
  },
  {
    boards: /^vsc9959/,
    fact: /^is2\[[012]\]\.address$/,
    steps: /timestamps|clock/,
    udsa: ({ fact }) => 3 - Number(fact.at(4)),
    reason: "Linux puts the rules that trap PTP at the start of the TCAM, and udsa at the end",
  },
  {
    boards: /^vsc9959/,
    fact: /^is2\[[012]\]\.(key|care)$/,
    steps: /timestamps|clock/,
    when: ({ linux, udsa }) => (BigInt(`0x${linux}`) & ~(POLICY_GROUP | IPV4)) === BigInt(`0x${udsa}`),
    reason: "udsa's traps match in every policy group, and both versions of IP",
  },
  {
    boards: /^vsc9959/,
    fact: /^is2\[[34]\]$/,
    steps: /timestamps|clock/,
    only: "linux",
    reason: "Linux has two more traps, for IPv6",
  },
  {
    boards: /^vsc9959/,
    fact: /^ptp\.clk_adj_freq$/,
    when: ({ linux, udsa }) => Math.abs(Number(linux) / Number(udsa) - 1) < 1e-5,
    reason: "Linux passes a rate to its driver in steps of 0.015 ppb",
  },
  {
    boards: /^vsc9959/,
    fact: /^qsys\.tag_config\[\d\]$/,
    bits: 0x30,
    udsa: 0,
    reason: "The link speed for a schedule's guard bands. udsa writes it only while the port has a schedule",
  },
];
