/**
 * Known differences on the SJA1105 and SJA1110. Their tables are those of the uploaded configuration, field by field,
 * with whatever has been changed since.
 *
 * @module
 */

import type { Finding, KnownDifference } from "../compare.ts";
import type { Row } from "../facts.ts";
import { asWhenUp, maskIn, portsIn } from "./ports.ts";

const boards = /^sja11/;
const LATER_PARTS = /^sja11(05q|10)/;
const FLAG_STEPS = /port flags|unequal floods/;

const STANDALONE_VID = 3072;
const EVERY_BIT = { mask_vlanid: 0xfff, mask_macaddr: "ff:ff:ff:ff:ff:ff" };

/** Whether the port whose row this is does not forward, under Linux. A learning one alone is still let to send. */
function isStopped({ facts, port, step, sw }: Finding): boolean {
  const isLearning = FLAG_STEPS.test(step) && port === sw.ports.findLast(({ role }) => role === "user")!.index;
  return step === "ports down" || isLearning || (facts.linux.get(`mac_config[${port}]`) as Row).egress === 0;
}

/** Whether a port is one of the two in the middle, of which one is unplugged and one is down. */
function hasNoLink(finding: Finding): boolean {
  return portsIn(finding, "user").slice(1, 3).includes(finding.port);
}

function hostMask(finding: Finding): number {
  return maskIn(finding, "cpu");
}

/** A row with these fields, and zero in the others that its table has on this part. */
function rowWith({ udsa }: Finding, fields: Row): Row {
  return { ...Object.fromEntries(Object.keys(udsa as Row).map((field) => [field, 0])), ...fields };
}

/** What the SJA1105T holds while the host bridges port 0. */
function withoutPort0({ fact, linux }: Finding): number {
  if (fact.endsWith("vlanid")) return STANDALONE_VID;
  const host = 1 << 4;
  // Port 0 is a foreign one to the others, so the host floods for them.
  if (/^l2_forwarding\[[0-3]\]\.fl_domain$/.test(fact)) return host;
  return fact.startsWith("l2_forwarding[0]") || fact.startsWith("l2_lookup") ? host : Number(linux) & ~1;
}

