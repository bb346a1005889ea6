/**
 * Known differences on Marvell's chips.
 *
 * @module
 */

import { isDeepStrictEqual } from "node:util";
import type { Json } from "../../../../sim/model.ts";
import type { Finding, KnownDifference } from "../compare.ts";
import type { Row } from "../facts.ts";
import { asWhenUp, hostPort, isUserPort, linuxWith, maskIn, portsIn, portsOf } from "./ports.ts";

const MARVELL = /^88e6/;
const CASCADE = /^88e6.*cascade/;
const UNAWARE_BRIDGES = /^(bridge|two bridges)/;
const DISCARD_UNTAGGED = 0x0100;

/** Whether a side has this address, leading to the same ports, in the database of another VLAN. */
function alsoIn(facts: ReadonlyMap<string, Json>, vid: number, entry: Json | undefined): boolean {
  const row = entry as Row;
  return isDeepStrictEqual(facts.get(`atu[${vid} ${row.mac}]`), { ...row, fid: vid });
}

/** A static entry with the finding's database and address. */
function entry({ fact }: Finding, where: Row): Row {
  const [, fid, mac] = /(\d+) (.*)\]/.exec(fact)!;
  return { fid: Number(fid), mac, state: parseInt(mac, 16) & 1 ? 0x7 : 0xe, static: true, ...where };
}

/** Whether Linux has a port in br1, the one bridge without VLAN 1. */
function isInSecondBridge({ facts, step }: Finding, port: number): boolean {
  return step === "two bridges" && facts.linux.get(`port${port}.default_vlan`) === 4095 &&
    ((facts.linux.get("vtu[1]") as Row | undefined)?.members as string[] | undefined)?.[port] !== "untagged";
}

/** A bridge's private VLAN has the ports whose untagged frames enter it, and those that lead to other chips and the host. */
function privateMembers(finding: Finding, vid: number): string[] {
  const isMember = (port: number): boolean =>
    isUserPort(finding, port)
      ? finding.facts.linux.get(`port${port}.default_vlan`) === 4095 &&
        vid === (isInSecondBridge(finding, port) ? 4094 : 4095)
      : portsIn(finding, "cpu", "link").includes(port);
  return Array.from({ length: finding.sw.portCount }, (_, port) => isMember(port) ? "unmodified" : "none");
}

/** Bridges take databases from the last one down. The 88E6341 has 256. */
function databaseOf(finding: Finding): number {
  return (finding.sw.chip === "88e6341" ? 0xff : 0xfff) - Number(isInSecondBridge(finding, finding.port));
}

function isBridged({ facts, port }: Finding): boolean {
  return facts.linux.get(`port${port}.default_vlan`) !== 0;
}

/** The ports of Linux's first trunk, with the links that lead to its other members. */
function trunkPorts({ facts }: Finding): number {
  return Number((facts.linux.get("global2.trunk_map[0]") as Row).value);
}

