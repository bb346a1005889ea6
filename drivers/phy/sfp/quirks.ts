/**
 * Modules whose EEPROM is wrong about them, as Linux knows them. Most are PON terminals, which use the pins of LOS and
 * TX_FAULT as a serial port or hold them high while they boot.
 *
 * @module
 */

/** What is true of a module, whatever it says. */
export interface Quirk {
  /** A mode that it has besides. */
  readonly also?: string;
  /** The one mode that it has. */
  readonly only?: string;
  readonly noFault?: boolean;
  readonly noLoss?: boolean;
  readonly noNegotiation?: boolean;
}

const FASTER: Quirk = { also: "2500base-x" };
const NO_PINS: Quirk = { noFault: true, noLoss: true };

/** Vendor, the start of the part number, and the quirk. */
const QUIRKS: readonly (readonly [string, string, Quirk])[] = [
  ["ALCATELLUCENT", "3FE46541AA", { ...FASTER, ...NO_PINS }],
  ["ALCATELLUCENT", "G010SP", { ...FASTER, noFault: true }],
  ["BIDB", "X-ONU-SFPP", NO_PINS],
  ["FS", "GPON-ONU-34-20BI", { ...FASTER, noFault: true }],
  ["H-COM", "SPP425H-GAB4", NO_PINS],
  ["HALNy", "HL-GSFP", NO_PINS],
  ["HG GENUINE", "MXPD-483II", FASTER],
  ["Hisense", "ZNID-GPON-2311NA", { ...FASTER, noFault: true }],
  ["Hisense-Leox", "LXT-010S-H", { ...FASTER, noFault: true }],
  ["HSGQ", "HSGQ-XPON-Stick", { ...FASTER, noFault: true }],
  ["HUAWEI", "MA5671A", { ...FASTER, ...NO_PINS }],
  ["Lantech", "8330-262D-E", FASTER],
  ["Lantech", "8330-265D", { ...FASTER, noLoss: true }],
  ["OEM", "SFP-2.5G-BX10-", FASTER],
  ["OEM", "SFP-2.5G-LH", FASTER],
  ["OEM", "SFP-2.5G-T", { ...FASTER, noNegotiation: true }],
  ["OEM", "SFP-GE-T", { noFault: true }],
  ["UBNT", "UF-INSTANT", { only: "1000base-x" }],
  ["YV", "SFP+ONU-XGSPON", NO_PINS],
];

/** The quirk of a module; most have none. */
export function quirkOf(vendor: string, part: string): Quirk {
  return QUIRKS.find(([maker, start]) => maker === vendor && part.startsWith(start))?.[2] ?? {};
}
