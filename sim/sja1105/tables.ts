/**
 * The tables of the static configuration, for each of the three generations.
 *
 * `tpid` is the C-tag's EtherType and `tpid2` the S-tag's on every generation, as in Linux. The later user manuals swap
 * the two names.
 *
 * @module
 */
import { type Entry, type Layout, repeated } from "./bits.ts";

/** The block id of each table. */
export const BLOCK_IDS = {
  schedule: 0x00,
  schedule_entry_points: 0x01,
  vl_lookup: 0x02,
  vl_policing: 0x03,
  vl_forwarding: 0x04,
  l2_lookup: 0x05,
  l2_policing: 0x06,
  vlan_lookup: 0x07,
  l2_forwarding: 0x08,
  mac_config: 0x09,
  schedule_params: 0x0a,
  schedule_entry_points_params: 0x0b,
  vl_forwarding_params: 0x0c,
  l2_lookup_params: 0x0d,
  l2_forwarding_params: 0x0e,
  avb_params: 0x10,
  general_params: 0x11,
  retagging: 0x12,
  cbs: 0x13,
  pcp_remapping: 0x1c,
  xmii_params: 0x4e,
  acu_config: 0x82,
} as const;

/** A table's name. */
export type TableName = keyof typeof BLOCK_IDS;

/** The entries of every table; none where it was not loaded. */
export type Tables = Record<TableName, Entry[]>;

/** The shape of one table. */
export interface TableFormat {
  /** The size of an entry. */
  readonly words: number;
  readonly capacity: number;
  readonly fields: Layout;
  /** The entries from one index on that have other fields. */
  readonly tail?: { readonly from: number; readonly fields: Layout };
}

/** The tables that a chip has. */
export type Formats = Readonly<Partial<Record<TableName, TableFormat>>>;

/** The tables that only chips with time-triggered Ethernet accept. */
export const TIME_TRIGGERED_TABLES: readonly TableName[] = [
  "schedule",
  "schedule_entry_points",
  "schedule_params",
  "schedule_entry_points_params",
  "vl_lookup",
  "vl_policing",
  "vl_forwarding",
  "vl_forwarding_params",
];

/** The fields of one entry of a table. */
export function fieldsAt(format: TableFormat, index: number): Layout {
  return format.tail && index >= format.tail.from ? format.tail.fields : format.fields;
}

/** Tables with no entries. */
export function emptyTables(): Tables {
  return Object.fromEntries(Object.keys(BLOCK_IDS).map((name) => [name, [] as Entry[]])) as Tables;
}

function table(words: number, capacity: number, fields: Layout): TableFormat {
  return { words, capacity, fields };
}

/** Fields that follow each other without gaps, from bit `top` down, by width. */
function downFrom(top: number, widths: Readonly<Record<string, number>>): Layout {
  let next = top;
  return Object.fromEntries(
    Object.entries(widths).map(([name, width]) => {
      next -= width;
      return [name, [next + width, next + 1]];
    }),
  );
}

// The generations differ mostly in how wide a port mask (`ports`) and a port number (`port`) are.

function queues(low: number): Layout {
  return {
    ...repeated("enabled", 8, low, 1, 19),
    ...repeated("base", 8, low + 1, 9, 19),
    ...repeated("top", 8, low + 10, 9, 19),
  };
}

const MAC_DEFAULTS = { tp_delin: 16, tp_delout: 16, maxage: 8, vlanprio: 3, vlanid: 12 };
const MAC_FILTERS = { ing_mirr: 1, egr_mirr: 1, drpnona664: 1, drpdtag: 1 };
const MAC_TAG_FILTERS = { drpsotag: 1, drpsitag: 1 };
const MAC_STATE = { drpuntag: 1, retag: 1, dyn_learn: 1, egress: 1, ingress: 1 };
const LEARNING = { shared_learn: 1, no_enf_hostprt: 1, no_mgmt_learn: 1 };
const TCAM_LEARNING = { ...LEARNING, use_static: 1, owr_dyn: 1, learn_once: 1 };
const TCAM_ACTIONS = { mirrvlan: 12, takets: 1, mirr: 1, retag: 1 };
const TCAM_MASKS = { mask_iotag: 1, mask_vlanid: 12, mask_macaddr: 48 };
const TCAM_KEY = { iotag: 1, vlanid: 12, macaddr: 48 };
const SHAPER = { credit_lo: 32, credit_hi: 32, send_slope: 32, idle_slope: 32 };

