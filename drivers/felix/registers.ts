/**
 * The switch core's registers. Offsets are bytes from the start of the chip's window; where the chips differ, the
 * columns are VSC7512, VSC9959 and VSC9953.
 *
 * @module
 */
import { type Bits, defineRegisters, Register, type RegisterSpec } from "../register.ts";
import { type Model, pick } from "./chips.ts";

/** The blocks that are in the same place on every chip. */
export const Target = {
  org: 0x00000,
  sys: 0x10000,
  rew: 0x30000,
  es0: 0x40000,
  is1: 0x50000,
  is2: 0x60000,
  gcb: 0x70000,
  qs: 0x80000,
  hsio: 0xd0000,
} as const;

/** The fields of a register that is one number. */
export const WORD = { value: [31, 0] } as const;

/** The registers that `defineRegisters` makes of a table. */
type Defined<Table extends Record<string, RegisterSpec>> = ReturnType<typeof defineRegisters<Table>>;
/** A row of a table, for each register's fields. */
type Rows<Fields> = { readonly [Name in keyof Fields]: { readonly offset: number; readonly fields: Fields[Name] } };
type FieldTable = Record<string, Record<string, Bits>>;

/** Joins layouts, which all chips share, with one chip's offsets. `moved` replaces fields that it has elsewhere. */
function place<const Fields extends FieldTable>(
  fields: Fields,
  offsets: Record<keyof Fields, number>,
  moved: { [Name in keyof Fields]?: Partial<Record<keyof Fields[Name], Bits>> } = {},
): Defined<Rows<Fields>> {
  const rows = Object.keys(fields).map((name) => [
    name,
    { offset: offsets[name], fields: { ...fields[name], ...moved[name] } },
  ]);
  return defineRegisters(Object.fromEntries(rows) as Rows<Fields>);
}

/** Where the analyser's registers begin. */
export const analyser = (model: Model): number => pick(model, 0x880000, 0x280000, 0x280000);
/** Where the queue system's begin. */
export const queueSystem = (model: Model): number => pick(model, 0x800000, 0x200000, 0x200000);

const SWITCH = {
  softReset: { reset: 0 },
  resetConfig: { coreEnable: 2, memoryEnable: 1, memoryInit: 0 },
  serviceTpid: { tpid: [15, 0] },
  frameAgeing: { enable: 20, maxAge: [19, 0] },
  statistics: { clear: [16, 10], view: [9, 0] },
  totalTailDrop: { watermark: [11, 0] },
  freeMemory: { chunks: [15, 0] },
  freeFrames: { count: [15, 0] },
  externalCpu: { port: [12, 8], queues: [7, 0] },
  sharingMode: { priorities: [7, 0] },
  advancedLearning: { checkVlan: 11 },
  ingressFilter: { ports: [11, 0] },
  ageFilter: { byPort: 19, port: [18, 14], byVid: 13, vid: [12, 0] },
  autoAge: { seconds: [20, 1] },
  analyserControl: { ignoreDestinationFlags: 11, learnCpuCopy: 6, learnKill: 5, learnIgnoreVlan: 4 },
  ipFlooding: { ipv4Control: [23, 18], ipv4Data: [17, 12], ipv6Control: [11, 6], ipv6Data: [5, 0] },
  aggregation: { destination: 6, source: 5, flowLabel: 4, ipv6Ports: 3, ipv4Addresses: 2, ipv4Ports: 1 },
  cpuQueues: {
    mld: [29, 27],
    igmp: [26, 24],
    ipControl: [23, 21],
    allBridges: [20, 18],
    portMove: [17, 15],
    sourceCopy: [14, 12],
    addressCopy: [11, 9],
    learn: [8, 6],
    mirror: [5, 3],
  },
  macHigh: { vid: [27, 16], address: [15, 0] },
  macLow: { address: [31, 0] },
  macAccess: { valid: 11, type: [10, 9], destination: [8, 3], command: [2, 0] },
  vlanAccess: { ports: [13, 2], command: [1, 0] },
  vlanIndex: { vid: [11, 0] },
  extractionConfig: { mode: [3, 2], byteSwap: 0 },
  extractionPending: { group0: 0 },
  injectionConfig: { mode: [3, 2], byteSwap: 0 },
  injectionControl: { gap: [24, 21], end: 19, start: 18, validBytes: [17, 16] },
  injectionStatus: { watermarkReached: 4, ready: 2 },
} as const;

