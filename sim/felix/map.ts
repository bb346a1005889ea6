/**
 * The registers outside the analyzer. Addresses count from the start of the switch's window, or of the VSC7512's
 * register space.
 *
 * @module
 */

import { ANA } from "./analyzer_map.ts";
import type { ChipData } from "./chips.ts";
import { by, type Register, register, type RegisterMap } from "./registers.ts";

/** The VSC9959's BAR 0 is given addresses from here, clear of the switch's. */
export const PCS_WINDOW = 0x1000000;

type Offset = number | false;
type Place = (chip: ChipData) => Offset;

/** Gives a block's registers their addresses, from the block's on the VSC7512 and on the other two. */
function block(external: Offset, embedded: Offset = external): (a: Offset, b?: Offset, c?: Offset) => Place {
  const add = (base: Offset, offset: Offset): Offset => base !== false && offset !== false && base + offset;
  return (a, b = a, c = b) => by(add(external, a), add(embedded, b), add(embedded, c));
}

const front = (chip: ChipData): number => chip.ports;
const withCpu = (chip: ChipData): number => chip.ports + 1;
const transient = true;
const ALL = { all: [31, 0] } as const;

const org = block(0x000000, false);
/** The VSC7512's serial interface. */
export const ORG = {
  if_ctrl: register({ at: org(0), fields: { lsbFirst: 1, bigEndian: 0 }, reset: () => 1, unmodelled: ["lsbFirst"] }),
  if_cfgstat: register({ at: org(4), fields: { interface: [31, 24], tooFast: 16, padding: [3, 0] } }),
};

const gcb = block(0x070000);
const miim = (offset: number) => ({ at: gcb(0x9c + offset, false, 0xac + offset), count: by(2, 1, 1), stride: 0x24 });
/** General configuration, and the MDIO masters. */
export const GCB = {
  chip_id: register({ at: gcb(0), transient }),
  soft_rst: register({ at: gcb(8, 4, 8), fields: { switchCore: by(1, 0, 0), chip: 0 }, transient }),
  gpio_alt: register({ at: gcb(0x54, false), count: 2 }),
  mii_status: register({ ...miim(0x00), fields: { busy: 3, pending: 2 }, transient }),
  mii_cmd: register({
    ...miim(0x08),
    fields: { valid: 31, address: [29, 25], register: [24, 20], data: [19, 4], scan: 3, op: [2, 1] },
    unmodelled: ["scan"],
    transient,
  }),
  mii_data: register({ ...miim(0x0c), fields: { failed: [17, 16], data: [15, 0] }, transient }),
  mii_cfg: register({ ...miim(0x10), fields: { clause22: [10, 9], prescale: [7, 0] }, reset: () => 0x232 }),
  phy_cfg: register({ at: gcb(0xf0, false), fields: { running: [8, 5], commonRunning: 4, enabled: [3, 0] } }),
};

const imdio = (offset: number): Place => by<Offset>(false, PCS_WINDOW + 0x8030 + offset, false);
/** The VSC9959's MDIO master for its PCSs. */
export const IMDIO = {
  cfg: register({ at: imdio(0), fields: { clause45: 6, failed: 1, busy: 0 }, transient }),
  ctl: register({ at: imdio(4), fields: { read: 15, address: [9, 5], register: [4, 0] }, transient }),
  data: register({ at: imdio(8), transient }),
  addr: register({ at: imdio(12), transient }),
};

const hsio = block(0x0d0000, false);
const oneShot = { fields: { write: 31, read: 30 }, transient } as const;
/** The VSC7512's clocks and SerDes. Their settings are analogue, and only stored. */
export const HSIO = {
  serdes1g: register({ at: hsio(0x000), count: 0x22 }),
  mcb_s1g_addr_cfg: register({ at: hsio(0x088), ...oneShot }),
  serdes6g: register({ at: hsio(0x08c), count: 0x1f }),
  mcb_s6g_addr_cfg: register({ at: hsio(0x108), ...oneShot }),
  hw_cfg: register({ at: hsio(0x10c) }),
  hw_qsgmii_cfg: register({ at: hsio(0x110) }),
};

