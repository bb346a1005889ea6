/**
 * What sets the Marvell generations apart, as data. The facts are those of Linux 6.12's driver, but for `dscp` and
 * `limiters`.
 *
 * @module
 */
import { PhyId } from "../phy/table.ts";

/** The traits of a chip. A row of `chips.ts` takes them from its family and overrides what differs. */
export interface Traits {
  readonly portCount: number;
  /** Ports that the package does not bring out. */
  readonly missingPorts: readonly number[];
  /** The default first. */
  readonly taggers: readonly string[];
  /** The device-tree string that stands for every chip with this register layout. */
  readonly compatible: string;

  /** Device addresses on the management bus. */
  readonly portBase: number;
  readonly global1: number;
  readonly global2: number;
  /** Two chips share a bus by taking 16 addresses each; there is no multi-chip mode. */
  readonly dualChip: boolean;

  /** Ports with a built-in PHY, which answers at `phyBase` plus the port. */
  readonly phyPorts: readonly number[];
  readonly phyBase: number;
  /** What they are, where their identifier lacks a model number. */
  readonly phyId?: number;
  /** They are gigabit PHYs, whose registers come in pages. */
  readonly pagedPhys: boolean;
  /** Through Global 2; at the PHY's own address; or there once the PHY polling unit is stopped. */
  readonly phyAccess: "global2" | "direct" | "paused";
  /** How the pins of a second, external MDIO bus are enabled; absent where there is one bus. */
  readonly externalMdio?: "strapped" | "plain";

  /** The layout of the port status register. */
  readonly portStatus: "6185" | "6250" | "6352";
  /** The encoding of forced speeds. */
  readonly speeds: "6185" | "6341" | "6390" | "6393";
  /** The top speed of ports that are no SerDes, in Mbit/s. */
  readonly maxSpeed: number;
  readonly rgmiiPorts: readonly number[];
  /** Modes that software may choose, by port. Other ports keep the mode that their pins select. */
  readonly selectableModes: Readonly<Record<number, readonly string[]>>;
  /** Modes of the SerDes lanes that copper ports may use instead, by port. */
  readonly fibreModes: Readonly<Record<number, readonly string[]>>;
  readonly serdes?: "6352" | "6390" | "6393";
  /** The clause 45 address of each port's SerDes lane. */
  readonly lanes: Readonly<Record<number, number>>;

  readonly databases: number;
  /** Sources disagree on whether the number of a database goes where its count suggests, or in a register of its own. */
  readonly fidInBothPlaces?: boolean;
  readonly addresses: number;
  readonly ageStepMs: number;
  /** The width of a port number in the address table's move operation. */
  readonly moveBits: 4 | 5;
  /** The layout of the VLAN table. "6185" has no spanning tree table. */
  readonly vtu: "6185" | "6352" | "6390";
  /** Has the cross-chip port VLAN table. */
  readonly pvt: boolean;

  /** The first port control layout: no EtherType DSA mode, no locking, and flood bits and a CPU port in Control 2. */
  readonly earlyPorts: boolean;
  /** Per port; for the whole chip; or not adjustable. */
  readonly frameSize: "port" | "chip" | "fixed";
  /** Port policy: none, a register, or a table that also holds the port's traps. */
  readonly policy: "none" | "register" | "table";
  /** Priority maps and pause limits: plain registers, or tables behind one. */
  readonly priorities: "registers" | "tables";
  /** The DSCP map: two bits each in plain registers; also a table with whole priorities; or a table for each port. */
  readonly dscp: "words" | "table" | "port";
  /** The layout of the ingress rate limiters; absent where it is not known. */
  readonly limiters?: "6352" | "6341" | "6390";
  /** Where the CPU port and the link-local traps are set. */
  readonly management: "6095" | "6185" | "6352" | "6390" | "6393";
  /** The value of Egress Rate Control that means no limit; absent where it is left alone. */
  readonly egressRate?: number;
  /** Where register access over Ethernet is turned off; absent on chips without it. */
  readonly remoteManagement?: "6352" | "6390";
  /** The watchdog, where it can restart the chip's queues without an interrupt handler. */
  readonly watchdog?: "6097" | "6250";
  /** Needs telling that cascade routes come from the device map, and that its MACs may pause. */
  readonly legacyCascade: boolean;