/** The registers of which a chip has one. */
export type SwitchRegisters = Defined<Rows<typeof SWITCH>>;

/** Where one chip has them. */
export function switchRegisters(model: Model): SwitchRegisters {
  const sys = (...at: [number, number, number]): number => Target.sys + pick(model, ...at);
  const ana = (...at: [number, number, number]): number => analyser(model) + pick(model, ...at);
  const qsys = (...at: [number, number, number]): number => queueSystem(model) + pick(model, ...at);
  return place(SWITCH, {
    softReset: Target.gcb + pick(model, 0x8, 0x4, 0x8),
    resetConfig: sys(0x508, 0xe00, 0x318),
    serviceTpid: sys(0x510, 0xe08, 0x320),
    frameAgeing: sys(0x574, 0xe44, 0x37c),
    statistics: sys(0x578, 0xe48, 0x380),
    totalTailDrop: sys(0x66c, 0xedc, 0x4a8),
    freeMemory: sys(0x69c, 0xef8, 0x4d4),
    freeFrames: qsys(0x11380, 0xf57c, 0x376c),
    externalCpu: qsys(0x112d0, 0xf4e0, 0x36c0),
    sharingMode: qsys(0x11378, 0xf574, 0x3764),
    advancedLearning: ana(0x9000, 0x89a0, 0xb500),
    ingressFilter: ana(0x9004, 0x89a4, 0xb504),
    ageFilter: ana(0x900c, 0x89ac, 0xb50c),
    autoAge: ana(0x9030, 0x89d0, 0xb530),
    analyserControl: ana(0x903c, 0x89dc, 0xb53c),
    ipFlooding: ana(0x904c, 0x8a08, 0xb54c),
    aggregation: ana(0x90b4, 0x8a68, 0xc600),
    cpuQueues: ana(0x90b8, 0x8a6c, 0xc604),
    macHigh: ana(0x8b34, 0x7f20, 0xb4b0),
    macLow: ana(0x8b38, 0x7f24, 0xb4b4),
    macAccess: ana(0x8b3c, 0x7f2c, 0xb4b8),
    vlanAccess: ana(0x8b44, 0x7f34, 0xb4c0),
    vlanIndex: ana(0x8b48, 0x7f38, 0xb4c4),
    extractionConfig: Target.qs,
    extractionPending: Target.qs + 0x1c,
    injectionConfig: Target.qs + 0x24,
    injectionControl: Target.qs + 0x34,
    injectionStatus: Target.qs + 0x3c,
  }, {
    resetConfig: pick(model, {}, { coreEnable: 0 }, { coreEnable: 7, memoryEnable: 6, memoryInit: 5 }),
    advancedLearning: { checkVlan: pick(model, 11, 6, 10) },
  });
}

/** Registers that are no use in a dump: data ports, and those of one chip alone. */
export const SPECIAL = defineRegisters({
  extractionData: { offset: Target.qs + 0x08, fields: WORD, readClears: true },
  injectionData: { offset: Target.qs + 0x2c, fields: WORD },
  /** VSC9959. */
  ramInit: { offset: Target.sys + 0xf24, fields: { start: 1 } },
  /** VSC7512, as are the rest. */
  byteOrder: { offset: Target.org, fields: WORD },
  spiStatus: { offset: Target.org + 0x4, fields: { interface: [31, 24], tooFast: 16, padding: [3, 0] } },
  chipId: { offset: Target.gcb, fields: { part: [27, 12] } },
  pinFunctionLow: { offset: Target.gcb + 0x54, fields: { mdioPins: [15, 14] } },
  pinFunctionHigh: { offset: Target.gcb + 0x58, fields: { mdioPins: [15, 14] } },
  phyConfig: { offset: Target.gcb + 0xf0, fields: { running: [8, 5], commonRunning: 4, enabled: [3, 0] } },
});