const sys = block(0x010000);
/** The system block: resets, port modes and counters. */
export const SYS = {
  count: register({ at: sys(0), count: by(0xc0, 0x140, 0xc0), transient }),
  reset_cfg: register({
    at: sys(0x508, 0xe00, 0x318),
    fields: { core: by(2, 0, 7), memory: by(1, 1, 6), init: by(0, 2, 5) },
  }),
  ram_init: register({ at: sys(false, 0xf24, false), fields: { init: 1 }, transient }),
  vlan_etype_cfg: register({ at: sys(0x510, 0xe08, 0x320), reset: () => 0x88a8 }),
  port_mode: register({
    at: sys(0x514, 0xe0c, 0x324),
    count: (chip) => chip.ports + 2,
    fields: { injection: by([4, 3], [4, 3], [5, 4]), extraction: by([2, 1], [2, 1], [3, 2]) },
  }),
  front_port_mode: register({ at: sys(0x548, 0xe2c, 0x354), count: front }),
  frm_aging: register({ at: sys(0x574, 0xe44, 0x37c) }),
  stat_cfg: register({ at: sys(0x578, 0xe48, 0x380), fields: { clear: [16, 10], port: [9, 0] }, transient }),
  pause_cfg: register({
    at: sys(0x608, 0xea0, 0x44c),
    count: withCpu,
    fields: { start: by([18, 10], [18, 10], [20, 11]), stop: by([9, 1], [9, 1], [10, 1]), enable: 0 },
  }),
  atop: register({ at: sys(0x63c, 0xec0, 0x47c), count: withCpu }),
  atop_tot_cfg: register({ at: sys(0x66c, 0xedc, 0x4a8) }),
  mac_fc_cfg: register({
    at: sys(0x670, 0xee0, 0x4ac),
    count: front,
    fields: { zeroPause: 18, send: 17, obey: 16, quanta: [15, 0] },
  }),
  mmgt: register({ at: sys(0x69c, 0xef8, 0x4d4), reset: (chip) => chip.buffer.words, transient }),
  ptp_status: register({
    at: sys(0x6b8, 0xf14, false),
    fields: { overflow: 28, valid: 27, id: [26, 21], port: [20, 16], sequence: [15, 0] },
    transient,
  }),
  ptp_txstamp: register({ at: sys(0x6bc, 0xf18, false), fields: { oddSecond: 31, nanoseconds: [29, 0] }, transient }),
  ptp_nxt: register({ at: sys(0x6c0, 0xf1c, false), fields: { next: 0 }, transient }),
  ptp_cfg: register({ at: sys(0x6c4, 0xf20, false) }),
};

const qsys = block(0x800000, 0x200000);
const felixQueues = (offset: number) => ({ at: qsys(false, offset, false), count: withCpu });
const gates = (offset: number) => ({ at: qsys(false, offset, false), transient });
const element = (offset: number) => ({ at: qsys(offset), count: by(128, 64, 96), stride: 0x80 });
/** The queue system. */
export const QSYS = {
  port_mode: register({ at: qsys(0x11200, 0xf460, 0x3600), count: withCpu, fields: { hold: 1 } }),
  switch_port_mode: register({ at: qsys(0x11234, 0xf480, 0x3630), count: withCpu, fields: { enable: by(14, 14, 13) } }),
  sw_status: register({ at: qsys(0x112a0, 0xf4c4, 0x3694), count: withCpu, transient }),
  ext_cpu_cfg: register({
    at: qsys(0x112d0, 0xf4e0, 0x36c0),
    fields: { port: [12, 8], queues: [7, 0] },
    reset: (chip) => chip.ports + 2 << 8,
  }),
  cpu_group_map: register({ at: qsys(0x112d8, 0xf4e8, 0x36c8) }),
  res_qos_mode: register({ at: qsys(0x11378, 0xf574, 0x3764) }),
  eq_ctrl: register({ at: qsys(0x11380, 0xf57c, 0x376c), reset: (chip) => chip.buffer.references, transient }),
  res_cfg: register({ at: qsys(0x12000, 0xc000, 0x4000), count: 1024, stride: 8 }),
  res_stat: register({ at: qsys(0x12004, 0xc004, 0x4004), count: 1024, stride: 8, transient }),
  cir_cfg: register({ ...element(0), fields: { rate: [20, 6], burst: [5, 0] } }),
  se_cfg: register({ ...element(8), fields: { creditBased: 4, frameMode: [3, 2] } }),
  qmaxsdu_cfg: register({ at: qsys(false, 0xf584, false), count: 56 }),
  preemption_cfg: register({ ...felixQueues(0xf664), fields: { queues: [7, 0] }, unmodelled: ["queues"] }),
  tag_config: register({
    at: qsys(false, 0xf680, false),
    count: front,
    fields: { initiallyOpen: [15, 8], speed: [5, 4], enable: 0 },
  }),
  tas_param_cfg_ctrl: register({ ...gates(0xf698), fields: { change: 16, port: [7, 0] } }),
  port_max_sdu: register({ at: qsys(false, 0xf69c, false), count: front }),
  param_status_8: register({ ...gates(0xf41c), fields: { pending: 24 } }),
  param_cfg_1: register(gates(0xf440)),
  param_cfg_2: register(gates(0xf444)),
  param_cfg_3: register({ ...gates(0xf448), fields: { length: [31, 16], secondsHigh: [15, 0] } }),
  param_cfg_4: register(gates(0xf44c)),
  param_cfg_5: register({ ...gates(0xf450), fields: { extension: [31, 0] }, unmodelled: ["extension"] }),
  gcl_cfg_1: register({ ...gates(0xf454), fields: { open: [15, 8], entry: [5, 0] } }),
  gcl_cfg_2: register(gates(0xf458)),
};

