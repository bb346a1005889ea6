/**
 * Known differences on the VSC7512.
 *
 * @module
 */

import type { Json } from "../../../../sim/model.ts";
import type { Finding, KnownDifference } from "../compare.ts";
import type { Row } from "../facts.ts";
import { added, isUserPort, removed } from "./ports.ts";

const boards = /^vsc/;
/** What a flood group holds after a reset, when the dump leaves it out. */
const EVERY_PORT = 0xfff;
const CPU_MODULE = 11;

function maskOf(group: Json | undefined): Json {
  return typeof group === "number" ? group : (group as Row | undefined)?.value ?? EVERY_PORT;
}

/** Whether two port groups have the same user ports. */
function sameUserPorts(finding: Finding): boolean {
  const masks = { ...finding, linux: maskOf(finding.linux), udsa: maskOf(finding.udsa) };
  return ![...added(masks), ...removed(masks)].some((port) => isUserPort(finding, port));
}

/** The rows. */
export const FELIX: readonly KnownDifference[] = [
  {
    boards,
    fact: /^ana\.cpu_fwd_bpdu_cfg\[/,
    role: "unused",
    reason: "udsa sets up no traps on unused ports, whose MACs stay off",
  },
  { boards, fact: /^ana\.port_cfg\[/, role: "unused", bits: 0x80, reason: "Nor does it turn their learning off" },
  {
    boards,
    fact: /^ana\.port_cfg\[/,
    steps: /down$/,
    role: "user",
    bits: 0x40,
    reason: "udsa also tells the analyser to ignore a port that is down",
  },
  {
    boards,
    fact: /^(dev\.(clock_cfg|pcs1g_(mode_|sd_)?cfg|port_misc)\[|phy\d\.(control|advertise|gigabit_control)$)/,
    steps: /^ports down/,
    role: "user",
    reason: "Linux sets up a port's MAC and PHY when it first goes up; udsa at once, and powers the PHY down",
  },
  { boards, fact: /^phy\d\.advertise$/, bits: 0x0800, reason: "udsa offers only symmetric pause" },
  {
    boards,
    fact: /^(dev\.mac_ena_cfg|sys\.mac_fc_cfg)\[/,
    steps: /^unplugged/,
    when: ({ udsa }) => udsa === 0,
    reason: "udsa turns off the transmitter and flow control of a port without a link; Linux only holds it in reset",
  },
  {
    boards,
    fact: /^sys\.pause_cfg\[/,
    steps: /down$/,
    role: "user",
    bits: 0x1,
    reason: "Nor does it ask for pause frames there",
  },
  {
    boards,
    fact: /^sys\.pause_cfg\[/,
    role: "user",
    bits: 0x2,
    reason: "Linux takes the enable field for two bits wide, and so clears the lowest bit of the stop watermark",
  },
  {
    boards,
    fact: /^dev\.mac_maxlen_cfg\[/,
    role: "cpu",
    when: ({ linux, udsa }) => udsa === Number(linux) + 4,
    reason: "The NPI port cannot see a VLAN header behind the injection header, so udsa adds four bytes for it",
  },
  { boards, fact: /^sys\.(atop|pause_cfg)\[/, role: "cpu", reason: "Its watermarks follow from that frame size" },
  {
    boards,
    fact: /^sys\.atop_tot_cfg$/,
    steps: /^large frames/,
    reason: "Linux derives the chip's tail-drop watermark from the last MTU that was set; udsa from the standard one",
  },
  {
    boards,
    fact: /^dev\.mac_fc_mac_(low|high)_cfg\[/,
    reason: "The source of pause frames: zero on Linux, and udsa's notes for a daemon that restarts",
  },
  {
    boards,
    fact: /^org\.if_cfgstat$/,
    bits: 0x0200_0000,
    reason: "A read-only field, which the model fills in once the register is read; only Linux reads it",
  },
  {
    boards,
    fact: /^ana\.pol_mode_cfg\[383\]$/,
    only: "linux",
    reason: "Linux keeps a policer that discards everything, for TCAM rules that drop; udsa's rules do not use it",
  },
  {
    boards,
    fact: /^ana\.pgid\[(59|60|63)\]/,
    when: sameUserPorts,
    reason: "udsa floods to no unused port, and unknown unicast to the host only while something there wants it",
  },
  {
    boards,
    fact: /^ana\.pgid\[6[12]\]\.value$/,
    when: (finding) => removed(finding).length === 0 && finding.udsa === maskOf(finding.facts.udsa.get("ana.pgid[60]")),
    reason: "udsa floods IP multicast like any other; Linux adds a port only once its flood flag has been set",
  },
  {
    boards,
    fact: /^macs\[0 (00:08|08:00):00:00:00:01\]$/,
    only: "linux",
    reason: "So udsa needs no entries for the all-hosts groups of standalone ports",
  },
  {
    boards,
    // The group's second member takes a new port group, unless both commands were followed in one step.
    fact: /^(macs\[4094 (00:00:0a|01:00:5e):01:01:01\]|ana\.pgid\[1[23]\])$/,
    when: ({ fact, udsa }) => fact.startsWith("macs") || (Number(maskOf(udsa)) >> CPU_MODULE & 1) === 1,
    reason: "Linux packs a group's ports into an IPv4 entry; udsa uses a plain entry and a port group, with the host",
  },
  {
    boards,
    fact: /^(vlans\[1\]|macs\[1 .*\])$/,
    steps: /^(bridge|two bridges)/,
    only: "linux",
    reason: "Linux programs a bridge's VLANs and their addresses even while it does not filter; no frame uses them",
  },
  {
    boards,
    fact: /^macs\[4094 [05]2:/,
    steps: /^VLAN-aware/,
    only: "linux",
    reason: "Likewise, it programs the host's addresses in the private VLAN even while the bridge filters",
  },
  {
    boards,
    fact: /^macs\[0 [05]2:/,
    steps: /bridge/,
    only: "linux",
    reason: "And it keeps a bridged port's address in the standalone ports' VLAN",
  },
  {
    boards,
    fact: /^ana\.vlan_cfg\[/,
    steps: /^two bridges/,
    when: ({ linux, udsa }) => linux === 0 && udsa === 4093,
    reason: "Linux moves a port into its bridge's private VLAN only when a PVID is added, and this bridge has none",
  },
  {
    boards,
    fact: /^rew\.tag_cfg\[/,
    steps: /^VLAN-aware/,
    when: ({ linux, udsa }) => linux === 0x180 && udsa === 0x100,
    reason: "A port whose VLANs are all tagged still sends VLAN 0, the host's untagged frames, without a tag",
  },
  { boards, fact: /^rew\.port_vlan_cfg\[/, bits: 0xfff, reason: "Linux leaves an old native VLAN there, unused" },
  { boards, fact: /^is1\[\d\]\.address$/, reason: "Each port has fixed rows of the TCAM; Linux packs its rules" },
  {
    boards,
    fact: /^is1\[\d\]\.action$/,
    when: ({ linux, udsa }) => udsa === `8${linux}`,
    reason: "To a bridge an 802.1ad header is payload, so udsa's rule for it also keeps the chip from removing it",
  },
  {
    boards,
    fact: /^ana\.(pgid\[([13]|6[4-9]|7\d)\]|port_cfg\[3\])$/,
    steps: /^LAG/,
    reason: "udsa aggregates only a bridged bond: a standalone one forwards nothing, and the host does the hashing",
  },
];
