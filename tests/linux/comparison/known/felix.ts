/**
 * Known differences on the VSC7512.
 *
 * @module
 */

import type { Json } from "../../../../sim/model.ts";
import type { Finding, KnownDifference } from "../compare.ts";
import type { Row } from "../facts.ts";
import { asWhenUp, maskIn } from "./ports.ts";

const boards = /^vsc/;
/** What a flood group holds after a reset, when the dump leaves it out. */
const EVERY_PORT = 0xfff;
const CPU_MODULE = 1 << 11;
const Group = { cpu: 58, unicast: 59, multicast: 60 } as const;
const CELL = 60;
const [COPY_MOVED, LEARNS, IGMP_AND_MLD] = [0x800, 0x80, 0x60];
const ALL_BUT_NATIVE = 0x80;
const CONDUIT_ADDRESS = "52:54:00:12:34:56";

function maskOf(group: Json | undefined): number {
  return Number(typeof group === "number" ? group : (group as Row | undefined)?.value ?? EVERY_PORT);
}

/** The user ports of one of Linux's flood groups, and the host unless it has no use for the flood. */
function flood(finding: Finding, group: number): Json {
  const toHost = group !== Group.unicast || finding.step.includes("promiscuous");
  const value = maskOf(finding.facts.linux.get(`ana.pgid[${group}]`)) & maskIn(finding, "user") |
    (toHost ? CPU_MODULE : 0);
  return finding.fact.endsWith(".value") ? value : { index: finding.port, value };
}

/** The cells that so many of a port's longest frames take. */
function cells({ facts, port }: Finding, frames: number): number {
  return Math.floor(frames * Number(facts.udsa.get(`dev.mac_maxlen_cfg[${port}]`)) / CELL);
}

/** The group's second member takes a new port group, unless both commands were followed in one step. */
function groupInUse({ facts }: Finding): number {
  return facts.udsa.has("ana.pgid[13]") ? 13 : 12;
}

function isDown({ step, port }: Finding): boolean {
  return step === "ports down" || step === "unplugged and down" && port === 2;
}

function hasNoLink(finding: Finding): boolean {
  return isDown(finding) || finding.step === "unplugged and down" && finding.port === 1;
}

function leadsToHost({ linux }: Finding): boolean {
  return (linux as Row).destination === Group.cpu;
}

