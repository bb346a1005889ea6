/**
 * The registers of the analyzer, which classifies frames and decides where they go.
 *
 * @module
 */

import { type ChipData, frontPorts } from "./chips.ts";
import { by, register } from "./registers.ts";

/** The first port group of the aggregation masks, and of the source masks. */
export const Group = { aggregation: 64, source: 80 } as const;

function at(vsc7512: number, vsc9959: number, vsc9953: number | false): (chip: ChipData) => number | false {
  const base = 0x280000;
  return by<number | false>(0x880000 + vsc7512, base + vsc9959, vsc9953 !== false && base + vsc9953);
}

function felixOnly(offset: number): (chip: ChipData) => number | false {
  return by<number | false>(false, 0x280000 + offset, false);
}

const withCpu = (chip: ChipData): number => chip.ports + 1;
const port = (offset: number) => ({ at: at(0x7000 + offset, 0x7800 + offset, offset), count: withCpu, stride: 0x100 });
const policer = (offset: number) => ({
  at: at(0x4000 + offset, 0x4000 + offset, 0xa000 + offset),
  // The VSC9953's other registers start where more would be.
  count: by(384, 384, 164),
  stride: 0x20,
});
const transient = true;
const ALL = { all: [31, 0] } as const;

function defaultGroup(chip: ChipData, group: number): number {
  if (group < chip.ports) return 1 << group;
  return frontPorts(chip) & ~(group >= Group.source ? 1 << group - Group.source : 0);
}

