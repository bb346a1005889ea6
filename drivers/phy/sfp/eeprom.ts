/**
 * What a module says of itself, in the first 96 bytes of its EEPROM (SFF-8472).
 *
 * @module
 */
import type { ModuleIdentity } from "../../../core/driver/module.ts";
import { defineRegisters } from "../../register.ts";
import { quirkOf } from "./quirks.ts";

/** How much of the EEPROM that takes. */
export const IDENTITY_BYTES = 96;
/** Where the sums of its two parts are. */
export const CHECKSUMS = [63, 95] as const;

const BYTE = defineRegisters({
  type: { offset: 0, fields: { value: [7, 0] } },
  connector: { offset: 2, fields: { value: [7, 0] } },
  tenGigabit: { offset: 3, fields: { optical: [7, 4] } },
  ethernet: { offset: 6, fields: { byRate: [7, 6], fibre100: [5, 4], copper1000: 3, fibre1000: [2, 0] } },
  cable: { offset: 8, fields: { active: 3, passive: 2 } },
  fibreChannel: { offset: 10, fields: { at400: 4, at200: 2, at100: 0 } },
  rate: { offset: 12, fields: { value: [7, 0] } },
  rateSelection: { offset: 13, fields: { value: [7, 0] } },
  extended: { offset: 36, fields: { value: [7, 0] } },
  cableKind: { offset: 60, fields: { limiting: 2, tenGigabit: 0 } },
  power: { offset: 64, fields: { level3: 5, level2: 1 } },
  options: { offset: 65, fields: { rateSelect: 5, txFault: 3, loss: [2, 1] } },
  rateAbove: { offset: 66, fields: { value: [7, 0] } },
  rateBelow: { offset: 67, fields: { value: [7, 0] } },
  monitoring: { offset: 92, fields: { present: 6, uncalibrated: 4, needsAddressChange: 2 } },
  soft: { offset: 93, fields: { txDisable: 6, txFault: 5, loss: 4, rateSelect: 3 } },
  revision: { offset: 94, fields: { value: [7, 0] } },
});
const TEXT = { vendor: [20, 36], part: [40, 56], revision: [56, 60], serial: [68, 84], date: [84, 90] } as const;
const WAVELENGTH = 60;

/** One that is soldered down, and one that is plugged in. */
const TYPES = [0x02, 0x03];
const CONNECTORS: Readonly<Record<number, string>> = { 0x01: "SC", 0x07: "LC", 0x21: "cable", 0x22: "RJ45" };
/** The extended codes of twisted-pair modules above 1 Gbit/s. */
const FAST_COPPER: Readonly<Record<number, string>> = {
  0x16: "10gbase-r",
  0x1c: "10gbase-r",
  0x1d: "5gbase-r",
  0x1e: "2500base-x",
};
const BEST_FIRST = ["10gbase-r", "5gbase-r", "2500base-x", "sgmii", "1000base-x", "100base-x"];
const Loss = { normal: 1, inverted: 2 } as const;
const Revision = { powerLevel2: 3, powerLevel3: 7 } as const;
const RATE_ELSEWHERE = 255;
/** By the rate identifier, the MBd above which each rate select line goes high. Others have one line, as the first did. */
const RATE_THRESHOLDS: Readonly<Record<number, readonly [number, number]>> = {
  0x02: [4250, Infinity],
  0x04: [Infinity, 4250],
  0x06: [4250, 4250],
  0x0e: [9000, 9000],
};
const FIRST_RATE_THRESHOLDS = [1594, Infinity] as const;

/** A module. */
export interface Module {
  readonly identity: ModuleIdentity;
  /** Both checksums, by which another module is told from it. */
  readonly sums: readonly number[];
  /** Its options could not be read, so it may have signals and controls that are not declared here. */
  readonly optionsLost: boolean;
  /** The clause in which a PHY within it may answer. */
  readonly phy?: "clause22" | "clause45";
  /** It negotiates in band. */
  readonly negotiates: boolean;
  /** The level of LOS that means no signal; undefined if the pin means nothing. */
  readonly lossLevel: boolean | undefined;
  readonly hasTxFault: boolean;
  /** Which signals it also has as bits, for a cage that lacks their lines. */
  readonly soft: Readonly<Record<"txDisable" | "txFault" | "loss" | "rateSelect", number>>;
  readonly rateThresholds?: readonly [number, number];
  readonly powerMw: number;
  /** It has a second page, with controls, and there perhaps measurements. */
  readonly hasControls: boolean;
  readonly monitoring?: "calibrated" | "uncalibrated";
}

/** The content of an EEPROM is not that of a module. */
export interface BadModule {
  readonly problem: string;
}

type Fields = { readonly [Name in keyof typeof BYTE]: ReturnType<typeof BYTE[Name]["decode"]> };

/** The least and the most MBd. */
function rateRange({ rate, rateAbove, rateBelow, cable }: Fields): readonly [number, number] {
  const [nominal, above] = rate.value === RATE_ELSEWHERE
    ? [250 * rateAbove.value, rateBelow.value]
    : [100 * rate.value, rateAbove.value];
  const [least, most] = [nominal * (1 - rateBelow.value / 100), nominal * (1 + above / 100)];
  // A plain cable carries any slower rate.
  return [cable.passive && least === most ? 0 : least, most];
}

