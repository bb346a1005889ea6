/**
 * The modules that a cage can be given, and their memories as SFF-8472 lays them out.
 *
 * @module
 */

/** One kind of module. */
export interface ModuleSpec {
  readonly name: string;
  /** What it speaks to the host. */
  readonly mode: string;
  /** An optical one has a laser and diagnostics, a copper one a PHY, and a passive cable neither. */
  readonly medium: "optical" | "copper" | "passive";
  /** The nominal signalling rate, in units of 100 MBd. */
  readonly rate: number;
  /** The bytes that differ between kinds: compliance codes, lengths and the wavelength. */
  readonly bytes: Readonly<Record<number, number>>;
}

const NM_850 = { 60: 0x03, 61: 0x52 };

/** The kinds. Where a cage is not told what to hold, it holds the first that suits its port. */
export const MODULES: readonly ModuleSpec[] = [
  { name: "10gbase-sr", mode: "10gbase-r", medium: "optical", rate: 103, bytes: { 3: 0x10, 19: 30, ...NM_850 } },
  { name: "10g-dac", mode: "10gbase-r", medium: "passive", rate: 103, bytes: { 8: 0x04, 18: 1, 60: 0x01 } },
  // No compliance code stands for 2500BASE-X, so hosts go by the rate.
  { name: "2500base-x", mode: "2500base-x", medium: "optical", rate: 31, bytes: { 16: 30, ...NM_850 } },
  { name: "1000base-sx", mode: "1000base-x", medium: "optical", rate: 13, bytes: { 6: 0x01, 16: 55, ...NM_850 } },
  { name: "1000base-t", mode: "sgmii", medium: "copper", rate: 13, bytes: { 6: 0x08, 18: 100 } },
];

/** The size of each of a module's two memories. */
export const MEMORY_BYTES = 256;

const Id = { connector: 2, encoding: 11, rate: 12, baseSum: 63, options: 65, diagnostics: 92, extendedSum: 95 };
const SFP_WITH_SERIAL_ID = [0x03, 0x04];
const CONNECTORS = { optical: 0x07, copper: 0x22, passive: 0x21 } as const;
const Encoding = { eightTen: 0x01, sixtyFour: 0x06 } as const;
const Option = { txDisable: 0x10, txFault: 0x08, lossOfSignal: 0x02 } as const;
const OPTIONS = {
  optical: Option.txDisable | Option.txFault | Option.lossOfSignal,
  copper: Option.txDisable,
  passive: 0,
};
/** Internally calibrated diagnostics; alarms, and the three signals in software too; revision 11.3. */
const DIAGNOSTICS = [0x68, 0xf0, 0x06];

function seal(memory: Uint8Array, start: number, end: number): void {
  memory[end] = memory.subarray(start, end).reduce((sum, byte) => sum + byte, 0);
}

/** The memory at address 0x50. */
export function identity({ name, medium, rate, bytes }: ModuleSpec): Uint8Array {
  const memory = new Uint8Array(MEMORY_BYTES);
  const text = (at: number, length: number, words: string): void =>
    memory.set(new TextEncoder().encode(words.padEnd(length)), at);
  memory.set(SFP_WITH_SERIAL_ID);
  memory[Id.connector] = CONNECTORS[medium];
  memory[Id.encoding] = rate > 100 ? Encoding.sixtyFour : Encoding.eightTen;
  memory[Id.rate] = rate;
  memory[Id.options] = OPTIONS[medium];
  for (const [at, byte] of Object.entries(bytes)) memory[Number(at)] = byte;
  text(20, 16, "UDSA MODEL");
  text(40, 16, name.toUpperCase());
  text(56, 4, "A");
  text(68, 16, "0001");
  text(84, 8, "240101");
  if (medium === "optical") memory.set(DIAGNOSTICS, Id.diagnostics);
  seal(memory, 0, Id.baseSum);
  seal(memory, Id.baseSum + 1, Id.extendedSum);
  return memory;
}

/** Where the memory at address 0x51 has its measurements and its status. */
export const Diagnostic = { sum: 95, temperature: 96, voltage: 98, bias: 100, sent: 102, received: 104, status: 110 };
/** The high and low alarms and then warnings of each measurement, in its own unit. */
const THRESHOLDS = [
  [80 * 256, -10 * 256, 75 * 256, -5 * 256],
  [36000, 30000, 35000, 31000],
  [7500, 500, 6000, 1000],
  [12589, 1000, 10000, 1259],
  [12589, 200, 10000, 316],
];
/** 35 °C, 3.3 V, 6 mA, 0.5 mW and 0.4 mW. */
const Reading = { temperature: 35 * 256, voltage: 33000, bias: 3000, sent: 5000, received: 4000 } as const;

/** The memory at address 0x51, but for its status byte. */
export function diagnostics(laserOn: boolean, light: boolean): Uint8Array {
  const memory = new Uint8Array(MEMORY_BYTES);
  const view = new DataView(memory.buffer);
  THRESHOLDS.flat().forEach((value, index) => view.setUint16(2 * index, value & 0xffff));
  seal(memory, 0, Diagnostic.sum);
  view.setUint16(Diagnostic.temperature, Reading.temperature);
  view.setUint16(Diagnostic.voltage, Reading.voltage);
  view.setUint16(Diagnostic.bias, laserOn ? Reading.bias : 0);
  view.setUint16(Diagnostic.sent, laserOn ? Reading.sent : 0);
  view.setUint16(Diagnostic.received, light ? Reading.received : 0);
  return memory;
}