/** The block. */
export const ANA = {
  advlearn: register({
    at: at(0x9000, 0x89a0, 0xb500),
    fields: { vlanCheck: by(11, 6, 10), learnMirror: (chip) => [chip.ports - 1, 0] },
    unmodelled: ["learnMirror"],
  }),
  vlanmask: register({ at: at(0x9004, 0x89a4, 0xb504) }),
  anagefil: register({
    at: at(0x900c, 0x89ac, 0xb50c),
    fields: { domain: 22, ageLocked: 20, byPort: 19, port: [18, 14], byVid: 13, vid: [12, 0] },
    unmodelled: ["domain"],
  }),
  autoage: register({
    at: at(0x9030, 0x89d0, 0xb530),
    fields: { fast: 21, period: [20, 1], locked: 0 },
    unmodelled: ["fast", "locked"],
  }),
  agenctrl: register({
    at: at(0x903c, 0x89dc, 0xb53c),
    fields: { fidMask: [23, 12], ignoreDmacFlags: 11, ignoreSmacFlags: 10, special: [9, 4] },
    unmodelled: ["fidMask", "special"],
  }),
  mirrorports: register({ at: at(0x9040, 0x89e0, 0xb540) }),
  emirrorports: register({ at: at(0x9044, 0x89e4, 0xb544) }),
  flooding: register({
    at: at(0x9048, 0x89e8, 0xb548),
    count: by(1, 8, 1),
    fields: { unicast: [17, 12], broadcast: [11, 6], multicast: [5, 0] },
    reset: () => 0x3ffff,
  }),
  flooding_ipmc: register({
    at: at(0x904c, 0x8a08, 0xb54c),
    fields: { control4: [23, 18], data4: [17, 12], control6: [11, 6], data6: [5, 0] },
    reset: () => 0xffffff,
  }),
  cut_thru_cfg: register({ at: felixOnly(0x8a48), count: withCpu }),
  pgid: register({
    at: at(0x8c00, 0x8400, 0xb600),
    count: (chip) => Group.source + withCpu(chip),
    fields: { cpuQueue: [29, 27], ports: (chip) => [chip.ports, 0] },
    reset: defaultGroup,
  }),
  machdata: register({ at: at(0x8b34, 0x7f20, 0xb4b0), fields: { vid: [28, 16], high: [15, 0] }, transient }),
  macldata: register({ at: at(0x8b38, 0x7f24, 0xb4b4), transient }),
  streamdata: register({ at: felixOnly(0x7f28), fields: ALL, unmodelled: ["all"], transient }),
  macaccess: register({
    at: at(0x8b3c, 0x7f2c, 0xb4b8),
    fields: {
      cpuCopy: 15,
      sourceKill: 14,
      ignoreVlan: 13,
      aged: 12,
      valid: 11,
      type: [10, 9],
      destination: [8, 3],
      command: [2, 0],
    },
    transient,
  }),
  mactindx: register({
    at: at(0x8b40, 0x7f30, 0xb4bc),
    fields: { bucket: by([11, 10], [12, 11], [12, 11]), row: by([9, 0], [10, 0], [10, 0]) },
    transient,
  }),
  vlanaccess: register({ at: at(0x8b44, 0x7f34, 0xb4c0), fields: { ports: [13, 2], command: [1, 0] }, transient }),
  vlantidx: register({
    at: at(0x8b48, 0x7f38, 0xb4c4),
    fields: { secure: 17, noFlood: 16, private: 15, noLearning: 14, mirror: 13, sourceCheck: 12, vid: [11, 0] },
    unmodelled: ["secure", "private"],
    transient,
  }),
  ptp_id_high: register({ at: at(0x8b54, 0x7f44, false), transient }),
  ptp_id_low: register({ at: at(0x8b58, 0x7f48, false), transient }),
  vlan_cfg: register({
    ...port(0x00),
    fields: { aware: 20, popCount: [19, 18], innerTag: 17, tagType: 16, dei: 15, pcp: [14, 12], vid: [11, 0] },
  }),
  drop_cfg: register({
    ...port(0x04),
    fields: { untagged: 6, sTagged: 5, cTagged: 4, prioritySTagged: 3, priorityCTagged: 2, nullMac: 1, groupSource: 0 },
  }),
  qos_cfg: register({
    ...port(0x08),
    fields: { dp: 8, qos: [7, 5], useDscp: 4, usePcp: 3, translateDscp: 2, rewriteDscp: [1, 0] },
    unmodelled: ["translateDscp", "rewriteDscp"],
  }),
  vcap_cfg: register({ ...port(0x0c), fields: { enable: 14, destinations: [13, 11], innerTag: [10, 8], pag: [7, 0] } }),
  vcap_s1_key_cfg: register({ ...port(0x10), width: 3, fields: ALL, unmodelled: ["all"] }),
  vcap_s2_cfg: register({
    ...port(0x1c),
    fields: {
      payloads: [18, 15],
      enable: 14,
      noSnap: [13, 12],
      noArp: [11, 10],
      noTcpUdp: [9, 8],
      noIpOther: [7, 6],
      ip6: [5, 2],
      noOam: [1, 0],
    },
    unmodelled: ["payloads"],
  }),
  pcp_dei_map: register({ ...port(0x20), width: 16, fields: { dp: 3, qos: [2, 0] } }),
  cpu_fwd_cfg: register({
    ...port(0x60),
    fields: { vrap: 7, mld: 6, igmp: 5, ipmcControl: 4, copyAll: 3, dropAllBridges: 2, allBridges: 1, oam: 0 },
    unmodelled: ["vrap", "oam"],
  }),
  cpu_fwd_bpdu_cfg: register({ ...port(0x64), fields: { drop: [31, 16], redirect: [15, 0] } }),
  cpu_fwd_garp_cfg: register({ ...port(0x68), fields: { drop: [31, 16], redirect: [15, 0] } }),
  port_cfg: register({
    ...port(0x70),
    fields: {
      mirror: 15,
      limits: [14, 13],
      dropMoved: 12,
      copyMoved: 11,
      dropUnknown: 10,
      copyUnknown: 9,
      learnAuto: 8,
      learn: 7,
      receive: 6,
      id: [5, 2],
    },
    reset: (_, index) => 0x1c0 | index << 2,
    unmodelled: ["limits"],
  }),
  pol_cfg: register({ ...port(0x74), fields: { port: 17, queues: [16, 9], order: [8, 0] }, unmodelled: ["queues"] }),
  aggr_cfg: register({
    at: at(0x90b4, 0x8a68, 0xc600),
    fields: { random: 7, dmac: 6, smac: 5, flowLabel: 4, ports6: 3, addresses4: 2, ports4: 1 },
    unmodelled: ["random"],
  }),
  cpuq_cfg: register({
    at: at(0x90b8, 0x8a6c, 0xc604),
    fields: {
      mld: [29, 27],
      igmp: [26, 24],
      ipmcControl: [23, 21],
      allBridges: [20, 18],
      moved: [17, 15],
      copyAll: [14, 12],
      macCopy: [11, 9],
      unknown: [8, 6],
    },
  }),
  cpuq_8021_cfg: register({ at: at(0x90c0, 0x8a74, 0xc60c), count: 16, fields: { bpdu: [8, 6], garp: [5, 3] } }),
  dscp_cfg: register({ at: at(0x9100, 0x8ab4, 0xc64c), count: 64, fields: { dp: 11, qos: [10, 8], trust: 1 } }),
  pol_pir_cfg: register({ ...policer(0x00), fields: { rate: [20, 6], burst: [5, 0] } }),
  pol_cir_cfg: register(policer(0x04)),
  pol_mode_cfg: register({
    ...policer(0x08),
    fields: { gap: [9, 5], mode: [4, 3], committed: 1, overshoot: 0 },
    unmodelled: ["committed"],
  }),
  pol_pir_state: register({ ...policer(0x0c), transient }),
  pol_cir_state: register({ ...policer(0x10), transient }),
  pol_flowc: register({ at: at(0x8b80, 0x8c48, 0xc280), count: withCpu, fields: ALL, unmodelled: ["all"] }),
};
