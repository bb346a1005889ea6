/**
 * The tables of a static configuration, under the field names of NXP's manuals.
 *
 * @module
 */
import type { Bits } from "../register.ts";
import { array, type Fields, Layout } from "./layout.ts";

/** The number that a table has in a configuration. */
export const TABLE_IDS = {
  "schedule": 0x00,
  "schedule-entry-points": 0x01,
  "vl-lookup": 0x02,
  "vl-policing": 0x03,
  "vl-forwarding": 0x04,
  "l2-lookup": 0x05,
  "l2-policing": 0x06,
  "vlan-lookup": 0x07,
  "l2-forwarding": 0x08,
  "mac-config": 0x09,
  "schedule-params": 0x0a,
  "schedule-entry-points-params": 0x0b,
  "vl-forwarding-params": 0x0c,
  "l2-lookup-params": 0x0d,
  "l2-forwarding-params": 0x0e,
  "avb-params": 0x10,
  "general-params": 0x11,
  "retagging": 0x12,
  "xmii-params": 0x4e,
  "pcp-remapping": 0x1c,
} as const;

/** A table. */
export type TableName = keyof typeof TABLE_IDS;

/** One generation's layouts. The last two are other forms that entries of some tables take. */
export type Layouts = Readonly<Record<Exclude<TableName, "pcp-remapping"> | "arinc-lookup" | "queue-map", Layout>> & {
  readonly "pcp-remapping"?: Layout;
};

type ScaledTable =
  | Extract<TableName, `schedule${string}` | `vl-${string}`>
  | "arinc-lookup"
  | "l2-forwarding-params"
  | "retagging";

/** Egress queues on each port, and VLAN priorities. */
export const PRIORITIES = 8;

/** Fields that follow each other downwards from bit `high`, by their widths. Names that start with `_` are gaps. */
function from(high: number, widths: Readonly<Record<string, number>>): Fields {
  const fields: Record<string, Bits> = {};
  for (const [name, width] of Object.entries(widths)) {
    if (!name.startsWith("_")) fields[name] = [high, high - width + 1];
    high -= width;
  }
  return fields;
}

/** A layout whose fields run down from its top bit, apart from `others`. */
function packed(words: number, widths: Readonly<Record<string, number>>, ...others: Fields[]): Layout {
  return new Layout(words, Object.assign(from(words * 32 - 1, widths), ...others));
}

/** The tables that differ between generations only in the widths of port masks, port numbers and indexes. */
function scaledTables(ports: number, port: number, index: number, blocks: number): Pick<Layouts, ScaledTable> {
  const wide = ports > PRIORITIES;
  const unused = { _: wide ? 1 : 0 };
  return {
    "schedule": packed(wide ? 3 : 2, {
      winstindex: index,
      winend: 1,
      winst: 1,
      destports: ports,
      setvalid: 1,
      txen: 1,
      resmedia_en: 1,
      resmedia: 8,
      vlindex: index,
      delta: 18,
    }),
    "schedule-entry-points": packed(wide ? 2 : 1, { subschindx: 3, delta: 18, address: index }),
    "schedule-params": new Layout(3, array("subscheind", 8, 96 - 8 * index, index)),
    "schedule-entry-points-params": packed(1, { clksrc: 2, actsubsch: 3 }),
    "vl-lookup": packed(3, { ...unused, destports: ports, iscritical: 1, macaddr: 48, vlanid: 12, port, vlanprior: 3 }),
    "arinc-lookup": packed(3, { ...unused, egrmirr: ports, ingrmirr: 1, _address: 32, vlid: 16, _vlan: 12, port }),
    "vl-policing": packed(2, { type: 1, maxlen: 11, sharindx: index, bag: 14, jitter: 10 }),
    "vl-forwarding": packed(1, { type: 1, priority: 3, partition: 3, destports: ports }),
    "vl-forwarding-params": new Layout(3, {
      ...array("partspc", 8, 96 - 8 * blocks, blocks),
      debugen: 95 - 8 * blocks,
    }),
    "l2-forwarding-params": packed(3, { max_dynp: 3 }, array("part_spc", 8, 93 - 8 * blocks, blocks)),
    "retagging": packed(2, {
      egr_port: ports,
      ing_port: ports,
      vlan_ing: 12,
      vlan_egr: 12,
      do_not_learn: 1,
      use_dest_ports: 1,
      destports: ports,
    }),
  };
}