const PORT = {
  clock: { macTransmitReset: 7, macReceiveReset: 6, pcsReset: [5, 4], portReset: 3, phyReset: 2, speed: [1, 0] },
  miscellaneous: { noFastHalfDuplex: 0 },
  macEnable: { receive: 4, transmit: 0 },
  macMode: { gigabit: 4, fullDuplex: 0 },
  maxLength: { bytes: [15, 0] },
  tags: { serviceTpid: [31, 16], allowLength: 2, double: 1, single: 0 },
  gaps: { transmit: [12, 8] },
  halfDuplex: { loadSeed: 12, lateCollision: [6, 0] },
  // The source address of pause frames, which nothing depends on, holds what `adopt` cannot tell from other registers.
  pauseSourceLow: {
    filtering: 20,
    floodBroadcast: 19,
    floodMulticast: 18,
    floodUnicast: 17,
    learning: 16,
    upstream: [15, 12],
    lag: [11, 8],
    bridge: [7, 4],
    stp: [3, 1],
    enabled: 0,
  },
  pauseSourceHigh: { firstOctet: [23, 16], signature: [15, 0] },
  headers: { injection: [4, 3], extraction: [2, 1] },
  frontMode: { backPressure: 0 },
  pause: { start: [18, 10], stop: [9, 1], enable: 0 },
  tailDrop: { watermark: [11, 0] },
  flowControl: { speed: [27, 26], latency: [25, 20], zeroPause: 18, transmit: 17, receive: 16, quanta: [15, 0] },
  queueMode: { stopped: 1 },
  switchMode: { enable: 14 },
  queued: WORD,
  vlan: { aware: 20, popCount: [19, 18], vid: [11, 0] },
  drop: { serviceTagged: 5, priorityServiceTagged: 3, priorityTagged: 2, multicastSource: 0 },
  priority: { otherwise: [7, 5], byDscp: 4, byPcp: 3 },
  firstLookup: { enable: 14 },
  secondLookup: {
    enable: 14,
    noSnapKeys: [13, 12],
    noArpKeys: [11, 10],
    noTransportKeys: [9, 8],
    noIpKeys: [7, 6],
    ipv6Keys: [5, 2],
    noOamKeys: [1, 0],
  },
  snooping: { mld: 6, igmp: 5 },
  linkLocal: { redirect: [15, 0] },
  policing: { wholePort: 17, order: [8, 0] },
  config: { mirrored: 15, copyMoved: 11, learnAuto: 8, learn: 7, receive: 6, logicalPort: [5, 2] },
  nativeVlan: { tpid: [31, 16], vid: [11, 0] },
  tagging: { mode: [8, 7] },
  rewriter: { lookup: 5, flush: 1 },
} as const;

/** The registers of a port. The CPU port module has only `headers`, `switchMode`, `vlan` and `config`. */
export type PortRegisters = Defined<Rows<typeof PORT>>;

/** Where a port's MAC has its registers. */
export function macBase(model: Model, port: number): number {
  return pick(model, 0x1e0000, 0x100000, 0x100000) + 0x10000 * port;
}

function classifierBase(model: Model, port: number): number {
  return analyser(model) + pick(model, 0x7000, 0x7800, 0) + 0x100 * port;
}

