/**
 * Known differences on Marvell's chips.
 *
 * @module
 */

import { isDeepStrictEqual } from "node:util";
import type { Json } from "../../../../sim/model.ts";
import type { KnownDifference } from "../compare.ts";
import type { Row } from "../facts.ts";
import { added, isSharedPort, isUserPort, portsOf, removed } from "./ports.ts";

const MARVELL = /^88e6/;
const CASCADE = /^88e6.*cascade/;
const UNAWARE_BRIDGES = /^(bridge|two bridges)/;

/** Whether a side has this address, leading to the same ports, in the database of another VLAN. */
function alsoIn(facts: ReadonlyMap<string, Json>, vid: number, entry: Json | undefined): boolean {
  const row = entry as Row;
  return isDeepStrictEqual(facts.get(`atu[${vid} ${row.mac}]`), { ...row, fid: vid });
}

/** The rows. */
export const MV88E6XXX: readonly KnownDifference[] = [
  {
    boards: MARVELL,
    fact: /^global1\.control$/,
    bits: 0x01ff,
    reason: "udsa polls, so it enables no interrupts",
  },
  { boards: MARVELL, fact: /^global2\.interrupt_mask$/, reason: "udsa polls, so it enables no interrupts" },
  {
    boards: MARVELL,
    fact: /^global[12]\.switch_mac/,
    reason: "The source of pause frames: random on Linux, and udsa's mark of a chip that it has set up",
  },
  { boards: MARVELL, fact: /^ptp\[/, only: "linux", reason: "udsa does not set up timestamping" },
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
    when: ({ udsa }) => (Number(udsa) & 0x0003) === 0,
    reason: "Linux leaves a port forwarding until it has been up and down once; udsa disables it from the start",
  },
  {
    boards: MARVELL,
    fact: /^(port\d+\.status|(board_)?phy\d+\.(control|advertise|gigabit_control))$/,
    steps: /^ports down/,
    role: "user",
    reason: "Linux leaves a PHY linked as from reset until its port is up; udsa sets it up and powers it down at once",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.association$/,
    role: "cpu",
    when: ({ udsa }) => udsa === 0,
    reason: "The CPU port does not learn: udsa programs the host's addresses, and those behind foreign ports",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.control$/,
    steps: /^(ports down|two bridges)/,
    role: "cpu",
    bits: 0x0004,
    reason: "Unknown unicast goes to the host only while a standalone port is up or a bridge has a foreign member",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.vlan_map$/,
    bits: 0x07ff,
    when: (finding) =>
      added(finding).length === 0 && removed(finding).every((port) => finding.sw.ports.every((p) => p.index !== port)),
    reason: "udsa leaves unused ports out of every port's map",
  },
  {
    boards: CASCADE,
    fact: /^port\d+\.vlan_map$/,
    steps: /^two bridges/,
    role: "user",
    bits: 0x07ff,
    when: (finding) => added(finding).length === 0 && removed(finding).every((port) => isSharedPort(finding, port)),
    reason: "A bridged port does not send down a cascade link that leads to no member of its bridge",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.vlan_map$/,
    steps: /^bridged LAG/,
    role: "user",
    bits: 0x07ff,
    when: (finding) => added(finding).length === 0 && removed(finding).length === 1,
    reason: "A LAG's member does not send towards its other member",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.vlan_map$/,
    steps: /bridge/,
    role: "user",
    bits: 0xf000,
    reason: "A bridged port's default database records its bridge, for a daemon that restarts",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.control1$/,
    steps: /bridge/,
    role: "user",
    bits: 0x00ff,
    reason: "The upper bits of that default database",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.default_vlan$/,
    steps: /^VLAN-aware/,
    when: ({ udsa }) => udsa === 0,
    reason: "A port without a PVID discards untagged frames; Linux leaves its old VLAN id there, and udsa 0",
  },
  {
    boards: MARVELL,
    fact: /^port\d+\.default_vlan$/,
    steps: /^two bridges/,
    when: ({ linux, udsa }) => linux === 4095 && udsa === 4094,
    reason: "Linux puts all bridges that do not filter in VLAN 4095; udsa gives each its own VLAN and database",
  },
  {
    boards: MARVELL,
    fact: /^(vtu\[40(8\d|9[0-4])\]|atu\[40(8\d|9[0-4]) ff:ff:ff:ff:ff:ff\])$/,
    only: "udsa",
    reason: "Those VLANs exist from the start, one for each user port, each with its entry for broadcasts",
  },
  {
    boards: MARVELL,
    fact: /^atu\[4094 [^f]/,
    steps: /^two bridges/,
    only: "udsa",
    when: ({ facts, udsa }) => alsoIn(facts.linux, 4095, udsa),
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
    when: (finding) =>
      (finding.udsa as string[]).every((member, port) =>
        member === (finding.linux as string[])[port] || member === "none" && isUserPort(finding, port)
      ),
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
    fact: /^atu\[4095 .*\]$/,
    steps: /^VLAN-aware/,
    only: "linux",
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
    reason: "Standalone ports get broadcasts to the host by an entry, since it is not always flooded with multicast",
  },
  {
    boards: MARVELL,
    fact: /^atu\[4095 01:00:5e:01:01:01\]\.ports$/,
    when: (finding) => removed(finding).length === 0 && added(finding).every((port) => isSharedPort(finding, port)),
    reason: "Without a querier the bridge passes every group up to the host, so a group's entry has the CPU port too",
  },
  {
    boards: MARVELL,
    fact: /^atu\[4095 02:00:00:00:01:03\]$/,
    only: "udsa",
    when: ({ udsa }) => (udsa as Row).trunk === 0,
    reason: "Linux's driver does not offload a static address on a LAG",
  },
  {
    boards: MARVELL,
    fact: /^(global2\.trunk_(map|mask)\[\d\]|port\d+\.control1)$/,
    steps: /^LAG/,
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
    fact: /^atu\[4094 [^f]/,
    steps: /^two bridges/,
    only: "udsa",
    when: (finding) => portsOf(finding.udsa).every((port) => isSharedPort(finding, port)),
    reason: "udsa gives the host's addresses to every chip; Linux only to those between a member and the host",
  },
  {
    boards: CASCADE,
    fact: /^atu\[\d+ 03:75:64:73:61:/,
    only: "udsa",
    when: ({ udsa }) => portsOf(udsa).length === 0,
    reason: "A note, for a daemon that restarts, of the bridge whose VLAN merely passes through this chip",
  },
  {
    boards: CASCADE,
    fact: /^pvt\[\d+ \d+\]\.ports$/,
    when: (finding) => added(finding).every((port) => isSharedPort(finding, port)) && removed(finding).length === 0,
    reason: "Frames from other chips, LAGs and bridges may always pass on through CPU ports and cascade links",
  },
  {
    boards: CASCADE,
    fact: /^pvt\[[0-2] [3-6]\](\.ports)?$/,
    when: ({ udsa }) => portsOf(udsa).length === 0,
    reason: "No frame comes from another chip's unused port, CPU port or cascade link, so those rows are empty",
  },
  {
    boards: CASCADE,
    fact: /^pvt\[31 0\]\.ports$/,
    steps: /^bridged LAG/,
    when: (finding) => added(finding).length === 0,
    reason: "A frame from a LAG's member on another chip does not leave by the member on this one",
  },
];