function queues(low: number): Fields {
  const stride = 19;
  return {
    ...array("top", PRIORITIES, low + 10, 9, stride),
    ...array("base", PRIORITIES, low + 1, 9, stride),
    ...array("enabled", PRIORITIES, low, 1, stride),
  };
}

const MAC_DELAYS_AND_VLAN = { tp_delin: 16, tp_delout: 16, maxage: 8, vlanprio: 3, vlanid: 12 };
const MAC_FILTERS = { ing_mirr: 1, egr_mirr: 1, drpnona664: 1, drpdtag: 1 };
const MAC_STATE = { drpuntag: 1, retag: 1, dyn_learn: 1, egress: 1, ingress: 1 };
const LEARNING = { shared_learn: 1, no_enf_hostprt: 1, no_mgmt_learn: 1 };
const TCAM_LEARNING = { ...LEARNING, use_static: 1, owr_dyn: 1, learn_once: 1 };
const STATIC_ACTIONS = { mirrvlan: 12, takets: 1, mirr: 1, retag: 1 };
const LOOKUP_MASKS = { mask_iotag: 1, mask_vlanid: 12, mask_macaddr: 48 };
const TRAPS = {
  hostprio: 3,
  mac_fltres1: 48,
  mac_fltres0: 48,
  mac_flt1: 48,
  mac_flt0: 48,
  incl_srcpt1: 1,
  incl_srcpt0: 1,
  send_meta1: 1,
  send_meta0: 1,
};
const SJA1105_GENERAL = {
  vllupformat: 1,
  mirr_ptacu: 1,
  switchid: 3,
  ...TRAPS,
  casc_port: 3,
  host_port: 3,
  mirr_port: 3,
  vlmarker: 32,
  vlmask: 32,
};
/** As in Linux, `tpid` is the inner VLAN's on every part, though the later manuals swap the two names. */
const TPIDS_AND_MIRROR = {
  tpid2: 16,
  ignore2stf: 1,
  tpid: 16,
  queue_ts: 1,
  egrmirrvid: 12,
  egrmirrpcp: 3,
  egrmirrdei: 1,
};

const SJA1105_FORWARDING = packed(2, { bc_domain: 5, reach_port: 5, fl_domain: 5 }, array("vlan_pmap", 8, 25, 3));

/** The E and T. */
export const FIRST_LAYOUTS: Layouts = {
  ...scaledTables(5, 3, 10, 10),
  "l2-lookup": packed(3, { vlanid: 12, macaddr: 48, destports: 5, enfport: 1, index: 10 }),
  "l2-policing": packed(2, { sharindx: 6, smax: 16, rate: 16, maxlen: 11, partition: 3 }),
  "vlan-lookup": packed(2, { ving_mirr: 5, vegr_mirr: 5, vmemb_port: 5, vlan_bc: 5, tag_port: 5, vlanid: 12 }),
  "l2-forwarding": SJA1105_FORWARDING,
  "queue-map": SJA1105_FORWARDING,
  "mac-config": new Layout(7, {
    ...queues(72),
    ...from(71, { ifg: 5, speed: 2, ...MAC_DELAYS_AND_VLAN, ...MAC_FILTERS, ...MAC_STATE }),
  }),
  "l2-lookup-params": packed(1, { maxage: 15, dyn_tbsz: 3, poly: 8, ...LEARNING }),
  "avb-params": packed(3, { destmeta: 48, srcmeta: 48 }),
  "general-params": packed(10, { ...SJA1105_GENERAL, tpid: 16, ignore2stf: 1, tpid2: 16 }),
  "xmii-params": new Layout(1, { ...array("xmii_mode", 5, 17, 2, 3), ...array("phy_mac", 5, 19, 1, 3) }),
};