/** The rows. */
export const MV88E6XXX: readonly KnownDifference[] = [
  {
    boards: MARVELL,
    fact: /^global1\.control$/,
    bits: 0x01ff,
    udsa: 0,
    reason: "udsa polls, so it enables no interrupts",
  },
  { boards: MARVELL, fact: /^global2\.interrupt_mask$/, udsa: 0, reason: "udsa polls, so it enables no interrupts" },
  {
    boards: MARVELL,
    fact: /^global2\.switch_mac\[0\]\.value$/,
    udsa: 0x02,
    drawn: true,
    reason: "The source of pause frames is random on Linux. udsa's is a local unicast address too",
  },
  {
    boards: MARVELL,
    fact: /^global2\.switch_mac\[[1-5]\](\.value)?$/,
    arbitrary: true,
    reason: "The rest of it is udsa's mark of a chip that it has set up",
  },
  {
    boards: MARVELL,
    fact: /^ptp\[(384[012]|793[678]|7943)\]$/,
    only: "linux",
    reason: "udsa does not set up timestamping",
  },
  {
    boards: /^88e6390/,
    fact: /^global1\.management\[50\]$/,
    only: "linux",
    reason: "The port to which PTP frames are trapped; udsa does not set up timestamping",
  },
  {
    boards: /^88e6(341|390)/,
    fact: /^global2\.watchdog\[17\]$/,
    only: "linux",
    reason: "This chip's watchdog needs an interrupt handler to recover it, so udsa leaves it off",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.control$/,
    steps: /^ports down/,
    role: "user",
    bits: 0x0003,
    udsa: 0,
    reason: "Linux leaves a port forwarding until it has been up and down once; udsa disables it from the start",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.status$/,
    steps: /^ports down/,
    role: "user",
    bits: 0x0f00,
    udsa: 0,
    reason: "Such a port has no link, duplex or speed, as udsa has powered its PHY down",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.association$/,
    role: "cpu",
    udsa: 0,
    reason: "The CPU port does not learn: udsa programs the host's addresses, and those behind foreign ports",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.control$/,
    steps: /^(ports down|two bridges)/,
    role: "cpu",
    bits: 0x0004,
    udsa: 0,
    reason: "Unknown unicast goes to the host only while a standalone port is up or a bridge has a foreign member",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.vlan_map$/,
    when: (finding) => !isUserPort(finding, finding.port),
    udsa: (finding) => Number(finding.linux) & maskIn(finding, "user", "cpu", "link"),
    reason: "udsa leaves unused ports out of the map of a CPU port or cascade link",
  },
  {
    boards: CASCADE,
    fact: /^port\d+\.vlan_map$/,
    steps: /^two bridges/,
    role: "user",
    bits: 0x07ff,
    when: (finding) => isInSecondBridge(finding, finding.port),
    udsa: (finding) => Number(finding.linux) & (maskIn(finding, "user") | 1 << hostPort(finding)),
    reason: "A bridged port does not send down a cascade link that leads to no member of its bridge",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.vlan_map$/,
    steps: /^bridged LAG/,
    role: "user",
    bits: 0x07ff,
    when: (finding) => portsOf(trunkPorts(finding)).includes(finding.port),
    udsa: (finding) => Number(finding.linux) & maskIn(finding, "user", "cpu", "link") & ~trunkPorts(finding),
    reason: "A LAG's member does not send towards its other member",
  },
  {
    boards: /^88e6341/,
    fact: /^port\d+\.vlan_map$/,
    role: "user",
    bits: 0x0040,
    udsa: 0,
    reason: "The map has a seventh bit, which leads to none of the six ports. Linux leaves it set, as after a reset",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.vlan_map$/,
    steps: /bridge/,
    role: "user",
    bits: 0xf000,
    when: isBridged,
    udsa: (finding) => databaseOf(finding) << 12,
    reason: "A bridged port's default database records its bridge, for a daemon that restarts",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.control1$/,
    steps: /bridge/,
    role: "user",
    bits: 0x00ff,
    when: isBridged,
    udsa: (finding) => databaseOf(finding) >> 4,
    reason: "The upper bits of that default database",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.default_vlan$/,
    steps: /^VLAN-aware/,
    when: ({ facts, port }) => (Number(facts.linux.get(`port${port}.control2`)) & DISCARD_UNTAGGED) !== 0,
    udsa: 0,
    reason: "A port without a PVID discards untagged frames; Linux leaves its old VLAN id there, and udsa 0",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.default_vlan$/,
    steps: /^two bridges/,
    when: (finding) => isInSecondBridge(finding, finding.port),
    udsa: 4094,
    reason: "Linux puts all bridges that do not filter in VLAN 4095; udsa gives each its own VLAN and database",
  },
  {
    boards: MARVELL,
    fact: /^vtu\[40(8[7-9]|9[0-4])\]$/,
    only: "udsa",
    udsa: (finding) => ({
      vid: finding.port,
      fid: finding.port,
      members: privateMembers(finding, finding.port),
      sid: 0,
      policy: false,
    }),
    reason: "Those VLANs exist from the start, one for each user port",
  },
  {
    boards: MARVELL,
    fact: /^atu\[40(8[7-9]|9[0-4]) ff:ff:ff:ff:ff:ff\]$/,
    only: "udsa",
    udsa: (finding) => entry(finding, { ports: portsIn(finding, "user", "cpu", "link") }),
    reason: "Each has its entry for broadcasts",
  },
  {
    boards: MARVELL,
    fact: /^atu\[4094 [^f]/,
    steps: /^two bridges/,
    only: "udsa",
    when: ({ facts, udsa }) => alsoIn(facts.linux, 4095, udsa),
    udsa: (finding) => entry(finding, { ports: [hostPort(finding)] }),
    reason: "The second bridge's addresses are in its own database",
  },
  {
    boards: MARVELL,
    fact: /^atu\[4095 [^f]/,
    steps: /^two bridges/,
    only: "linux",
    when: ({ facts, linux }) => alsoIn(facts.udsa, 4094, linux),
    reason: "So they are not in the first bridge's",
  },
  {
    boards: MARVELL,
    fact: /^vtu\[4095\]\.members$/,
    udsa: (finding) => privateMembers(finding, 4095),
    reason: "Only a bridge's own ports are in its private VLAN, so that a tagged frame from another cannot enter",
  },
  {
    boards: MARVELL,
    fact: /^(vtu\[1\]|atu\[1 .*\])$/,
    steps: UNAWARE_BRIDGES,
    only: "linux",
    reason: "Linux programs a bridge's VLANs and their addresses even while it does not filter; no frame uses them",
  },
  {
    boards: MARVELL,
    fact: /^atu\[4095 [05]2:/,
    steps: /^VLAN-aware/,
    only: "linux",
    when: (finding) => isDeepStrictEqual(portsOf(finding.linux), [hostPort(finding)]),
    reason: "Likewise, it programs the host's addresses in the private VLAN even while the bridge filters",
  },
  {
    boards: MARVELL,
    fact: /^atu\[unused\d+ /,
    only: "linux",
    reason: "Linux leaves entries behind in the database of a deleted VLAN",
  },
  {
    boards: MARVELL,
    fact: /^atu\[0 ff:ff:ff:ff:ff:ff\]$/,
    only: "udsa",
    udsa: (finding) => entry(finding, { ports: portsOf(finding.facts.linux.get("atu[4095 ff:ff:ff:ff:ff:ff]")) }),
    reason: "Standalone ports get broadcasts to the host by an entry, since it is not always flooded with multicast",
  },
  {
    boards: MARVELL,
    fact: /^atu\[4095 01:00:5e:01:01:01\]\.ports$/,
    udsa: (finding) => linuxWith(finding, [hostPort(finding)]),
    reason: "Without a querier the bridge passes every group up to the host, so a group's entry has the CPU port too",
  },
  {
    boards: MARVELL,
    fact: /^atu\[4095 02:00:00:00:01:03\]$/,
    only: "udsa",
    steps: /^bridged LAG/,
    udsa: (finding) => entry(finding, { trunk: 0 }),
    reason: "Linux's driver does not offload a static address on a LAG",
  },
  {
    boards: MARVELL,
    fact: /^(global2\.trunk_(map|mask)\[\d\]|port\d+\.control1)$/,
    steps: /^LAG/,
    udsa: asWhenUp,
    reason:
      "udsa makes a trunk only of a bridged bond: a standalone one forwards nothing, and the host does the hashing",
  },
  {
    boards: MARVELL,
    fact: /^global2\.trunk_mask\[\d\]$/,
    steps: /^standalone again/,
    only: "linux",
    reason: "Linux leaves the hash bit set after the last LAG has gone",
  },
  {
    boards: CASCADE,
    fact: /^atu\[4094 (02:00:00:00:(00:0b|0b:01)|52:54:00:12:34:56)\]$/,
    steps: /^two bridges/,
    only: "udsa",
    udsa: (finding) => entry(finding, { ports: [hostPort(finding)] }),
    reason: "udsa gives the host's addresses to every chip; Linux only to those between a member and the host",
  },
  {
    boards: CASCADE,
    fact: /^atu\[\d+ 03:75:64:73:61:01\]$/,
    steps: /^VLAN-aware/,
    only: "udsa",
    udsa: (finding) => entry(finding, { ports: [] }),
    reason: "A note, for a daemon that restarts, of the bridge whose VLAN merely passes through this chip",
  },
  {
    boards: CASCADE,
    fact: /^pvt\[([0-2] [0-2]|([3-9]|1[01]) 0|31 \d+)\]\.ports$/,
    udsa: (finding) => linuxWith(finding, portsIn(finding, "cpu", "link")),
    reason: "Frames from other chips, LAGs and bridges may always pass on through CPU ports and cascade links",
  },
  {
    boards: CASCADE,
    fact: /^pvt\[[0-2] [3-6]\](\.ports)?$/,
    udsa: ({ fact, port }) => fact.endsWith(".ports") ? [] : { device: port, port: Number(fact.at(-2)), ports: [] },
    reason: "No frame comes from another chip's unused port, CPU port or cascade link, so those rows are empty",
  },
  {
    boards: CASCADE,
    fact: /^pvt\[31 0\]\.ports$/,
    steps: /^bridged LAG/,
    udsa: (finding) =>
      portsOf(finding.linux).filter((port) =>
        !isUserPort(finding, port) || !portsOf(trunkPorts(finding)).includes(port)
      ),
    reason: "A frame from a LAG's member on another chip does not leave by the member on this one",
  },
];