function general(port: number, cascade: number): Record<string, number> {
  return {
    ...{ vllupformat: 1, mirr_ptacu: 1, switchid: port, hostprio: 3 },
    ...{ mac_fltres1: 48, mac_fltres0: 48, mac_flt1: 48, mac_flt0: 48 },
    ...{ incl_srcpt1: 1, incl_srcpt0: 1, send_meta1: 1, send_meta0: 1 },
    ...{ casc_port: cascade, host_port: port, mirr_port: port, vlmarker: 32, vlmask: 32 },
  };
}

function laterGeneral(port: number, cascade: number): Record<string, number> {
  return {
    ...general(port, cascade),
    ...{ tpid2: 16, ignore2stf: 1, tpid: 16, queue_ts: 1 },
    ...{ egrmirrvid: 12, egrmirrpcp: 3, egrmirrdei: 1, replay_port: port },
  };
}

function schedule(ports: number, index: number): Record<string, number> {
  return {
    ...{ winstindex: index, winend: 1, winst: 1, destports: ports, setvalid: 1, txen: 1 },
    ...{ resmedia_en: 1, resmedia: 8, vlindex: index, delta: 18 },
  };
}

function virtualLink(ports: number, port: number): Record<string, number> {
  return { destports: ports, iscritical: 1, macaddr: 48, vlanid: 12, port, vlanprior: 3 };
}

function vlanMasks(ports: number): Record<string, number> {
  return { ving_mirr: ports, vegr_mirr: ports, vmemb_port: ports, vlan_bc: ports, tag_port: ports };
}

function domains(ports: number): Layout {
  return downFrom(63, { bc_domain: ports, reach_port: ports, fl_domain: ports });
}

function retagging(ports: number): TableFormat {
  const match = { egr_port: ports, ing_port: ports, vlan_ing: 12 };
  return table(2, 32, downFrom(63, { ...match, vlan_egr: 12, do_not_learn: 1, use_dest_ports: 1, destports: ports }));
}

/** SJA1105 E and T. */
export const FIRST_FORMATS: Formats = {
  schedule: table(2, 1024, downFrom(63, schedule(5, 10))),
  schedule_entry_points: table(1, 2048, downFrom(31, { subschindx: 3, delta: 18, address: 10 })),
  vl_lookup: table(3, 1024, downFrom(95, virtualLink(5, 3))),
  vl_policing: table(2, 1024, downFrom(63, { type: 1, maxlen: 11, sharindx: 10, bag: 14, jitter: 10 })),
  vl_forwarding: table(1, 1024, downFrom(31, { type: 1, priority: 3, partition: 3, destports: 5 })),
  l2_lookup: table(3, 1024, downFrom(95, { vlanid: 12, macaddr: 48, destports: 5, enfport: 1, index: 10 })),
  l2_policing: table(2, 45, downFrom(63, { sharindx: 6, smax: 16, rate: 16, maxlen: 11, partition: 3 })),
  vlan_lookup: table(2, 4096, downFrom(63, { ...vlanMasks(5), vlanid: 12 })),
  l2_forwarding: table(2, 13, { ...domains(5), ...repeated("vlan_pmap", 8, 25, 3) }),
  mac_config: table(7, 5, {
    ...queues(72),
    ...downFrom(71, { ifg: 5, speed: 2, ...MAC_DEFAULTS, ...MAC_FILTERS, ...MAC_STATE }),
  }),
  schedule_params: table(3, 1, repeated("subscheind", 8, 16, 10)),
  schedule_entry_points_params: table(1, 1, downFrom(31, { clksrc: 2, actsubsch: 3 })),
  vl_forwarding_params: table(3, 1, { ...repeated("partspc", 8, 16, 10), debugen: 15 }),
  l2_lookup_params: table(1, 1, downFrom(31, { maxage: 15, dyn_tbsz: 3, poly: 8, ...LEARNING })),
  l2_forwarding_params: table(3, 1, { max_dynp: [95, 93], ...repeated("part_spc", 8, 13, 10) }),
  avb_params: table(3, 1, downFrom(95, { destmeta: 48, srcmeta: 48 })),
  general_params: table(10, 1, downFrom(319, { ...general(3, 3), tpid: 16, ignore2stf: 1, tpid2: 16 })),
  retagging: retagging(5),
  xmii_params: table(1, 1, { ...repeated("xmii_mode", 5, 17, 2, 3), ...repeated("phy_mac", 5, 19, 1, 3) }),
};

