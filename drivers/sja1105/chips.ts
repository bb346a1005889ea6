/**
 * NXP's SJA1105 and SJA1110 parts.
 *
 * @module
 */
import type { ChipInfo } from "../../core/driver/driver.ts";
import type { Ports } from "../../core/types/chip_state.ts";
import { FIRST, type Generation, SECOND, THIRD } from "./generations.ts";

/** What a port's MAC can be wired to. */
export type Medium = "base-tx" | "base-t1" | "rgmii" | "sgmii" | "mii" | "rmii" | "2500base-x";

/** One part. */
export interface Part extends ChipInfo {
  readonly generation: Generation;
  /** Names the switch core, and begins a static configuration. */
  readonly deviceId: number;
  /** Tells apart the parts that share a core. */
  readonly partNumber: number;
  /** The ports that have each medium. */
  readonly media: Readonly<Partial<Record<Medium, Ports>>>;
}

function part(name: string, generation: Generation, deviceId: number, partNumber: number, media: Part["media"]): Part {
  const { portCount, tagger } = generation;
  const compatible = [`nxp,${name}`];
  return { name, portCount, bus: "spi", taggers: [tagger], compatible, generation, deviceId, partNumber, media };
}

const ALL = [0, 1, 2, 3, 4];
const PARALLEL = { mii: ALL, rmii: ALL, rgmii: ALL };
const SJA1110_ID = 0xb700030f;
const SJA1110 = { "base-tx": [1], mii: [0, 2, 3], rmii: [2, 3], rgmii: [2, 3], "2500base-x": [3, 4] };

/** Every part. */
export const CHIPS: readonly Part[] = [
  part("sja1105e", FIRST, 0x9c00000c, 0x9a83, PARALLEL),
  part("sja1105t", FIRST, 0x9e00030e, 0x9a83, PARALLEL),
  part("sja1105p", SECOND, 0xaf00030e, 0x9a84, PARALLEL),
  part("sja1105q", SECOND, 0xae00030e, 0x9a85, PARALLEL),
  part("sja1105r", SECOND, 0xaf00030e, 0x9a86, { ...PARALLEL, sgmii: [4] }),
  part("sja1105s", SECOND, 0xae00030e, 0x9a87, { ...PARALLEL, sgmii: [4] }),
  part("sja1110a", THIRD, SJA1110_ID, 0x1110, { ...SJA1110, sgmii: [1, 2, 3, 4], "base-t1": [5, 6, 7, 8, 9, 10] }),
  part("sja1110b", THIRD, SJA1110_ID, 0x1111, { ...SJA1110, sgmii: [3, 4], "base-t1": [5, 6, 7, 8, 9] }),
  part("sja1110c", THIRD, SJA1110_ID, 0x1112, { ...SJA1110, sgmii: [4], "2500base-x": [4], "base-t1": [5, 6, 7] }),
  part("sja1110d", THIRD, SJA1110_ID, 0x1113, {
    mii: [0, 2],
    rmii: [2],
    rgmii: [2],
    sgmii: [1, 2, 3, 4],
    "2500base-x": [3, 4],
    "base-t1": [5, 6, 7],
  }),
];