/** The P, Q, R and S. */
export const SECOND_LAYOUTS: Layouts = {
  ...FIRST_LAYOUTS,
  "l2-lookup": packed(5, {
    tsreg: 1,
    ...STATIC_ACTIONS,
    ...LOOKUP_MASKS,
    iotag: 1,
    vlanid: 12,
    macaddr: 48,
    destports: 5,
    enfport: 1,
    index: 10,
  }),
  "mac-config": new Layout(8, {
    ...queues(104),
    ...from(103, { ifg: 5, speed: 2, ...MAC_DELAYS_AND_VLAN, ...MAC_FILTERS, _: 2, ...MAC_STATE }),
  }),
  "l2-lookup-params": new Layout(4, {
    ...array("maxaddrp", 5, 58, 11),
    ...from(57, { maxage: 15, start_dynspc: 10, drpnolearn: 5, ...TCAM_LEARNING }),
  }),
  "avb-params": packed(4, { _: 1, cas_master: 1, destmeta: 48, srcmeta: 48 }),
  "general-params": packed(11, { ...SJA1105_GENERAL, ...TPIDS_AND_MIRROR, replay_port: 3 }),
};

/** The SJA1110. */
export const THIRD_LAYOUTS: Layouts = {
  ...scaledTables(11, 4, 12, 11),
  "l2-lookup": new Layout(
    6,
    from(168, {
      trap: 1,
      ...STATIC_ACTIONS,
      ...LOOKUP_MASKS,
      mask_srcport: 4,
      iotag: 1,
      vlanid: 12,
      macaddr: 48,
      srcport: 4,
      destports: 11,
      enfport: 1,
      index: 10,
    }),
  ),
  "l2-policing": packed(2, { sharindx: 7, smax: 18, rate: 18, maxlen: 11, partition: 3 }),
  "vlan-lookup": packed(3, {
    ving_mirr: 11,
    vegr_mirr: 11,
    vmemb_port: 11,
    vlan_bc: 11,
    tag_port: 11,
    type_entry: 2,
    vlanid: 12,
  }),
  "l2-forwarding": packed(2, { bc_domain: 11, reach_port: 11, fl_domain: 11 }),
  "queue-map": new Layout(2, array("vlan_pmap", 11, 31, 3)),
  "mac-config": new Layout(8, {
    ...queues(104),
    ...from(98, { speed: 3, ...MAC_DELAYS_AND_VLAN, ...MAC_FILTERS, _: 2, ...MAC_STATE }),
    ifg: [10, 5],
  }),
  "l2-lookup-params": new Layout(7, {
    ...array("maxaddrp", 11, 70, 11),
    ...from(69, { maxage: 15, start_dynspc: 10, drpnolearn: 11, ...TCAM_LEARNING }),
  }),
  "avb-params": SECOND_LAYOUTS["avb-params"],
  "general-params": packed(14, {
    vllupformat: 1,
    mirr_ptacu: 1,
    switchid: 4,
    ...TRAPS,
    casc_port: 11,
    host_port: 4,
    mirr_port: 4,
    vlmarker: 32,
    vlmask: 32,
    ...TPIDS_AND_MIRROR,
    replay_port: 4,
  }, { tdmaconfigidx: [70, 67], header_type: [64, 49], tte_en: 16 }),
  "xmii-params": new Layout(2, {
    ...array("xmii_mode", 11, 20, 2, 4),
    ...array("phy_mac", 11, 22, 1, 4),
    ...array("special", 11, 23, 1, 4),
  }),
  "pcp-remapping": new Layout(1, array("egrpcp", PRIORITIES, 8, 3)),
};
