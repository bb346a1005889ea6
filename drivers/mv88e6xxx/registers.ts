/**
 * The registers of the 88E6xxx. Where generations use an offset differently, their fields overlap.
 *
 * @module
 */
import { defineRegisters } from "../register.ts";

const WORD = { value: [15, 0] } as const;
/** The front of a table: written with `update` it stores a byte, without it selects one to read. */
const BYTE_TABLE = { update: 15, pointer: [14, 8], data: [7, 0] } as const;
const MDIO_COMMAND = { busy: 15, clause22: 12, operation: [11, 10], address: [9, 5], register: [4, 0] } as const;

/** The only two registers that a chip shows in multi-chip mode. */
export const SMI = defineRegisters({
  command: { offset: 0x00, fields: MDIO_COMMAND },
  data: { offset: 0x01, fields: WORD },
});

/** The values of `operation` in `SMI.command` and `GLOBAL2.phyCommand`. */
export const MdioOperation = { address45: 0, write: 1, read22: 2, read45: 3 } as const;

/** One block for each port. */
export const PORT = defineRegisters({
  status: {
    offset: 0x00,
    fields: { pauseEnabled: 15, myPause: 14, phyDetect: 12, link: 11, fullDuplex: 10, speed: [9, 8], mode: [3, 0] },
  },
  macControl: {
    offset: 0x01,
    fields: {
      rxDelay: 15,
      txDelay: 14,
      forceSpeed: 13,
      altSpeed: 12,
      eee: 9,
      forceEee: 8,
      flowControl: 7,
      forceFlowControl: 6,
      link: 5,
      forceLink: 4,
      fullDuplex: 3,
      forceDuplex: 2,
      speed: [1, 0],
    },
  },
  pauseLimits: { offset: 0x02, fields: BYTE_TABLE },
  identifier: { offset: 0x03, fields: { product: [15, 4], revision: [3, 0] } },
  control: {
    offset: 0x04,
    fields: {
      sourceFilter: [15, 14],
      egressMode: [13, 12],
      header: 11,
      snoop: 10,
      frameMode: [9, 8],
      vlanTunnel: 7,
      tagIfBoth: 6,
      useIpPriority: 5,
      useTagPriority: 4,
      floodMulticast: 3,
      floodUnicast: 2,
      state: [1, 0],
    },
  },
  control1: { offset: 0x05, fields: { messagePort: 15, trunk: 14, trunkId: [11, 8], fidHigh: [7, 0] } },
  vlanMap: { offset: 0x06, fields: { fidLow: [15, 12], ports: [10, 0] } },
  defaultVlan: { offset: 0x07, fields: { priority: [15, 13], force: 12, vid: [11, 0] } },
  control2: {
    offset: 0x08,
    fields: {
      jumboMode: [13, 12],
      vlanMode: [11, 10],
      discardTagged: 9,
      discardUntagged: 8,
      mapDestination: 7,
      defaultForward: 6,
      egressMonitor: 5,
      ingressMonitor: 4,
      cpuPort: [3, 0],
      defaultQueue: [2, 0],
    },
  },
  egressRate: { offset: 0x09, fields: WORD },
  egressRate2: { offset: 0x0a, fields: WORD },
  association: {
    offset: 0x0b,
    fields: { holdAt1: 15, ageInterrupt: 14, locked: 13, ignoreWrongData: 12, refreshLocked: 11, ports: [10, 0] },
  },
  learnLimit: { offset: 0x0c, fields: WORD },
  priorityOverride: { offset: 0x0d, fields: WORD },
  policy: { offset: 0x0e, fields: { vlanAction: [11, 10] } },
  etherType: { offset: 0x0f, fields: WORD },
  inDiscardsLow: { offset: 0x10, fields: WORD },
  inDiscardsHigh: { offset: 0x11, fields: WORD },
  inFiltered: { offset: 0x12, fields: WORD },
  outFiltered: { offset: 0x13, fields: WORD },
  priorityMap: { offset: 0x18, fields: WORD },
  priorityMap2: { offset: 0x19, fields: WORD },
});

/** Other meanings of port offsets, on the generations that their names or users say. */
export const PORT_VARIANTS = defineRegisters({
  status6185: { offset: 0x00, fields: { mode: [2, 0] } },
  status6250: { offset: 0x00, fields: { link: 12, mode: [11, 8], fullDuplex: 9, speed100: 8 } },
  policyTable: { offset: 0x0e, fields: BYTE_TABLE },
  extendedCommand: { offset: 0x10, fields: { busy: 15, operation: [14, 12], index: [7, 0] } },
  extendedData: { offset: 0x11, fields: WORD },
  dscpTable: {
    offset: 0x17,
    fields: { update: 15, pointer: [14, 9], noQueue: 7, queue: [6, 4], noPriority: 3, priority: [2, 0] },
  },
  priorityTable: { offset: 0x18, fields: { update: 15, table: [14, 12], pointer: [11, 9], data: [8, 0] } },
  hiddenCommand: { offset: 0x1a, fields: { busy: 15, write: 14, block: [13, 10], port: [9, 5], register: [4, 0] } },
  hiddenData: { offset: 0x1a, fields: WORD },
});

/** The values of `PORT.control.state`, and of a port in the spanning tree table. */
export const PortState = { disabled: 0, blocking: 1, listening: 1, learning: 2, forwarding: 3 } as const;
/** The names of those values. */
export const STATE_NAMES = ["disabled", "blocking", "learning", "forwarding"] as const;