  /** How a port is named when its counters are captured. */
  readonly capture: "6185" | "6320" | "6390";
  /** Counters besides bank 0. */
  readonly extraCounters: "none" | "port" | "bank1";

  /** The layout of the PTP registers; absent on chips without a clock. */
  readonly ptp?: "6165" | "6352" | "6390";
  /** How the EEPROM is addressed; absent where it cannot be reached. */
  readonly eeprom?: "words" | "bytes";
  /** The address table has a choice of hash functions. */
  readonly hashes: boolean;

  readonly errata: readonly ("rgmii-timing" | "copper-ports" | "lane-alignment" | "locked-mode")[];
}

/** The numbers from `first` to `last`. */
export function range(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}

/** The modes of a SerDes lane, up to 1, 2.5 and 10 Gbit/s. */
export const MODES_1G: readonly string[] = ["sgmii", "1000base-x"];
export const MODES_2G5: readonly string[] = [...MODES_1G, "2500base-x"];
export const MODES_10G: readonly string[] = [...MODES_2G5, "5gbase-r", "10gbase-r", "usxgmii"];
/** The modes of the parallel pins of port 0 on the 88E6393X family. */
export const MODES_PARALLEL: readonly string[] = ["rmii", "rgmii"];

const MODES_FIBRE = [...MODES_1G, "100base-x"];

export const FAMILY_6351: Traits = {
  portCount: 7,
  missingPorts: [],
  taggers: ["edsa", "dsa"],
  compatible: "marvell,mv88e6085",
  portBase: 0x10,
  global1: 0x1b,
  global2: 0x1c,
  dualChip: false,
  phyPorts: range(0, 4),
  phyBase: 0,
  pagedPhys: true,
  phyAccess: "global2",
  portStatus: "6352",
  speeds: "6185",
  maxSpeed: 1000,
  rgmiiPorts: [5, 6],
  selectableModes: {},
  fibreModes: {},
  lanes: {},
  databases: 4096,
  addresses: 8192,
  ageStepMs: 15000,
  moveBits: 4,
  vtu: "6352",
  pvt: true,
  earlyPorts: false,
  frameSize: "port",
  policy: "none",
  priorities: "registers",
  dscp: "words",
  management: "6352",
  egressRate: 1,
  watchdog: "6097",
  legacyCascade: false,
  capture: "6185",
  extraCounters: "port",
  hashes: true,
  errata: [],
};

export const FAMILY_6352: Traits = {
  ...FAMILY_6351,
  fibreModes: { 4: MODES_FIBRE },
  serdes: "6352",
  dscp: "table",
  limiters: "6352",
  eeprom: "words",
  policy: "register",
  remoteManagement: "6352",
  capture: "6320",
};

export const FAMILY_6320: Traits = {
  ...FAMILY_6351,
  // Linux 6.12 counts five, which its mainline has corrected.
  phyPorts: [3, 4],
  rgmiiPorts: [2, 5, 6],
  dscp: "table",
  limiters: "6352",
  fibreModes: { 0: MODES_FIBRE, 1: MODES_FIBRE },
  policy: "register",
  remoteManagement: "6352",
  watchdog: undefined,
  capture: "6320",
  extraCounters: "bank1",
  ptp: "6352",
  eeprom: "words",
  hashes: false,
  errata: ["rgmii-timing"],
};

export const FAMILY_6165: Traits = {
  ...FAMILY_6351,
  portCount: 6,
  portStatus: "6185",
  rgmiiPorts: [],
  frameSize: "chip",
};