const rew = (offset: number) => ({ at: block(0x030000)(offset), count: withCpu, stride: 0x80 });
/** The rewriter. */
export const REW = {
  port_vlan_cfg: register({ ...rew(0x00), fields: { tpid: [31, 16], dei: 15, pcp: [14, 12], vid: [11, 0] } }),
  tag_cfg: register({ ...rew(0x04), fields: { tag: [8, 7], tpid: [6, 5], portVid: 4, pcp: [3, 2], dei: [1, 0] } }),
  port_cfg: register({ ...rew(0x08), fields: { es0: 5, flush: 1 } }),
  pcp_dei_qos_map_cfg: register({ ...rew(0x10), width: 16, fields: { dei: 3, pcp: [2, 0] } }),
};

const qs = block(0x080000);
/** Injection and extraction through registers, in two groups. */
export const QS = {
  xtr_grp_cfg: register({ at: qs(0x00), count: 2, fields: { mode: [3, 2], statusLast: 1, swap: 0 }, reset: () => 3 }),
  xtr_rd: register({ at: qs(0x08), count: 2, transient }),
  xtr_flush: register({ at: qs(0x18), transient }),
  xtr_data_present: register({ at: qs(0x1c), transient }),
  inj_grp_cfg: register({ at: qs(0x24), count: 2, fields: { mode: [3, 2], swap: 0 }, reset: () => 1 }),
  inj_wr: register({ at: qs(0x2c), count: 2, transient }),
  inj_ctrl: register({ at: qs(0x34), count: 2, fields: { abort: 20, end: 19, start: 18, bytes: [17, 16] }, transient }),
  inj_status: register({ at: qs(0x3c), fields: { ready: [3, 2], inProgress: [1, 0] }, transient }),
};

const ptp = block(0x0e0000, 0x090000);
const pin = (offset: number) => ({ at: ptp(offset, offset, false), count: 5, stride: 0x20, transient });
/** The PTP clock. */
export const PTP = {
  pin_cfg: register({ ...pin(0x00), fields: { action: [5, 3], sync: 2, domain: 0 }, unmodelled: ["sync", "domain"] }),
  tod_sec_msb: register(pin(0x04)),
  tod_sec_lsb: register(pin(0x08)),
  tod_nsec: register(pin(0x0c)),
  cfg_misc: register({ at: ptp(0xa0, 0xa0, false), fields: { enable: 2 } }),
  clk_adj_cfg: register({ at: ptp(0xa4, 0xa4, false), fields: { slower: 1, enable: 0 } }),
  clk_adj_freq: register({ at: ptp(0xa8, 0xa8, false), fields: { inNanoseconds: 30, interval: [29, 0] } }),
};