/** SJA1105 P, Q, R and S. */
export const SECOND_FORMATS: Formats = {
  ...FIRST_FORMATS,
  l2_lookup: table(
    5,
    1024,
    downFrom(159, { tsreg: 1, ...TCAM_ACTIONS, ...TCAM_MASKS, ...TCAM_KEY, destports: 5, enfport: 1, index: 10 }),
  ),
  mac_config: table(8, 5, {
    ...queues(104),
    ...downFrom(103, { ifg: 5, speed: 2, ...MAC_DEFAULTS, ...MAC_FILTERS, ...MAC_TAG_FILTERS, ...MAC_STATE }),
  }),
  l2_lookup_params: table(4, 1, {
    ...repeated("maxaddrp", 5, 58, 11),
    ...downFrom(57, { maxage: 15, start_dynspc: 10, drpnolearn: 5, ...TCAM_LEARNING }),
  }),
  avb_params: table(4, 1, downFrom(126, { cas_master: 1, destmeta: 48, srcmeta: 48 })),
  general_params: table(11, 1, downFrom(351, laterGeneral(3, 3))),
  cbs: table(5, 16, downFrom(159, { port: 3, prio: 3, ...SHAPER })),
  // Pad settings, which NXP's own configurations carry. Linux writes the pad registers instead.
  acu_config: table(21, 1, repeated("word", 21, 0, 32)),
};

/** SJA1110. */
export const THIRD_FORMATS: Formats = {
  schedule: table(3, 4096, downFrom(95, schedule(11, 12))),
  schedule_entry_points: table(2, 2048, downFrom(63, { subschindx: 3, delta: 18, address: 12 })),
  vl_lookup: table(3, 4096, downFrom(94, virtualLink(11, 4))),
  vl_policing: table(2, 4096, downFrom(63, { type: 1, maxlen: 11, sharindx: 12 })),
  vl_forwarding: table(1, 4096, downFrom(31, { type: 1, priority: 3, partition: 3, destports: 11 })),
  l2_lookup: table(
    6,
    1024,
    downFrom(168, {
      ...{ trap: 1, ...TCAM_ACTIONS, ...TCAM_MASKS, mask_srcport: 4, ...TCAM_KEY, srcport: 4 },
      ...{ destports: 11, enfport: 1, index: 10 },
    }),
  ),
  l2_policing: table(2, 110, downFrom(63, { sharindx: 7, smax: 18, rate: 18, maxlen: 11, partition: 3 })),
  vlan_lookup: table(3, 4096, downFrom(95, { ...vlanMasks(11), type_entry: 2, vlanid: 12 })),
  l2_forwarding: { ...table(2, 19, domains(11)), tail: { from: 11, fields: repeated("vlan_pmap", 11, 31, 3) } },
  mac_config: table(8, 11, {
    ...queues(104),
    ...downFrom(98, { speed: 3, ...MAC_DEFAULTS, ...MAC_FILTERS, ...MAC_TAG_FILTERS, ...MAC_STATE }),
    ifg: [10, 5],
  }),
  schedule_params: table(3, 1, repeated("subscheind", 8, 0, 12)),
  schedule_entry_points_params: FIRST_FORMATS.schedule_entry_points_params,
  vl_forwarding_params: table(3, 1, { ...repeated("partspc", 8, 8, 11), debugen: 7 }),
  l2_lookup_params: table(7, 1, {
    ...repeated("maxaddrp", 11, 70, 11),
    ...downFrom(69, { maxage: 15, start_dynspc: 10, drpnolearn: 11, ...TCAM_LEARNING }),
  }),
  l2_forwarding_params: table(3, 1, { max_dynp: [95, 93], ...repeated("part_spc", 8, 5, 11) }),
  avb_params: SECOND_FORMATS.avb_params,
  general_params: table(14, 1, {
    ...downFrom(447, laterGeneral(4, 11)),
    tdmaconfigidx: [70, 67],
    header_type: [64, 49],
    tte_en: 16,
  }),
  retagging: retagging(11),
  cbs: table(5, 80, { type: 159, ...downFrom(151, SHAPER) }),
  pcp_remapping: table(1, 11, repeated("egrpcp", 8, 8, 3)),
  xmii_params: table(2, 1, {
    ...repeated("xmii_mode", 11, 20, 2, 4),
    ...repeated("phy_mac", 11, 22, 1, 4),
    ...repeated("special", 11, 23, 1, 4),
  }),
};
