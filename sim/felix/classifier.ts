/**
 * The classifier: which frames a port accepts, and their VLAN and priority.
 *
 * @module
 */

import { isMulticast } from "../parts/numbers.ts";
import { ANA } from "./analyzer_map.ts";
import type { Core } from "./core.ts";
import type { Classified, Frame, Tag } from "./frame.ts";
import { is1Key } from "./keys.ts";
import type { RegisterFile } from "./registers.ts";

/** 01:80:c2:00:00:00, and how many addresses from there are reserved. */
export const RESERVED_BASE = 0x0180c2000000;
const RESERVED_COUNT = 0x30;
const IS1_LOOKUPS = [0, 1, 2];
const PCP_DEI_ENTRIES = 16;
/** Where the fields of an IS1 action are; those from `replaceVid` on come after a gap that depends on the chip. */
const Is1 = { useQos: 7, qos: 8, useDp: 11, dp: 12, pagMask: 13, pag: 21, gap: 29 } as const;
const Is1Vlan = { replaceVid: 0, vid: 1, fidSelect: 13, usePcp: 28, pcp: 29, dei: 32, usePop: 33, pop: 34 } as const;

/** Why a port refuses a frame outright, if it does. Tag rules spare the reserved addresses. */
export function refusal(file: RegisterFile, port: number, { source, destination, tags }: Frame): string | undefined {
  if (file.is(ANA.drop_cfg, "groupSource", port) && isMulticast(source)) return "multicast source";
  if (file.is(ANA.drop_cfg, "nullMac", port) && (source === 0 || destination === 0)) return "null address";
  if (destination >= RESERVED_BASE && destination < RESERVED_BASE + RESERVED_COUNT) return undefined;
  const tag = tags.at(0);
  const tagged = tag?.service ? "sTagged" : "cTagged";
  const priorityTagged = tag?.service ? "prioritySTagged" : "priorityCTagged";
  const kind = tag === undefined ? "untagged" : tag.vid === 0 ? priorityTagged : tagged;
  return file.is(ANA.drop_cfg, kind, port) ? `frame type ${kind}` : undefined;
}

function basicVlan(file: RegisterFile, port: number, { tags }: Frame): Tag {
  const setting = (field: "tagType" | "pcp" | "dei" | "vid"): number => file.get(ANA.vlan_cfg, field, port);
  const tag = (file.is(ANA.vlan_cfg, "innerTag", port) ? tags.at(1) : undefined) ?? tags.at(0);
  if (tag && file.is(ANA.vlan_cfg, "aware", port)) return { ...tag, vid: tag.vid || setting("vid") };
  return { service: setting("tagType") === 1, pcp: setting("pcp"), dei: setting("dei"), vid: setting("vid") };
}

function basicPriority(file: RegisterFile, port: number, { tags, ip }: Frame): Pick<Classified, "qos" | "dp"> {
  if (ip && file.is(ANA.qos_cfg, "useDscp", port) && file.is(ANA.dscp_cfg, "trust", ip.tos >> 2)) {
    return { qos: file.get(ANA.dscp_cfg, "qos", ip.tos >> 2), dp: file.get(ANA.dscp_cfg, "dp", ip.tos >> 2) };
  }
  if (tags.length > 0 && file.is(ANA.qos_cfg, "usePcp", port)) {
    const entry = port * PCP_DEI_ENTRIES + (tags[0].dei << 3 | tags[0].pcp);
    return { qos: file.get(ANA.pcp_dei_map, "qos", entry), dp: file.get(ANA.pcp_dei_map, "dp", entry) };
  }
  return { qos: file.get(ANA.qos_cfg, "qos", port), dp: file.get(ANA.qos_cfg, "dp", port) };
}

/** Classifies a frame by the port's settings, and then by each of IS1's lookups. */
export function classify({ file, is1 }: Core, port: number, frame: Frame): Classified {
  const result: Classified = {
    frame,
    port,
    vlan: basicVlan(file, port, frame),
    ...basicPriority(file, port, frame),
    pop: file.get(ANA.vlan_cfg, "popCount", port),
    pag: file.get(ANA.vcap_cfg, "pag", port),
  };
  if (!file.is(ANA.vcap_cfg, "enable", port)) return result;
  const basic = { ...result };
  for (const lookup of IS1_LOOKUPS) {
    const action = is1.lookUp(() => is1Key(file, basic, lookup));
    if (action === undefined) continue;
    const later = (field: keyof typeof Is1Vlan, width = 1): number =>
      action.get(Is1.gap + file.chip.vcap.is1ActionGap + Is1Vlan[field], width);
    if (action.get(Is1.useQos)) result.qos = action.get(Is1.qos, 3);
    if (action.get(Is1.useDp)) result.dp = action.get(Is1.dp);
    const pagMask = action.get(Is1.pagMask, 8);
    result.pag = result.pag & ~pagMask | action.get(Is1.pag, 8) & pagMask;
    const vid = (later("replaceVid") ? 0 : result.vlan.vid) + later("vid", 12) & 0xfff;
    result.vlan = { ...result.vlan, vid, ...later("usePcp") ? { pcp: later("pcp", 3), dei: later("dei") } : {} };
    if (later("usePop")) result.pop = later("pop", 2);
    if (later("fidSelect", 2)) file.unimplemented("is1 actions that choose a FID");
  }
  return result;
}
