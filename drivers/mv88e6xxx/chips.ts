/**
 * Every chip that the driver knows. A new chip of a known family is one more row.
 *
 * @module
 */
import type { ChipInfo } from "../../core/driver/driver.ts";
import {
  FAMILY_6097,
  FAMILY_6165,
  FAMILY_6185,
  FAMILY_6250,
  FAMILY_6320,
  FAMILY_6341,
  FAMILY_6351,
  FAMILY_6352,
  FAMILY_6390,
  FAMILY_6390X,
  FAMILY_6393,
  MODES_10G,
  MODES_1G,
  MODES_2G5,
  MODES_PARALLEL,
  range,
  type Traits,
} from "./families.ts";

/** One chip. */
export interface Model extends Traits {
  /** The product number in the switch identifier register. */
  readonly product: number;
  readonly info: ChipInfo;
}

function row(name: string, product: number, family: Traits, differences: Partial<Traits> = {}): Model {
  const traits = { ...family, ...differences };
  const { portCount, taggers, compatible } = traits;
  // Other families have a remote management unit too, but how they number its ports is not known.
  const managesRemotely = traits.serdes === "6352" || traits.remoteManagement === "6390";
  const onRequest = { managesRemotely, policesOnRequest: traits.limiters !== undefined };
  const info: ChipInfo = { name, portCount, bus: "mdio", taggers, compatible: [compatible], ...onRequest };
  return { ...traits, product, info };
}

const DSA_ONLY = ["dsa"];
const DSA_FIRST = ["dsa", "edsa"];
const TWO_PHYS = { phyPorts: [0, 1], missingPorts: [2, 3, 4] };

/** In order of name. */
export const MODELS: readonly Model[] = [
  row("88e6020", 0x020, FAMILY_6250, TWO_PHYS),
  row("88e6071", 0x071, FAMILY_6250),
  row("88e6085", 0x04a, FAMILY_6097, { portCount: 10, taggers: DSA_ONLY, phyAccess: "paused" }),
  row("88e6095", 0x095, FAMILY_6185, {
    portCount: 11,
    management: "6095",
    egressRate: undefined,
    legacyCascade: false,
  }),
  row("88e6097", 0x099, FAMILY_6097, { portCount: 11, phyPorts: range(0, 7), egressRate: 0 }),
  row("88e6123", 0x121, FAMILY_6165, {
    portCount: 3,
    phyPorts: [0, 1],
    addresses: 1024,
    egressRate: undefined,
    capture: "6320",
  }),
  row("88e6131", 0x106, FAMILY_6185, { portCount: 8, frameSize: "port", egressRate: 1 }),
  row("88e6141", 0x340, FAMILY_6341),
  row("88e6161", 0x161, FAMILY_6165, { addresses: 1024, policy: "register", ptp: "6165" }),
  row("88e6165", 0x165, FAMILY_6165, {
    taggers: DSA_ONLY,
    phyAccess: "direct",
    ptp: "6165",
    frameSize: "fixed",
    egressRate: undefined,
  }),
  row("88e6171", 0x171, FAMILY_6351),
  row("88e6172", 0x172, FAMILY_6352),
  row("88e6175", 0x175, FAMILY_6351),
  row("88e6176", 0x176, FAMILY_6352),
  // Cascade links always carry the short tag, so it fits in an edsa tree as long as another chip has the CPU port.
  row("88e6185", 0x1a7, FAMILY_6185, { portCount: 10, taggers: DSA_FIRST }),
  row("88e6190", 0x190, FAMILY_6390),
  row("88e6190x", 0x0a0, FAMILY_6390X),
  row("88e6191", 0x191, FAMILY_6390, { frameSize: "fixed", policy: "none", ptp: "6390" }),
  row("88e6191x", 0x192, FAMILY_6393, {
    selectableModes: { 0: [...MODES_1G, ...MODES_PARALLEL], 9: MODES_1G, 10: MODES_10G },
  }),
  row("88e6193x", 0x193, FAMILY_6393),
  row("88e6220", 0x220, FAMILY_6250, { ...TWO_PHYS, ptp: "6352" }),
  row("88e6240", 0x240, FAMILY_6352, { ptp: "6352" }),
  row("88e6250", 0x250, FAMILY_6250, { ptp: "6352" }),
  row("88e6290", 0x290, FAMILY_6390, { frameSize: "fixed", ptp: "6390" }),
  row("88e6320", 0x115, FAMILY_6320),
  row("88e6321", 0x310, FAMILY_6320),
  row("88e6341", 0x341, FAMILY_6341, { ptp: "6390" }),
  row("88e6350", 0x371, FAMILY_6351),
  row("88e6351", 0x375, FAMILY_6351),
  row("88e6352", 0x352, FAMILY_6352, { ptp: "6352" }),
  row("88e6361", 0x261, FAMILY_6393, {
    missingPorts: [1, 2, 8],
    phyPorts: range(3, 7),
    selectableModes: { 0: [...MODES_2G5, ...MODES_PARALLEL], 9: MODES_2G5, 10: MODES_2G5 },
  }),
  row("88e6390", 0x390, FAMILY_6390, { taggers: DSA_FIRST, egressRate: 1, ptp: "6390" }),
  row("88e6390x", 0x0a1, FAMILY_6390X, { taggers: DSA_FIRST, egressRate: 1, ptp: "6390" }),
  row("88e6393x", 0x393, FAMILY_6393),
];

/** The chips as the core and the board reader see them. */
export const CHIPS: readonly ChipInfo[] = MODELS.map((model) => model.info);