/** The rows. */
export const FELIX: readonly KnownDifference[] = [
  {
    boards,
    fact: /^ana\.cpu_fwd_bpdu_cfg\[/,
    role: "unused",
    udsa: 0,
    reason: "udsa sets up no traps on unused ports, whose MACs stay off",
  },
  {
    boards,
    fact: /^ana\.port_cfg\[/,
    role: "unused",
    bits: 0x80,
    udsa: 0x80,
    reason: "Nor does it turn their learning off",
  },
  {
    boards,
    fact: /^ana\.port_cfg\[/,
    steps: /down$/,
    role: "user",
    bits: 0x40,
    when: isDown,
    udsa: 0,
    reason: "udsa also tells the analyser to ignore a port that is down",
  },
  {
    boards,
    fact: /^ana\.port_cfg\[/,
    role: "user",
    bits: COPY_MOVED,
    udsa: ({ facts, fact }) => Number(facts.udsa.get(fact)) & LEARNS ? COPY_MOVED : 0,
    reason: "A port that learns shows the host a frame whose sender is entered elsewhere, so that udsa sees it move",
  },
  {
    boards,
    fact: /^ana\.cpu_fwd_cfg\[/,
    steps: /bridge/,
    role: "user",
    udsa: IGMP_AND_MLD,
    reason: "Bridged ports trap IGMP and MLD, so that reports go only where the bridge sends them",
  },
  {
    boards,
    fact: /^dev\.(pcs1g_(mode_|sd_)?cfg|port_misc)\[/,
    steps: /^ports down/,
    role: "user",
    udsa: asWhenUp,
    reason: "Linux sets up a port's MAC when it first goes up; udsa does the same at once",
  },
  {
    boards,
    fact: /^dev\.clock_cfg\[/,
    steps: /^ports down/,
    role: "user",
    udsa: ({ linuxAt }) => linuxAt("unplugged and down").get("dev.clock_cfg[2]"),
    reason: "And it holds the MAC in reset as Linux does that of a port which has been up",
  },
  {
    boards,
    fact: /^phy\d\.advertise$/,
    bits: 0x0800,
    udsa: 0,
    reason: "udsa offers only symmetric pause",
  },
  {
    boards,
    fact: /^(dev\.mac_ena_cfg|sys\.mac_fc_cfg)\[/,
    steps: /^unplugged/,
    when: hasNoLink,
    udsa: 0,
    reason: "udsa turns off the transmitter and flow control of a port without a link; Linux only holds it in reset",
  },
  {
    boards,
    fact: /^sys\.pause_cfg\[/,
    steps: /down$/,
    role: "user",
    bits: 0x1,
    when: hasNoLink,
    udsa: 0,
    reason: "Nor does it ask for pause frames there",
  },
  {
    boards,
    fact: /^sys\.pause_cfg\[/,
    role: "user",
    bits: 0x2,
    udsa: (finding) => cells(finding, 4) << 1,
    reason: "Linux takes the enable field for two bits wide, and so clears the lowest bit of the stop watermark",
  },
  {
    boards,
    fact: /^dev\.mac_maxlen_cfg\[/,
    role: "cpu",
    udsa: ({ linux }) => Number(linux) + 4,
    reason: "The NPI port cannot see a VLAN header behind the injection header, so udsa adds four bytes for it",
  },
  {
    boards,
    fact: /^sys\.atop\[/,
    role: "cpu",
    udsa: (finding) => cells(finding, 9),
    reason: "Its tail-drop watermark follows from that frame size",
  },
  {
    boards,
    fact: /^sys\.pause_cfg\[/,
    role: "cpu",
    bits: 0x7fffe,
    udsa: (finding) => cells(finding, 6) << 10 | cells(finding, 4) << 1,
    reason: "So do those for pause frames",
  },
  {
    boards,
    fact: /^sys\.atop_tot_cfg$/,
    steps: /^large frames/,
    udsa: asWhenUp,
    reason: "Linux derives the chip's tail-drop watermark from the last MTU that was set; udsa from the standard one",
  },
  {
    boards,
    fact: /^dev\.mac_fc_mac_high_cfg\[/,
    role: "cpu",
    bits: 0xff0000,
    udsa: 0x020000,
    reason: "The source of pause frames is zero on Linux. udsa's is a local unicast address",
  },
  {
    boards,
    fact: /^dev\.mac_fc_mac_high_cfg\[/,
    role: "cpu",
    bits: 0xffff,
    arbitrary: true,
    reason: "Its next octets are udsa's mark of a chip that it has set up",
  },
  {
    boards,
    fact: /^dev\.mac_fc_mac_low_cfg\[[0-4]\]$/,
    bits: 0x1fffff,
    arbitrary: true,
    reason: "Its last are notes on each port in use, for a daemon that restarts",
  },
  {
    boards,
    fact: /^org\.if_cfgstat$/,
    bits: 0x0200_0000,
    udsa: 0,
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
    udsa: (finding) => flood(finding, finding.port),
    reason: "udsa floods to no unused port, and unknown unicast to the host only while something there wants it",
  },
  {
    boards,
    fact: /^ana\.pgid\[6[12]\]\.value$/,
    udsa: (finding) => flood(finding, Group.multicast),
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
    fact: /^macs\[4094 00:00:0a:01:01:01\]$/,
    only: "linux",
    when: ({ facts }) => facts.udsa.has("macs[4094 01:00:5e:01:01:01]"),
    reason: "Linux packs a group's ports into an IPv4 entry",
  },
  {
    boards,
    fact: /^macs\[4094 01:00:5e:01:01:01\]$/,
    steps: /^bridge with/,
    only: "udsa",
    udsa: (finding) => ({
      ...finding.facts.linux.get("macs[4094 02:00:00:00:01:01]") as Row,
      mac: "01:00:5e:01:01:01",
      destination: groupInUse(finding),
    }),
    reason: "udsa uses a plain static entry",
  },
  {
    boards,
    fact: /^ana\.pgid\[1[23]\]$/,
    only: "udsa",
    udsa: (finding) => ({
      index: finding.port,
      value: CPU_MODULE | (finding.port === groupInUse(finding) ? 0b1010 : 0b0010),
    }),
    reason: "Its port group has the members, and the host, which takes every group while there is no querier",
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
    when: leadsToHost,
    reason: "Likewise, it programs the host's addresses in the private VLAN even while the bridge filters",
  },
  {
    boards,
    fact: /^macs\[0 [05]2:/,
    steps: /bridge/,
    only: "linux",
    // Only with two bridges is no standalone port left that has the conduit's address.
    when: (finding) =>
      leadsToHost(finding) && (!finding.fact.includes(CONDUIT_ADDRESS) || finding.step === "two bridges"),
    reason: "And it keeps a bridged port's address in the standalone ports' VLAN",
  },
  {
    boards,
    fact: /^ana\.vlan_cfg\[/,
    steps: /^two bridges/,
    when: ({ linux }) => linux === 0,
    udsa: 4093,
    reason: "Linux moves a port into its bridge's private VLAN only when a PVID is added, and this bridge has none",
  },
  {
    boards,
    fact: /^rew\.tag_cfg\[/,
    steps: /^VLAN-aware/,
    when: ({ linux }) => linux === 0x180,
    udsa: 0x100,
    reason: "A port whose VLANs are all tagged still sends VLAN 0, the host's untagged frames, without a tag",
  },
  {
    boards,
    fact: /^rew\.port_vlan_cfg\[/,
    bits: 0xfff,
    when: ({ facts, port }) => facts.linux.get(`rew.tag_cfg[${port}]`) !== ALL_BUT_NATIVE,
    udsa: 0,
    reason: "Linux leaves an old native VLAN there, unused",
  },
  {
    boards,
    fact: /^is1\[1\]\.address$/,
    udsa: 0xfd,
    reason: "Each port has two fixed rows of the TCAM, from the last one down; Linux packs its rules",
  },
  {
    boards,
    fact: /^is1\[\d\]\.action$/,
    udsa: ({ linux }) => `8${linux}`,
    reason: "To a bridge an 802.1ad header is payload, so udsa's rule for it also keeps the chip from removing it",
  },
  {
    boards,
    fact: /^ana\.(pgid\[([13]|6[4-9]|7\d)\]|port_cfg\[3\])$/,
    steps: /^LAG/,
    udsa: asWhenUp,
    reason: "udsa aggregates only a bridged bond: a standalone one forwards nothing, and the host does the hashing",
  },
];
