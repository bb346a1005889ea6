/**
 * What tells one Marvell Link Street chip from another.
 *
 * @module
 */

/** One chip. */
export interface ChipData {
  readonly chip: string;
  /** Bits 15:4 of the identification register. */
  readonly product: number;
  readonly ports: number;
  /** The SMI address of port 0's registers. */
  readonly portBase: number;
  /** Ports with a copper PHY in the chip, at `phyBase` plus the port's number. */
  readonly phyPorts: readonly number[];
  readonly phyBase: number;
  readonly phyId: number;
  /** Those PHYs need an erratum for their output voltage. */
  readonly lowVoltage?: boolean;
  /** PHYs answer at their own SMI addresses, through Global 2, or both. "paused": directly, with the PPU stopped. */
  readonly phyAccess: "paused" | "both" | "global2";
  /** Has a second MDIO master, for PHYs on the board. */
  readonly externalBus: boolean;
  /** "fiber": one clause 22 SerDes for port 4 or 5. Otherwise the clause 45 address of each port's lane. */
  readonly serdes: "fiber" | Readonly<Record<number, number>>;
  /** Ports whose C_Mode software can change. */
  readonly writableModes: readonly number[];
  /** The interface mode takes three bits and the oldest chips' codes. */
  readonly shortModes: boolean;
  /** What speed codes 2 and 3 mean without and with the AltSpeed bit. Absent: 3 means unforced. */
  readonly highSpeeds?: readonly [number, number, number, number];
  /** The `phy-mode` of ports with and without a PHY, and of those with a SerDes alone. */
  readonly defaultModes: { readonly phy: string; readonly mac: string; readonly serdes?: string };
  /** Frame size is set for each port, not for the whole chip. */
  readonly jumbo: boolean;
  readonly databases: number;
  readonly addresses: number;
  /** The address hash after a reset, if it is not 0. */
  readonly hash?: number;
  /** The bits of a port's VLAN map, if there are more than it has ports. */
  readonly mapBits?: number;
  /** The low four bits of the identification register, if they are not 1. */
  readonly revision?: number;
  /** The LED control register after a reset, and the ports that have it. */
  readonly leds?: { readonly reset: number; readonly ports: readonly number[] };
  /** One unit of the ageing time. */
  readonly ageStepMs: number;
  /**
   * "combined": no STU, each VLAN has its own port states. "nibbles": member tags and STU states alternate in three
   * registers. "packed": either takes two bits a port.
   */
  readonly vlanLayout: "combined" | "nibbles" | "packed";
  /** The 88E6185's generation: no PVT, policy, rate limiter or priority override, and a CPU port set for each port. */
  readonly early: boolean;
  /** Where the CPU port, monitor ports and reserved multicast addresses are set. */
  readonly management: "registers" | "table" | "port";
  /** Where a statistics command names the port; "banked" chips also have a second bank of counters. */
  readonly stats: "low" | "shifted" | "banked";
  /** The 88E6390's generation: five-bit port numbers in commands, and tables behind some port registers. */
  readonly wide: boolean;
  /** Has the undocumented registers behind offset 0x1a of ports 4 and 5. */
  readonly hidden: boolean;
  /** The width of the EEPROM interface. Chips that have one also have the scratch registers. */
  readonly eeprom?: 8 | 16;
  /** Global 1 has a table that gives each DSCP a frame priority too. */
  readonly dscpTable?: boolean;
  /** The ingress rate limiters of each port, where their formula is known, and the rate of their undivided clock. */
  readonly rateLimiters?: { readonly resources: number; readonly clock: number };
  /** The layout of the PTP registers and of the command that reaches them. */
  readonly ptp?: { readonly layout: "early" | "narrow" | "wide"; readonly periodPs: number };
}

type Family = Omit<ChipData, "chip" | "product">;

const F6352: Family = {
  ports: 7,
  portBase: 0x10,
  phyPorts: [0, 1, 2, 3, 4],
  phyBase: 0,
  phyId: 0x01410eb1,
  phyAccess: "global2",
  externalBus: false,
  serdes: "fiber",
  writableModes: [],
  shortModes: false,
  defaultModes: { phy: "internal", mac: "rgmii-id" },
  jumbo: true,
  databases: 4096,
  addresses: 8192,
  ageStepMs: 15000,
  vlanLayout: "nibbles",
  early: false,
  management: "registers",
  stats: "shifted",
  wide: false,
  hidden: false,
  eeprom: 16,
  dscpTable: true,
  rateLimiters: { resources: 5, clock: 100e6 },
  leds: { reset: 0x0033, ports: [0, 1, 2, 3, 4, 5] },
};

const F6351: Family = {
  ...F6352,
  phyId: 0x01410e70,
  serdes: {},
  stats: "low",
  eeprom: undefined,
  dscpTable: false,
  rateLimiters: undefined,
  leds: undefined,
};

const F6165: Family = {
  ...F6351,
  ports: 6,
  phyId: 0x01410cb1,
  phyAccess: "both",
  shortModes: true,
  defaultModes: { phy: "gmii", mac: "gmii" },
  jumbo: false,
};

