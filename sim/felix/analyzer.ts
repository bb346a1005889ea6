/**
 * The forwarding decision. Front ports pass a series of masks; the CPU is reached through queues, which the VLAN, source
 * and aggregation masks do not limit.
 *
 * @module
 */

import { BROADCAST, isMulticast, word } from "../parts/numbers.ts";
import { ANA, Group } from "./analyzer_map.ts";
import { frontPorts } from "./chips.ts";
import { RESERVED_BASE } from "./classifier.ts";
import type { Core } from "./core.ts";
import { type Classified, type Frame, Protocol } from "./frame.ts";
import { is2Key } from "./keys.ts";
import { EntryType, groupPorts, type MacEntry } from "./mac_table.ts";
import type { RegisterFile } from "./registers.ts";
import type { Action } from "./vcap.ts";

/** Where a frame goes, as vectors. */
export interface Verdict {
  ports: number;
  queues: number;
  /** The last rule that took it away from the front ports. */
  reason?: string;
}

const MaskMode = { none: 0, filter: 1, replaceLookup: 2, redirect: 3 } as const;
const Is2 = { copy: 1, queue: 2, maskMode: 5, mirror: 7, noLearning: 8, police: 9, policer: 10 } as const;
const Reserved = { allBridges: 0x10, garp: 0x20, count: 16 } as const;
const IPV4_GROUP_PREFIX = 0x01005e;
const IPV6_GROUP_PREFIX = 0x3333;
const IPV4_LOCAL_GROUPS = [224, 0, 0];
const IPV6_LOCAL_GROUPS = 0xff02;
const AGGREGATION_CODES = 16;

/** The entry type that holds the frame's IP multicast group, and whether the group is a link-local one. */
function ipGroup({ destination, ip }: Frame): { type: number; control: boolean } | undefined {
  if (ip?.v4 && Math.floor(destination / 2 ** 24) === IPV4_GROUP_PREFIX) {
    return { type: EntryType.ipv4Group, control: IPV4_LOCAL_GROUPS.every((byte, n) => ip.destination[n] === byte) };
  }
  if (ip?.v4 !== false || Math.floor(destination / 2 ** 32) !== IPV6_GROUP_PREFIX) return undefined;
  return { type: EntryType.ipv6Group, control: word(ip.destination, 0) === IPV6_LOCAL_GROUPS };
}

function floodGroup(file: RegisterFile, { frame, qos }: Classified): number {
  const group = ipGroup(frame);
  if (group?.type === EntryType.ipv4Group) return file.get(ANA.flooding_ipmc, group.control ? "control4" : "data4");
  if (group !== undefined) return file.get(ANA.flooding_ipmc, group.control ? "control6" : "data6");
  const kind = frame.destination === BROADCAST ? "broadcast" : isMulticast(frame.destination) ? "multicast" : "unicast";
  return file.get(ANA.flooding, kind, file.chip.chip === "vsc9959" ? qos : 0);
}

function aggregationCode(file: RegisterFile, { bytes, ip, payload }: Frame): number {
  const range = (field: "dmac" | "smac" | "flowLabel" | "ports6" | "addresses4" | "ports4", from: number, to: number) =>
    file.is(ANA.aggr_cfg, field) ? [...bytes.subarray(from, to)] : [];
  const mixed = [
    ...range("dmac", 0, 6),
    ...range("smac", 6, 12),
    ...ip === undefined
      ? []
      : ip.v4
      ? range("addresses4", payload + 12, payload + 20)
      : range("flowLabel", payload + 2, payload + 4),
    ...ip?.hasPorts ? range(ip.v4 ? "ports4" : "ports6", ip.next, ip.next + 4) : [],
  ];
  return mixed.reduce((code, byte) => code ^ byte ^ byte >> 4, 0) % AGGREGATION_CODES;
}