/** Where one port of one chip has them. */
export function portRegisters(model: Model, port: number): PortRegisters {
  const device = macBase(model, port);
  const mac = device + pick(model, 0x1c, 0x1c, 0x10);
  const ana = classifierBase(model, port);
  const rew = Target.rew + 0x80 * port;
  const sys = (...at: [number, number, number]): number => Target.sys + pick(model, ...at) + 4 * port;
  const qsys = (...at: [number, number, number]): number => queueSystem(model) + pick(model, ...at) + 4 * port;
  return place(
    PORT,
    {
      clock: device,
      miscellaneous: device + 0x04,
      macEnable: mac,
      macMode: mac + 0x04,
      maxLength: mac + 0x08,
      tags: mac + 0x0c,
      gaps: mac + 0x14,
      halfDuplex: mac + 0x18,
      pauseSourceLow: mac + 0x20,
      pauseSourceHigh: mac + 0x24,
      headers: sys(0x514, 0xe0c, 0x324),
      frontMode: sys(0x548, 0xe2c, 0x354),
      pause: sys(0x608, 0xea0, 0x44c),
      tailDrop: sys(0x63c, 0xec0, 0x47c),
      flowControl: sys(0x670, 0xee0, 0x4ac),
      queueMode: qsys(0x11200, 0xf460, 0x3600),
      switchMode: qsys(0x11234, 0xf480, 0x3630),
      queued: qsys(0x112a0, 0xf4c4, 0x3694),
      vlan: ana,
      drop: ana + 0x04,
      priority: ana + 0x08,
      firstLookup: ana + 0x0c,
      secondLookup: ana + 0x1c,
      snooping: ana + 0x60,
      linkLocal: ana + 0x64,
      config: ana + 0x70,
      policing: ana + 0x74,
      nativeVlan: rew,
      tagging: rew + 0x04,
      rewriter: rew + 0x08,
    },
    pick(model, {}, {}, {
      headers: { injection: [5, 4], extraction: [3, 2] },
      pause: { start: [20, 11], stop: [10, 1] },
      switchMode: { enable: 13 },
    }),
  );
}

/** Registers of one layout, at even distances. */
export function array<const Field extends string>(
  name: string,
  count: number,
  [first, stride]: [first: number, stride: number],
  fields: Record<Field, Bits>,
): Register<Field>[] {
  return Array.from(
    { length: count },
    (_, index) => new Register(`${name}${index}`, { offset: first + stride * index, fields }),
  );
}

/** The port groups with a fixed meaning. Those below `portCount` are the destinations of learned addresses. */
export const Group = {
  blackhole: 57,
  cpu: 58,
  floodUnicast: 59,
  floodMulticast: 60,
  floodIpv4: 61,
  floodIpv6: 62,
  floodBroadcast: 63,
  /** One for each of the 16 hash values. */
  aggregation: 64,
  /** One for each port. */
  source: 80,
} as const;

/** The port groups (PGIDs). A frame leaves where its destination, aggregation and source groups and VLAN agree. */
export function portGroups(model: Model): Register<"ports">[] {
  const first = analyser(model) + pick(model, 0x8c00, 0x8400, 0xb600);
  return array("group", Group.source + model.portCount, [first, 4], { ports: [11, 0] });
}

/** Which groups take floods, for each priority that has its own. */
export function floodClasses(model: Model): Register<"unicast" | "broadcast" | "multicast">[] {
  const first = analyser(model) + pick(model, 0x9048, 0x89e8, 0xb548);
  return array("flooding", model.floodClasses, [first, 4], {
    unicast: [17, 12],
    broadcast: [11, 6],
    multicast: [5, 0],
  });
}

/** The CPU queue of each of the 16 link-local and GARP addresses. */
export function linkLocalQueues(model: Model): Register<"linkLocal" | "garp">[] {
  const first = analyser(model) + pick(model, 0x90c0, 0x8a74, 0xc60c);
  return array("linkLocalQueue", 16, [first, 4], { linkLocal: [8, 6], garp: [5, 3] });
}

/** A port's priority and drop level for each DEI and PCP. */
export function pcpMap(model: Model, port: number): Register<"dropLevel" | "priority">[] {
  return array("pcpMap", 16, [classifierBase(model, port) + 0x20, 4], { dropLevel: 3, priority: [2, 0] });
}

/** The queue system's limits: 256 each for ingress memory, ingress frames, egress memory and egress frames. */
export function resourceLimits(model: Model): Register<"watermark">[] {
  const first = queueSystem(model) + pick(model, 0x12000, 0xc000, 0x4000);
  return array("resource", 1024, [first, 8], { watermark: [11, 0] });
}