const F6185: Family = {
  ...F6165,
  ports: 10,
  phyPorts: [],
  phyAccess: "paused",
  defaultModes: { phy: "sgmii", mac: "sgmii" },
  databases: 256,
  vlanLayout: "combined",
  early: true,
};

const F6341: Family = {
  ...F6352,
  ports: 6,
  phyPorts: [1, 2, 3, 4],
  phyBase: 0x10,
  phyId: 0x01410c00,
  lowVoltage: true,
  hash: 1,
  mapBits: 7,
  leds: { reset: 0x0033, ports: [1, 2, 3, 4] },
  externalBus: true,
  serdes: { 5: 0x15 },
  writableModes: [5],
  highSpeeds: [1000, 1000, 2500, 2500],
  defaultModes: { phy: "internal", mac: "rgmii-id", serdes: "sgmii" },
  databases: 256,
  addresses: 2048,
  ageStepMs: 3750,
  management: "table",
  stats: "banked",
  hidden: true,
  eeprom: 8,
  rateLimiters: { resources: 5, clock: 125e6 },
};

const F6390: Family = {
  ...F6341,
  ports: 11,
  portBase: 0,
  mapBits: undefined,
  leds: { reset: 0x0022, ports: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10] },
  phyPorts: [1, 2, 3, 4, 5, 6, 7, 8],
  phyBase: 0,
  serdes: { 9: 0x09, 10: 0x0a },
  writableModes: [9, 10],
  highSpeeds: [1000, 1000, 10000, 2500],
  databases: 4096,
  addresses: 16384,
  vlanLayout: "packed",
  wide: true,
  dscpTable: false,
  rateLimiters: { resources: 5, clock: 500e6 },
};

const F6390X: Family = { ...F6390, serdes: { 2: 0x12, 3: 0x13, 4: 0x14, 5: 0x15, 6: 0x16, 7: 0x17, 9: 9, 10: 10 } };

const F6393: Family = {
  ...F6390,
  phyId: 0x002b0808,
  lowVoltage: false,
  serdes: { 0: 0x00, 9: 0x09, 10: 0x0a },
  writableModes: [0, 9, 10],
  highSpeeds: [1000, 2500, 10000, 5000],
  management: "port",
  hidden: false,
  rateLimiters: { resources: 8, clock: 500e6 },
  ptp: { layout: "wide", periodPs: 4000 },
};

const EARLY_PTP = { layout: "early", periodPs: 8000 } as const;
const NARROW_PTP = { layout: "narrow", periodPs: 8000 } as const;
const WIDE_PTP = { layout: "wide", periodPs: 8000 } as const;

/** Every modelled chip. */
export const CHIPS: readonly ChipData[] = [
  { ...F6165, chip: "88e6123", product: 0x121, ports: 3, phyPorts: [0, 1], addresses: 1024, stats: "shifted" },
  { ...F6341, chip: "88e6141", product: 0x340, revision: 0 },
  { ...F6165, chip: "88e6161", product: 0x161, addresses: 1024, ptp: EARLY_PTP },
  { ...F6165, chip: "88e6165", product: 0x165, ptp: EARLY_PTP },
  { ...F6351, chip: "88e6171", product: 0x171 },
  { ...F6352, chip: "88e6172", product: 0x172 },
  { ...F6351, chip: "88e6175", product: 0x175 },
  { ...F6352, chip: "88e6176", product: 0x176 },
  { ...F6185, chip: "88e6185", product: 0x1a7 },
  { ...F6390, chip: "88e6190", product: 0x190 },
  { ...F6390X, chip: "88e6190x", product: 0x0a0 },
  { ...F6390, chip: "88e6191", product: 0x191, ptp: WIDE_PTP },
  { ...F6393, chip: "88e6191x", product: 0x192 },
  { ...F6393, chip: "88e6193x", product: 0x193 },
  { ...F6352, chip: "88e6240", product: 0x240, ptp: NARROW_PTP },
  { ...F6390, chip: "88e6290", product: 0x290, ptp: WIDE_PTP },
  { ...F6341, chip: "88e6341", product: 0x341, ptp: WIDE_PTP },
  { ...F6351, chip: "88e6350", product: 0x371 },
  { ...F6351, chip: "88e6351", product: 0x375, ptp: NARROW_PTP },
  { ...F6352, chip: "88e6352", product: 0x352, ptp: NARROW_PTP },
  { ...F6393, chip: "88e6361", product: 0x261, phyPorts: [3, 4, 5, 6, 7] },
  { ...F6390, chip: "88e6390", product: 0x390, ptp: WIDE_PTP },
  { ...F6390X, chip: "88e6390x", product: 0x0a1, ptp: WIDE_PTP },
  { ...F6393, chip: "88e6393x", product: 0x393 },
];

/** A vector with a bit for each of the chip's ports. */
export function allPorts(data: ChipData): number {
  return (1 << data.ports) - 1;
}

/** A port's `phy-mode` where the board names none. */
export function defaultMode(data: ChipData, port: number): string {
  const { phy, mac, serdes = mac } = data.defaultModes;
  if (data.phyPorts.includes(port)) return phy;
  return data.serdes !== "fiber" && port in data.serdes ? serdes : mac;
}