/** Whether the port takes the frame from the front ports, and the CPU queues that it then gets. */
function redirection(file: RegisterFile, { frame, port }: Classified): number | undefined {
  const offset = frame.destination - RESERVED_BASE;
  for (
    const [register, queue, first] of [[ANA.cpu_fwd_bpdu_cfg, "bpdu", 0], [
      ANA.cpu_fwd_garp_cfg,
      "garp",
      Reserved.garp,
    ]] as const
  ) {
    const index = offset - first;
    if (index < 0 || index >= Reserved.count) continue;
    if (file.get(register, "redirect", port) >> index & 1) return 1 << file.get(ANA.cpuq_8021_cfg, queue, index);
    if (file.get(register, "drop", port) >> index & 1) return 0;
  }
  const group = ipGroup(frame);
  const igmp = group?.type === EntryType.ipv4Group && frame.ip?.protocol === Protocol.igmp;
  const mld = group?.type === EntryType.ipv6Group && frame.ip?.protocol === Protocol.hopByHop &&
    frame.bytes[frame.ip.next] === Protocol.icmpv6;
  const kind = offset === Reserved.allBridges ? "allBridges" : igmp ? "igmp" : mld ? "mld" : undefined;
  if (kind && file.is(ANA.cpu_fwd_cfg, kind, port)) return 1 << file.get(ANA.cpuq_cfg, kind);
  return kind === "allBridges" && file.is(ANA.cpu_fwd_cfg, "dropAllBridges", port) ? 0 : undefined;
}

/** With `redirected`, a port group no longer leads to the CPU; an entry's own flag still does. */
function lookUpDestination(core: Core, classified: Classified, redirected: boolean): Verdict & { entry?: MacEntry } {
  const { file, macs } = core;
  const { frame, vlan: { vid } } = classified;
  const group = ipGroup(frame);
  const entry = (group && macs.find(vid, frame.destination, group.type)) ?? macs.find(vid, frame.destination);
  if (entry === undefined && core.vlans.at(vid).noFlood) {
    return { ports: 0, queues: 0, reason: "no flooding in the VLAN" };
  }
  const index = entry?.destination ?? floodGroup(file, classified);
  const ownPorts = entry && groupPorts(entry);
  const toCpu = !redirected && ownPorts === undefined && file.get(ANA.pgid, "ports", index) >> file.chip.ports;
  const copy = entry?.cpuCopy && !file.is(ANA.agenctrl, "ignoreDmacFlags");
  return {
    entry,
    ports: ownPorts ?? file.get(ANA.pgid, "ports", index),
    queues: (toCpu ? 1 << file.get(ANA.pgid, "cpuQueue", index) : 0) |
      (copy ? 1 << file.get(ANA.cpuq_cfg, "macCopy") : 0),
  };
}

/** Learns the source address, and applies the port's rules for unknown and moved ones. */
function checkSource(
  core: Core,
  { frame, port, vlan: { vid } }: Classified,
  mayLearn: boolean,
  verdict: Verdict,
): void {
  const { file, macs } = core;
  const entry = macs.find(vid, frame.source);
  const id = file.get(ANA.port_cfg, "id", port);
  const kill = (reason: string): Verdict => Object.assign(verdict, { ports: 0, queues: 0, reason });
  if (entry?.sourceKill && !file.is(ANA.agenctrl, "ignoreSmacFlags")) return void kill("source killed");
  if (!mayLearn || !file.is(ANA.port_cfg, "learn", port) || isMulticast(frame.source)) return;
  if (entry?.destination === id) return void (entry.aged = false);
  const locked = entry !== undefined && entry.type !== EntryType.learned;
  if (!locked && file.is(ANA.port_cfg, "learnAuto", port)) macs.learn(vid, frame.source, id);
  if (file.is(ANA.port_cfg, locked ? "dropMoved" : "dropUnknown", port)) kill("source not authorised");
  if (file.is(ANA.port_cfg, locked ? "copyMoved" : "copyUnknown", port)) {
    verdict.queues |= 1 << file.get(ANA.cpuq_cfg, locked ? "moved" : "unknown");
  }
}

