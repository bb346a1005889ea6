/**
 * Every way in which a tc or QoS feature leaves a chip otherwise under udsa than under Linux, and why.
 *
 * @module
 */

import { isDeepStrictEqual } from "node:util";
import type { Json } from "../../../sim/model.ts";
import type { Finding, KnownDifference } from "../comparison/compare.ts";
import type { Row } from "../comparison/facts.ts";

const PRIORITIES = 8;
const OCELOT = /^vsc/;
/** The VSC7512's policer that discards, and the TCAM address of the first rule of its first user port. */
const [DISCARDING, FIRST_RULE] = [191n, 0x27];
/** Bits of an IS2 key, and of an action. */
const Key = { anyEthernetType: 0b11n, policyGroup: 0xffn << 5n } as const;
const Action = { noLearning: 1n << 8n, policer: 0x1ffn << 10n } as const;

/** Bits of an IS2 key that come after the mask of ports. */
function keyFlags({ sw }: Finding): { tagged: bigint; fragment: bigint } {
  return { tagged: 1n << BigInt(18 + sw.portCount), fragment: 1n << BigInt(36 + sw.portCount) };
}

/** Whether two strings of hexadecimal digits differ in no other bits. */
function onlyIn({ linux, udsa }: Finding, ...allowed: bigint[]): boolean {
  return allowed.reduce((rest, bits) => rest & ~bits, BigInt(`0x${linux}`) ^ BigInt(`0x${udsa}`)) === 0n;
}

/** Linux's string of hexadecimal digits, with some bits cleared and then some set. */
function linuxBut({ linux }: Finding, cleared: bigint, set: bigint): string {
  return (BigInt(`0x${linux}`) & ~cleared | set).toString(16);
}

/** The bits of a key that count under udsa. */
function careOf(finding: Finding): string {
  const { tagged, fragment } = keyFlags(finding);
  if (finding.step.includes("IPv4")) return linuxBut(finding, Key.policyGroup, tagged | fragment);
  return linuxBut(finding, Key.policyGroup | Key.anyEthernetType, finding.step.includes("VLAN") ? tagged : 0n);
}

function actionOf(finding: Finding): string {
  const drops = (BigInt(`0x${finding.linux}`) & Action.policer) !== 0n;
  return linuxBut(finding, Action.policer, Action.noLearning | (drops ? DISCARDING << 10n : 0n));
}

/** Whether a row that one driver alone has holds the same as one that the other alone has. */
function isMoved({ fact, linux, udsa, facts }: Finding): boolean {
  const [table] = fact.split("[");
  const [own, other] = linux ? [facts.linux, facts.udsa] : [facts.udsa, facts.linux];
  const { value } = (linux ?? udsa) as Row;
  return [...other].some(([name, row]) => name.startsWith(table) && !own.has(name) && (row as Row).value === value);
}

/** The policing table has an entry for each port and priority, then each port's for broadcasts, then for multicasts. */
function policingEntries({ sw }: Finding): { ordinary: number[]; multicast: number } {
  const port = sw.ports.find(({ role }) => role === "user")!.index;
  const priorities = Array.from({ length: PRIORITIES }, (_, priority) => port * PRIORITIES + priority);
  const broadcast = sw.portCount * PRIORITIES + port;
  return { ordinary: [...priorities, broadcast], multicast: broadcast + sw.portCount };
}

function isMulticastEntry(finding: Finding): boolean {
  return finding.fact === `l2_policing[${policingEntries(finding).multicast}].sharindx`;
}

/** Whether lan0's entries lead to policers with the same settings under both drivers. */
function policesAlike(finding: Finding): boolean {
  const settings = (facts: ReadonlyMap<string, Json>): Json[] =>
    policingEntries(finding).ordinary.map((index) => {
      const entry = (at: Json): Row => facts.get(`l2_policing[${at}]`) as Row;
      const { rate, smax, maxlen } = entry(entry(index).sharindx);
      return [rate, smax, maxlen];
    });
  return isDeepStrictEqual(settings(finding.facts.linux), settings(finding.facts.udsa));
}

/** Whether it is in one of lan0's entries, or in a policer that one leads to under either driver. */
function isOfFirstPort(finding: Finding): boolean {
  const { ordinary } = policingEntries(finding);
  if (finding.fact.endsWith(".sharindx")) return ordinary.includes(finding.port);
  const leadsThere = (facts: ReadonlyMap<string, Json>): boolean =>
    ordinary.some((index) => (facts.get(`l2_policing[${index}]`) as Row).sharindx === finding.port);
  return /\.(rate|smax|maxlen)$/.test(finding.fact) &&
    (leadsThere(finding.facts.udsa) || leadsThere(finding.facts.linux) && finding.udsa === 0);
}