const dev = (a: Offset, b: Offset = a, c: Offset = b) => ({
  at: block(0x1e0000, 0x100000)(a, b, c),
  count: front,
  stride: 0x10000,
});
/** The MACs. */
export const DEV = {
  clock_cfg: register({ ...dev(0x00), fields: { resets: [7, 2], speed: [1, 0] }, reset: () => 0xfd }),
  port_misc: register({ ...dev(0x04), fields: { forwardPause: 3, loop: 1 }, unmodelled: ["loop"] }),
  mac_ena_cfg: register({ ...dev(0x1c, 0x1c, 0x10), fields: { rx: 4, tx: 0 } }),
  mac_mode_cfg: register({ ...dev(0x20, 0x20, 0x14), fields: { gigabit: 4, fullDuplex: 0 }, reset: () => 0x11 }),
  mac_maxlen_cfg: register({ ...dev(0x24, 0x24, 0x18), fields: { length: [15, 0] }, reset: () => 1518 }),
  mac_tags_cfg: register({
    ...dev(0x28, 0x28, 0x1c),
    fields: { tpid: [31, 16], allowLength: 2, double: 1, single: 0 },
    reset: () => 0x81000004,
  }),
  mac_ifg_cfg: register(dev(0x30, 0x30, 0x24)),
  mac_hdx_cfg: register(dev(0x34, 0x34, 0x28)),
  mac_fc_mac_low_cfg: register(dev(0x3c, 0x3c, 0x30)),
  mac_fc_mac_high_cfg: register(dev(0x40, 0x40, 0x34)),
  mm_enable_config: register({ ...dev(false, 0x48, false), fields: ALL, unmodelled: ["all"] }),
  mm_verif_config: register(dev(false, 0x4c, false)),
  mm_status: register({ ...dev(false, 0x50, false), transient }),
  pcs1g_cfg: register({ ...dev(0x48, false), fields: { enable: 0 } }),
  pcs1g_mode_cfg: register(dev(0x4c, false)),
  pcs1g_sd_cfg: register(dev(0x50, false)),
  pcs1g_aneg_cfg: register({ ...dev(0x54, false), fields: { enable: 0 }, unmodelled: ["enable"] }),
  pcs1g_lb_cfg: register({ ...dev(0x5c, false), fields: ALL, unmodelled: ["all"] }),
  pcs1g_link_status: register({ ...dev(0x70, false), fields: { signal: 8, link: 4, sync: 0 }, transient }),
};

/** The registers of one TCAM. */
export interface VcapRegisters extends Readonly<Record<string, Register>> {
  readonly update_ctrl: Register<"command" | "noEntry" | "noAction" | "noCounter" | "address" | "shot" | "clearCache">;
  readonly mv_cfg: Register<"distance" | "size">;
  readonly entry_dat: Register;
  readonly mask_dat: Register;
  readonly action_dat: Register;
  readonly cnt_dat: Register;
  readonly tg_dat: Register;
  readonly constants: Register;
}

function vcap(base: number): VcapRegisters {
  const words = (offset: number, count: number): Register => ({ at: base + offset, count, transient });
  return {
    update_ctrl: {
      at: base,
      fields: { command: [24, 22], noEntry: 21, noAction: 20, noCounter: 19, address: [18, 3], shot: 2, clearCache: 1 },
      transient,
    },
    mv_cfg: { at: base + 4, fields: { distance: [31, 16], size: [15, 0] }, transient },
    entry_dat: words(0x008, 12),
    mask_dat: words(0x108, 12),
    action_dat: words(0x208, 12),
    cnt_dat: words(0x308, 4),
    tg_dat: words(0x388, 1),
    constants: words(0x398, 10),
  };
}

/** The three TCAMs. */
export const VCAPS = { es0: vcap(0x040000), is1: vcap(0x050000), is2: vcap(0x060000) } as const;

/** Every block. */
export const REGISTER_MAP: RegisterMap = {
  org: ORG,
  gcb: GCB,
  imdio: IMDIO,
  hsio: HSIO,
  sys: SYS,
  qsys: QSYS,
  ana: ANA,
  rew: REW,
  qs: QS,
  ptp: PTP,
  dev: DEV,
  ...VCAPS,
};