/** The first global block. */
export const GLOBAL1 = defineRegisters({
  status: { offset: 0x00, readClears: true, fields: { polling: 15, pollingState: [15, 14], ready: 11 } },
  atuFid: { offset: 0x01, fields: { fid: [11, 0] } },
  vtuFid: { offset: 0x02, fields: { policy: 12, fid: [11, 0] } },
  vtuSid: { offset: 0x03, fields: { sid: [5, 0] } },
  control: { offset: 0x04, fields: { reset: 15, pollPhys: 14, longFrames: 10, interrupts: [8, 0] } },
  vtuOperation: { offset: 0x05, fields: { busy: 15, operation: [14, 12], fidHigh: [11, 8], fidLow: [3, 0] } },
  vtuVid: { offset: 0x06, fields: { page: 13, valid: 12, vid: [11, 0] } },
  vtuData1: { offset: 0x07, fields: WORD },
  vtuData2: { offset: 0x08, fields: WORD },
  vtuData3: { offset: 0x09, fields: WORD },
  atuControl: { offset: 0x0a, fields: { fidHigh: [15, 12], ageTime: [11, 4], learnToAll: 3, hash: [1, 0] } },
  atuOperation: {
    offset: 0x0b,
    fields: { busy: 15, operation: [14, 12], fidHigh: [9, 8], memberViolation: 6, fidLow: [3, 0] },
  },
  atuData: { offset: 0x0c, fields: { trunk: 15, ports: [14, 4], state: [3, 0] } },
  atuMac01: { offset: 0x0d, fields: WORD },
  atuMac23: { offset: 0x0e, fields: WORD },
  atuMac45: { offset: 0x0f, fields: WORD },
  monitor: { offset: 0x1a, fields: { ingressPort: [15, 12], egressPort: [11, 8], cpuPort: [7, 4] } },
  control2: {
    offset: 0x1c,
    fields: { cascadePort: [15, 12], remote: [13, 12], remote6390: [10, 8], histogram: [7, 6], device: [4, 0] },
  },
  statsOperation: {
    offset: 0x1d,
    fields: { busy: 15, operation: [14, 12], histogram: [11, 10], bank6390: 10, bank: 9, port: [9, 5], index: [4, 0] },
  },
  statsHigh: { offset: 0x1e, fields: WORD },
  statsLow: { offset: 0x1f, fields: WORD },
});

/** The priority maps, which left Global 1 with the 88E6390. */
export const GLOBAL1_PRIORITIES = defineRegisters({
  ipPriority0: { offset: 0x10, fields: WORD },
  ipPriority1: { offset: 0x11, fields: WORD },
  ipPriority2: { offset: 0x12, fields: WORD },
  ipPriority3: { offset: 0x13, fields: WORD },
  ipPriority4: { offset: 0x14, fields: WORD },
  ipPriority5: { offset: 0x15, fields: WORD },
  ipPriority6: { offset: 0x16, fields: WORD },
  ipPriority7: { offset: 0x17, fields: WORD },
  tagPriority: { offset: 0x18, fields: WORD },
});

/** Other meanings of Global 1 offsets. */
export const GLOBAL1_VARIANTS = defineRegisters({
  switchMac01: { offset: 0x01, fields: WORD },
  switchMac23: { offset: 0x02, fields: WORD },
  switchMac45: { offset: 0x03, fields: WORD },
  dscpTable: {
    offset: 0x19,
    fields: { update: 15, usePriority: 14, pointer: [13, 8], priority: [6, 4], queue: [1, 0] },
  },
  monitorTable: { offset: 0x1a, fields: BYTE_TABLE },
});

/** The second global block. */
export const GLOBAL2 = defineRegisters({
  interruptMask: { offset: 0x01, fields: WORD },
  trap2x: { offset: 0x02, fields: { groups: [15, 0] } },
  trap0x: { offset: 0x03, fields: { groups: [15, 0] } },
  management: { offset: 0x05, fields: { trapReserved: 3 } },
  deviceMap: { offset: 0x06, fields: { update: 15, device: [12, 8], port: [4, 0] } },
  trunkMask: { offset: 0x07, fields: { update: 15, bucket: [14, 12], hash: 11, ports: [10, 0] } },
  trunkMap: { offset: 0x08, fields: { update: 15, trunk: [14, 11], ports: [10, 0] } },
  rateCommand: {
    offset: 0x09,
    fields: { busy: 15, operation: [14, 12], port: [11, 8], limiter: [7, 5], word: [3, 0] },
  },
  rateData: { offset: 0x0a, fields: WORD },
  pvtCommand: { offset: 0x0b, fields: { busy: 15, operation: [14, 12], device: [8, 4], port: [3, 0] } },
  pvtData: { offset: 0x0c, fields: { ports: [10, 0] } },
  switchMac: { offset: 0x0d, fields: BYTE_TABLE },
  priorityOverride: { offset: 0x0f, fields: BYTE_TABLE },
  phyCommand: { offset: 0x18, fields: { ...MDIO_COMMAND, external: 13 } },
  phyData: { offset: 0x19, fields: WORD },
  scratch: { offset: 0x1a, fields: BYTE_TABLE },
  watchdog: { offset: 0x1b, fields: { queues6250: 6, queues: 5, egress: 3, resetOnEvent: 0 } },
  misc: { offset: 0x1d, fields: { widePorts: 14 } },
});

/** Other meanings of Global 2 offsets. */
export const GLOBAL2_VARIANTS = defineRegisters({
  egressMonitor: { offset: 0x05, fields: WORD },
});

/** The bytes behind `GLOBAL2.scratch`; the offset is the pointer. */
export const SCRATCH = defineRegisters({
  misc: { offset: 0x02, fields: { normalMdio: 7 } },
  straps1: { offset: 0x71, fields: { noCpu: 2 } },
  straps2: { offset: 0x72, fields: { port0Mode: [3, 0] } },
  straps3: { offset: 0x73, fields: { serdesOnPort5: 1 } },
});