function modesOf(fields: Fields): string[] {
  const { tenGigabit, ethernet, cable, cableKind, extended, fibreChannel, rate } = fields;
  const [least, most] = rateRange(fields);
  const reaches = (low: number, high: number): boolean => least <= high && most >= low;
  const isCable = cable.active === 1 || cable.passive === 1;
  const isFibreChannel = Object.values(fibreChannel).includes(1);
  const claims: Record<string, unknown> = {
    "10gbase-r": tenGigabit.optical ||
      (isCable && (reaches(10300, 12000) || cableKind.tenGigabit || (cable.active && cableKind.limiting))),
    "2500base-x": (isCable && reaches(3100, 3200)) || (isFibreChannel && rate.value >= 31),
    "sgmii": ethernet.copper1000,
    "1000base-x": ethernet.fibre1000 || ethernet.copper1000 || ((isCable || ethernet.byRate) && reaches(1200, 1300)) ||
      (isFibreChannel && rate.value >= 12),
    "100base-x": ethernet.fibre100 || (ethernet.byRate && rate.value === 1),
  };
  const modes = BEST_FIRST.filter((mode) => claims[mode] || mode === FAST_COPPER[extended.value]);
  if (modes.length > 0) return modes;
  // Many modules for 2.5 Gbit/s, and many for two wavelengths on one fibre, give nothing but their rate.
  return [...reaches(2500, 3200) ? ["2500base-x"] : [], ...reaches(1200, 1300) ? ["1000base-x"] : []];
}

/** A module's text may hold anything, and ends up in logs and on terminals. */
function textOf(bytes: Uint8Array, [start, end]: readonly [number, number]): string {
  return String.fromCharCode(...bytes.subarray(start, end)).replaceAll("\0", " ").replace(/[^ -~]/g, "?").trim();
}

function sumHolds(bytes: Uint8Array, start: number, end: number): boolean {
  return bytes.subarray(start, end).reduce((sum, byte) => sum + byte, 0) % 256 === bytes[end];
}

/** Makes a module of `IDENTITY_BYTES` bytes. */
export function parseModule(eeprom: Uint8Array): Module | BadModule {
  const [base, extension] = CHECKSUMS;
  if (!sumHolds(eeprom, 0, base)) return { problem: "its EEPROM has a wrong checksum" };
  // A data line that is stuck low gives zeros, whose sum holds. A sound second part has at least a date.
  const optionsLost = !sumHolds(eeprom, base + 1, extension) || eeprom.subarray(base + 1).every((byte) => byte === 0);
  // The second part has only options, and a module works without.
  const bytes = optionsLost ? eeprom.slice().fill(0, base + 1) : eeprom;
  const fields = Object.fromEntries(
    Object.entries(BYTE).map(([name, byte]) => [name, byte.decode(bytes[byte.offset])]),
  ) as Fields;
  if (!TYPES.includes(fields.type.value)) return { problem: `its type is ${fields.type.value}, which is not SFP` };

  const { ethernet, cable, extended, options, power, monitoring, revision } = fields;
  const [vendor, part] = [textOf(bytes, TEXT.vendor), textOf(bytes, TEXT.part)];
  const quirk = quirkOf(vendor, part);
  const claimed = modesOf(fields);
  const phy = extended.value in FAST_COPPER ? "clause45" : ethernet.copper1000 ? "clause22" : undefined;
  const wavelength = cable.active || cable.passive || phy ? 0 : bytes[WAVELENGTH] * 256 + bytes[WAVELENGTH + 1];
  const hasControls = (revision.value > 0 || monitoring.present === 1) && !monitoring.needsAddressChange;
  const hasLoss = !quirk.noLoss && (options.loss === Loss.normal || options.loss === Loss.inverted);
  const level2 = power.level2 && revision.value >= Revision.powerLevel2;
  return {
    identity: {
      vendor,
      part,
      revision: textOf(bytes, TEXT.revision),
      serial: textOf(bytes, TEXT.serial),
      date: textOf(bytes, TEXT.date),
      connector: CONNECTORS[fields.connector.value],
      wavelengthNm: wavelength || undefined,
      modes: quirk.only ? [quirk.only] : BEST_FIRST.filter((mode) => claimed.includes(mode) || mode === quirk.also),
    },
    sums: CHECKSUMS.map((at) => eeprom[at]),
    optionsLost,
    phy: quirk.only ? undefined : phy,
    negotiates: !quirk.noNegotiation,
    lossLevel: hasLoss ? options.loss === Loss.normal : undefined,
    hasTxFault: options.txFault === 1 && !quirk.noFault,
    soft: hasControls ? fields.soft : BYTE.soft.decode(0),
    rateThresholds: options.rateSelect
      ? RATE_THRESHOLDS[fields.rateSelection.value] ?? FIRST_RATE_THRESHOLDS
      : undefined,
    powerMw: power.level3 && revision.value >= Revision.powerLevel3 ? 2000 : level2 ? 1500 : 1000,
    hasControls,
    monitoring: hasControls && monitoring.present ? monitoring.uncalibrated ? "uncalibrated" : "calibrated" : undefined,
  };
}