function passesPolicers(core: Core, { frame, port }: Classified, actions: readonly Action[]): boolean {
  const { file } = core;
  const policerBits = file.chip.chip === "vsc9953" ? 8 : 9;
  const policers = [
    ...file.is(ANA.pol_cfg, "port", port) ? [port] : [],
    ...actions.filter((action) => action.get(Is2.police)).slice(-1).map((action) =>
      action.get(Is2.policer, policerBits)
    ),
  ];
  return policers.every((index) => core.policers.admits(index, frame.bytes.length));
}

/** Decides where a classified frame goes. */
export function analyze(core: Core, classified: Classified): Verdict {
  const { file } = core;
  const { frame, port, vlan: { vid } } = classified;
  const { chip } = file;
  const vlan = core.vlans.at(vid);
  const actions = (file.is(ANA.vcap_s2_cfg, "enable", port) ? [0, 1] : [])
    .flatMap((lookup) => core.is2.lookUp(() => is2Key(file, classified, lookup)) ?? []);
  const maskOf = (action: Action): number => action.get(chip.vcap.is2MaskBit, chip.ports);

  // Linux's tc_actions selftest needs a redirected frame for the host not to reach it, and passes on an LS1028A.
  const isRedirected = actions.some((action) => action.get(Is2.maskMode, 2) === MaskMode.redirect);
  const { entry, ...verdict } = lookUpDestination(core, classified, isRedirected);
  for (const action of actions) {
    if (action.get(Is2.maskMode, 2) === MaskMode.replaceLookup) verdict.ports = maskOf(action);
  }
  if (!entry?.ignoreVlan) verdict.ports &= vlan.ports;
  verdict.ports &= file.get(ANA.pgid, "ports", Group.aggregation + aggregationCode(file, frame));
  verdict.ports &= file.get(ANA.pgid, "ports", Group.source + file.get(ANA.port_cfg, "id", port));

  const checked = vlan.sourceCheck || file.word(ANA.vlanmask) >> port & 1;
  const stranger = Boolean(checked) && !(vlan.ports >> port & 1);
  const receives = file.is(ANA.port_cfg, "receive", port);
  if (stranger) Object.assign(verdict, { ports: 0, queues: 0, reason: "not a member of the VLAN" });
  if (!receives) Object.assign(verdict, { ports: 0, queues: 0, reason: "receiving is off" });
  const mayLearn = !vlan.noLearning && !(stranger && file.is(ANA.advlearn, "vlanCheck")) &&
    !actions.some((action) => action.get(Is2.noLearning));
  checkSource(core, classified, mayLearn, verdict);

  const redirected = redirection(file, classified);
  if (redirected !== undefined) Object.assign(verdict, { ports: 0, queues: redirected, reason: "reserved address" });
  if (file.is(ANA.cpu_fwd_cfg, "copyAll", port)) verdict.queues |= 1 << file.get(ANA.cpuq_cfg, "copyAll");
  if (ipGroup(frame)?.control && file.is(ANA.cpu_fwd_cfg, "ipmcControl", port)) {
    verdict.queues |= 1 << file.get(ANA.cpuq_cfg, "ipmcControl");
  }
  for (const action of actions) {
    const mode = action.get(Is2.maskMode, 2);
    if (mode === MaskMode.filter) Object.assign(verdict, { ports: verdict.ports & maskOf(action), reason: "IS2 rule" });
    if (mode === MaskMode.redirect) verdict.ports = maskOf(action);
    if (action.get(Is2.copy)) verdict.queues |= 1 << action.get(Is2.queue, 3);
  }

  const green = passesPolicers(core, classified, actions);
  core.counters.add(port, green ? "rx_green" : "rx_red", classified.qos);
  if (!green) Object.assign(verdict, { ports: 0, queues: 0, reason: "policed" });
  const mirrored = file.is(ANA.port_cfg, "mirror", port) || vlan.mirror ||
    verdict.ports & file.word(ANA.emirrorports) ||
    actions.some((action) => action.get(Is2.mirror));
  if (mirrored) verdict.ports |= file.word(ANA.mirrorports);
  verdict.ports &= frontPorts(chip);
  return verdict;
}