export const FAMILY_6097: Traits = {
  ...FAMILY_6165,
  pagedPhys: false,
  hashes: false,
  policy: "register",
  remoteManagement: "6352",
};

export const FAMILY_6185: Traits = {
  ...FAMILY_6165,
  taggers: ["dsa"],
  phyPorts: [],
  pagedPhys: false,
  phyAccess: "paused",
  databases: 256,
  vtu: "6185",
  pvt: false,
  earlyPorts: true,
  management: "6185",
  egressRate: 0,
  watchdog: undefined,
  legacyCascade: true,
  hashes: false,
};

export const FAMILY_6250: Traits = {
  ...FAMILY_6351,
  taggers: ["dsa"],
  compatible: "marvell,mv88e6250",
  portBase: 0x08,
  global1: 0x0f,
  global2: 0x07,
  dualChip: true,
  pagedPhys: false,
  portStatus: "6250",
  maxSpeed: 100,
  databases: 64,
  addresses: 1024,
  vtu: "6185",
  pvt: false,
  frameSize: "chip",
  watchdog: "6250",
  capture: "6320",
  extraCounters: "none",
  eeprom: "words",
  hashes: false,
};

export const FAMILY_6341: Traits = {
  ...FAMILY_6351,
  portCount: 6,
  phyPorts: range(1, 4),
  phyBase: 0x10,
  phyId: PhyId.in88e6341,
  externalMdio: "strapped",
  speeds: "6341",
  dscp: "table",
  limiters: "6341",
  rgmiiPorts: [0],
  selectableModes: { 5: MODES_2G5 },
  serdes: "6390",
  lanes: { 5: 0x15 },
  databases: 256,
  fidInBothPlaces: true,
  addresses: 2048,
  ageStepMs: 3750,
  policy: "register",
  management: "6390",
  remoteManagement: "6390",
  watchdog: undefined,
  capture: "6390",
  extraCounters: "bank1",
  eeprom: "bytes",
  errata: ["locked-mode"],
};

export const FAMILY_6390: Traits = {
  ...FAMILY_6341,
  portCount: 11,
  taggers: ["dsa"],
  compatible: "marvell,mv88e6190",
  portBase: 0,
  phyPorts: range(1, 8),
  phyBase: 0,
  phyId: PhyId.in88e6390,
  speeds: "6390",
  selectableModes: { 9: MODES_2G5, 10: MODES_2G5 },
  lanes: { 9: 0x09, 10: 0x0a },
  databases: 4096,
  fidInBothPlaces: false,
  addresses: 16384,
  moveBits: 5,
  vtu: "6390",
  priorities: "tables",
  dscp: "port",
  limiters: "6390",
  egressRate: undefined,
  errata: ["copper-ports"],
};

const MODES_XAUI = [...MODES_2G5, "xaui", "rxaui"];

export const FAMILY_6390X: Traits = {
  ...FAMILY_6390,
  selectableModes: { 9: MODES_XAUI, 10: MODES_XAUI },
  fibreModes: Object.fromEntries(range(2, 7).map((port) => [port, ["1000base-x"]])),
  lanes: { 2: 0x12, 3: 0x13, 4: 0x14, 5: 0x15, 6: 0x16, 7: 0x17, 9: 0x09, 10: 0x0a },
  errata: ["copper-ports", "lane-alignment"],
};

export const FAMILY_6393: Traits = {
  ...FAMILY_6390,
  externalMdio: "plain",
  phyId: PhyId.in88e6393x,
  speeds: "6393",
  selectableModes: { 0: [...MODES_10G, ...MODES_PARALLEL], 9: MODES_10G, 10: MODES_10G },
  serdes: "6393",
  lanes: { 0: 0x00, 9: 0x09, 10: 0x0a },
  policy: "table",
  management: "6393",
  egressRate: 1,
  ptp: "6390",
  errata: [],
};