/** `onVsc7512` is the value that udsa must have there. Those of the VSC9959 have not been worked out. */
const ROWS: readonly (KnownDifference & { readonly onVsc7512?: KnownDifference["udsa"] })[] = [
  {
    boards: /^sja11(05q|10)/,
    fact: /^l2_lookup\[4094 /,
    only: "udsa",
    when: ({ udsa }) => (udsa as Row).destports === 0,
    reason: "The marker by which the next daemon adopts the chip changes with the configuration",
  },
  {
    boards: /^sja/,
    fact: /^l2_policing\[/,
    steps: /policer/,
    when: (finding) =>
      !isMulticastEntry(finding) && policesAlike(finding) && (finding.sw.chip !== "sja1105q" || isOfFirstPort(finding)),
    reason: "Linux takes the first free policer, and udsa one that is set aside for the port",
  },
  {
    boards: /^sja1110/,
    fact: /^l2_policing\[\d+\]\.sharindx$/,
    steps: /^policer of one PCP/,
    when: isMulticastEntry,
    reason: "udsa alone is given a policer for multicasts, which would otherwise bypass that of the PCP",
  },
  {
    boards: OCELOT,
    fact: /^is2\[\d\]\.address$/,
    onVsc7512: ({ fact }) => FIRST_RULE - Number(fact.at(4)),
    reason: "Linux packs all ports' rules from the first row on; udsa gives each port its own rows, and a rule a row",
  },
  {
    boards: OCELOT,
    fact: /^is2\[\d\]\.care$/,
    when: (finding) => onlyIn(finding, ...Object.values(Key), ...Object.values(keyFlags(finding))),
    onVsc7512: careOf,
    reason: "udsa matches as flower does in software: addresses also in LLC frames, `protocol` also by whether there " +
      "is a tag, and ports in no fragment. It has no chains, so it ignores the policy group",
  },
  {
    boards: OCELOT,
    fact: /^is2\[0\]\.key$/,
    steps: /VLAN/,
    when: (finding) => onlyIn(finding, keyFlags(finding).tagged),
    onVsc7512: (finding) => linuxBut(finding, 0n, keyFlags(finding).tagged),
    reason: "`protocol 802.1Q` matches only tagged frames in software, and so in udsa",
  },
  {
    boards: OCELOT,
    fact: /^is2\[\d\]\.action$/,
    steps: /drop|redirect|two rules/,
    when: (finding) => onlyIn(finding, Action.noLearning, Action.policer),
    onVsc7512: actionOf,
    reason: "In software the bridge learns nothing from a dropped or redirected frame, and so in udsa. The drivers " +
      "also give the policer that discards different numbers",
  },
  {
    boards: /^vsc9959/,
    fact: /^(is2\[0\]\.action|ana\.pol_(mode|pir)_cfg\[\d+\])$/,
    steps: /^broadcast policer/,
    when: (finding) => finding.fact.startsWith("is2") ? onlyIn(finding, Action.policer) : isMoved(finding),
    reason: "Linux numbers a rule's policer by its action's index, and udsa by the rule's place",
  },
  {
    boards: OCELOT,
    fact: /^ana\.pol_mode_cfg\[(191|255)\]$/,
    only: "udsa",
    onVsc7512: { index: Number(DISCARDING), value: 0x299 },
    reason: "udsa sets up its discarding policer with the first rule",
  },
  {
    boards: OCELOT,
    fact: /^ana\.pol_mode_cfg\[383\]$/,
    only: "linux",
    reason: "Linux sets its discarding policer up again for each rule that drops; udsa does so once",
  },
  {
    boards: OCELOT,
    fact: /^ana\.vcap_s2_cfg\[0\]$/,
    bits: 0x14,
    onVsc7512: 0x14,
    reason:
      "Both have IPv6 frames looked up by their Ethernet addresses: udsa directly, Linux by disabling the IP keys",
  },
  {
    boards: OCELOT,
    fact: /^ana\.vcap_s2_cfg\[0\]$/,
    steps: /IPv4/,
    bits: 0x1401,
    onVsc7512: 0x1401,
    reason:
      "udsa has SNAP, ARP and OAM frames looked up by Ethernet keys even beside IPv4 rules, where none matches here",
  },
  {
    boards: /^88e6/,
    fact: /^port\d\.mac_control$/,
    steps: /^pause o/,
    role: "user",
    bits: 0x00c0,
    udsa: ({ step }) => step === "pause on" ? 0x00c0 : 0x0040,
    reason: "udsa forces the MAC's flow control. Linux leaves the MAC to follow what the PHY negotiates",
  },
];

/** The table. */
export const KNOWN_DIFFERENCES: readonly KnownDifference[] = ROWS.flatMap(({ onVsc7512, ...row }) =>
  onVsc7512 === undefined ? [row] : [{ ...row, boards: /^vsc7512/, udsa: onVsc7512 }, { ...row, boards: /^vsc9959/ }]
);