/** The rows. */
export const SJA1105: readonly KnownDifference[] = [
  {
    boards: /^sja1105/,
    fact: /^port\d\.(idiv|pad_(id|tx)|rgmii_tx_clk)$/,
    steps: /^ports down/,
    role: "user",
    udsa: asWhenUp,
    reason: "Linux sets up a port's clocks when it first goes up; udsa does the same at once",
  },
  {
    boards,
    fact: /^general\.inhibit_tx$/,
    steps: /^ports down/,
    udsa: (finding) => maskIn(finding, "user"),
    reason: "udsa keeps every port without a link from sending; Linux only one that has had a link",
  },
  {
    boards,
    fact: /^(mac_config\[\d+\]\.speed|stopped_ports\[\d+\](\.reason)?)$/,
    steps: /^unplugged/,
    when: hasNoLink,
    udsa({ fact, port }) {
      const reason = "its MAC has no speed";
      return fact.endsWith("speed") ? 0 : fact.endsWith("reason") ? reason : { port, reason };
    },
    reason: "udsa stops a MAC that has no link, as nothing else keeps link-local frames out of a port that is down",
  },
  {
    boards,
    fact: /^l2_forwarding\[\d+\]\.((bc|fl)_domain|reach_port)$/,
    role: "user",
    when: isStopped,
    udsa: (finding) => finding.fact.endsWith("reach_port") ? hostMask(finding) : 0,
    reason:
      "A port that does not forward floods nowhere and reaches only the host. Under Linux a learning one forwards",
  },
  {
    boards: LATER_PARTS,
    fact: /^l2_forwarding\[\d+\]\.fl_domain$/,
    role: "user",
    // Here it never does, but for a promiscuous port.
    when: ({ step }) => !step.includes("promiscuous"),
    udsa: (finding) => Number(finding.linux) & ~hostMask(finding),
    reason: "udsa floods unknown unicast to the host only while the host may want it",
  },
  {
    boards,
    fact: /^l2_forwarding\[\d+\]\.(bc|fl)_domain$/,
    steps: FLAG_STEPS,
    role: "cpu",
    udsa: (finding) => maskIn(finding, "user"),
    reason: "The host has chosen the port for what it sends, so a port's flood flags must not hold that back",
  },
  {
    boards: LATER_PARTS,
    fact: /^l2_lookup\[3072 00:00:00:00:00:00\]$/,
    only: "udsa",
    udsa: (finding) =>
      rowWith(finding, {
        vlanid: STANDALONE_VID,
        mask_vlanid: 0xe30,
        macaddr: "00:00:00:00:00:00",
        mask_macaddr: "00:00:00:00:00:00",
        destports: maskIn(finding, "user", "cpu"),
        index: 1022,
        lockeds: 1,
      }),
    reason:
      "Likewise for the multicast flags: a wildcard passes all in a port's own VLAN, which has just it and the host",
  },
  {
    boards: LATER_PARTS,
    fact: /^l2_lookup\[4094 /,
    only: "udsa",
    udsa: (finding) =>
      rowWith(finding, { ...EVERY_BIT, vlanid: 4094, macaddr: finding.fact.slice(-18, -1), index: "any", lockeds: 1 }),
    reason: "The marker by which the next daemon adopts the chip, in a VLAN that does not exist",
  },
  {
    boards,
    fact: /^(l2_lookup\[1 .*|vlan_lookup\[1)\]$/,
    steps: /^(bridge|two bridges)/,
    only: "linux",
    reason:
      "Linux also enters the VLANs of a bridge that does not filter, and their addresses, though no frame uses them",
  },
  {
    boards,
    fact: /^(l2_lookup\[3088 .*|vlan_lookup\[3088)\]$/,
    steps: /^VLAN-aware/,
    only: "linux",
    reason: "And the private VLAN of a bridge that does filter",
  },
  {
    boards,
    fact: /^l2_lookup\[3088 01:00:5e:01:01:01\]\.destports$/,
    udsa: (finding) => Number(finding.linux) | hostMask(finding),
    reason: "The chip does not trap IGMP and MLD, so the host joins each group in order to see the reports",
  },
  {
    boards,
    fact: /^l2_lookup\[3088 01:00:5e:01:01:01\]$/,
    steps: /^(two bridges|VLAN-aware|LAG|bridged LAG|standalone again)/,
    only: "linux",
    reason: "Linux leaves a group's entry behind when its bridge is deleted",
  },
  {
    boards: LATER_PARTS,
    fact: /^l2_lookup_params\[0\]\.drpnolearn$/,
    udsa: 0,
    reason: "It is a mask of ports that drop what they cannot learn. Linux sets it to true, which names port 0 alone",
  },
  {
    boards,
    fact: /^vlan_lookup\[30(7[2-9]|8[0-2])\]$/,
    only: "udsa",
    steps: /bridge/,
    udsa: asWhenUp,
    reason: "A bridged port keeps its own VLAN, in which the host sends to it. Linux sends in the bridge's",
  },
  {
    boards,
    fact: /^vlan_lookup\[4095\]\.vmemb_port$/,
    udsa: hostMask,
    reason: "User ports may not send into the VLAN of the host's link-local frames, which has every port",
  },
  {
    boards,
    fact: /^mac_config\[\d+\]\.(drpuntag|vlanid)$/,
    steps: /^VLAN-aware/,
    role: "user",
    when: ({ fact, facts }) => (facts.linux.get(fact.replace(/\.\w+$/, "")) as Row).drpuntag === 1,
    udsa: ({ fact, port }) => fact.endsWith("vlanid") ? STANDALONE_VID + port : 0,
    reason: "Without a PVID, untagged frames go to the host alone, in the port's own VLAN. Dropping them loses BPDUs",
  },
  {
    boards,
    fact: /^mac_config\[\d+\]\.retag$/,
    steps: /^VLAN-aware/,
    role: "user",
    udsa: 1,
    reason: "A priority-tagged frame belongs to its port's PVID, as in the bridge. Linux leaves it in VLAN 0",
  },
  {
    boards: /^sja1105t/,
    fact:
      /^(l2_forwarding\[[01]\]\.(reach_port|.._domain)|l2_lookup\[3088 02:00:00:00:01:01\]\.destports|mac_config\[0\]\.vlanid|vlan_lookup\[3088\]\.vlan_bc)$/,
    steps: FLAG_STEPS,
    udsa: withoutPort0,
    reason:
      "The chip has one flag for unknown unicast and multicast. udsa bridges port 0, with both off, in software, " +
      "and leaves flooding to the host beside it",
  },
  {
    boards: /^sja1110/,
    fact: /^mac_config\[\d+\]\.vlanid$/,
    role: "unused",
    udsa: 0,
    reason: "An unused port has no PVID, as its MAC never runs",
  },
  {
    boards: /^sja1110/,
    fact: /^pcs\d\.dig_ctrl1$/,
    when: ({ linux, udsa }) => linux === 0 && udsa === undefined,
    reason: "udsa does not write a register that already holds what it wants",
  },
  {
    boards: /^sja1110/,
    fact: /^phy\d+\.phy_control$/,
    bits: 0x4000,
    udsa: 0x4000,
    reason: "udsa unlocks and starts the 100BASE-T1 PHYs as NXP's PHY driver does. The guest runs the generic one",
  },
  {
    boards: /^sja1110/,
    fact: /^phy\d+\.pma_control$/,
    steps: /^unplugged/,
    bits: 0x0800,
    when: (finding) => finding.port === portsIn(finding, "user")[2],
    udsa: 0x0800,
    reason: "Nor does that driver power down the PHY of a port that is down",
  },
];
