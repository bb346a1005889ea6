/**
 * What `udsa decode` says of an SJA1105's or SJA1110's static configuration.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { hex } from "../../core/hex.ts";
import { macFromNumber } from "../../core/mac.ts";
import { CHIPS } from "../../drivers/sja1105/chips.ts";
import type { Entry } from "../../drivers/sja1105/layout.ts";
import {
  DamagedConfigError,
  problemsOf,
  tableName,
  unpackConfig,
  WORD,
  type WordOrder,
  wordOrderOf,
} from "../../drivers/sja1105/static_config.ts";
import type { ByteSource } from "./byte_source.ts";

/** An entry's fields, with arrays as arrays and Ethernet addresses as text. */
type Fields = Record<string, number | string | number[]>;

/** The JSON form. */
export interface StaticConfigReport {
  readonly "device-id": number;
  /** The parts that have this id. */
  readonly chips: readonly string[];
  readonly "word-order": WordOrder;
  /** In the order of the file. */
  readonly tables: readonly { readonly id: number; readonly name: string; readonly entries: readonly Fields[] }[];
  /** Why a chip would refuse it, though it is not damaged. */
  readonly problems: readonly string[];
}

/** The configuration area of the chips is this large. */
const MAX_BYTES = 0x20000 * WORD;
const ADDRESS_FIELD = /macaddr$|^mac_flt|meta$/;
const HEX_FIELD = /^(tpid|header_type|poly|vlma|word|bits)|^mask_|ports$|_domain$|^(reach|vmemb|tag)_port$|^vlan_bc$/;

/** Whether the source starts like a static configuration. Nothing is taken from it. */
export function isStaticConfig(source: ByteSource): boolean {
  return wordOrderOf(source.peek(WORD)) !== undefined;
}

function fieldsOf(entry: Entry): Fields {
  const fields: Fields = {};
  for (const [name, value] of Object.entries(entry)) {
    const [, array, index] = /^(\w+)\[(\d+)\]$/.exec(name) ?? [];
    if (array) ((fields[array] ??= []) as number[])[Number(index)] = value;
    else fields[name] = ADDRESS_FIELD.test(name) ? macFromNumber(value) : value;
  }
  return fields;
}

/** Reads a source for which `isStaticConfig` holds. */
export function reportStaticConfig(source: ByteSource): StaticConfigReport {
  const bytes = source.peek(MAX_BYTES + 1);
  const failure = `Cannot decode ${source.name}`;
  if (bytes.length > MAX_BYTES) {
    throw new UdsaError(`${failure}: a static configuration has at most ${MAX_BYTES} bytes`);
  }
  try {
    const config = unpackConfig(bytes);
    return {
      "device-id": config.deviceId,
      chips: CHIPS.filter(({ deviceId }) => deviceId === config.deviceId).map(({ name }) => name),
      "word-order": wordOrderOf(bytes)!,
      tables: config.tables.map(({ id, entries }) => (
        { id, name: tableName(id) ?? "unknown", entries: entries.map(fieldsOf) }
      )),
      problems: problemsOf(config),
    };
  } catch (error) {
    throw error instanceof DamagedConfigError ? new UdsaError(`${failure}: ${error.message}`) : error;
  }
}

function formatEntry(fields: Fields): string {
  return Object.entries(fields)
    .map(([name, value]) => `${name}=${typeof value === "number" && HEX_FIELD.test(name) ? hex(value, 8) : value}`)
    .join(" ");
}

/** The text form: a line for each entry. */
export function formatStaticConfig(report: StaticConfigReport): string {
  const device = `device id ${hex(report["device-id"], 32)}`;
  return [
    `Static configuration for ${report.chips.join(" or ")} (${device}), in ${report["word-order"]} words`,
    ...report.tables.flatMap(({ id, name, entries }) => [
      "",
      `Table ${hex(id, 8)} ${name}, ${entries.length} ${entries.length === 1 ? "entry" : "entries"}`,
      ...entries.map((fields, index) => `${String(index).padStart(6)}  ${formatEntry(fields)}`),
    ]),
    ...report.problems.map((problem) => `\nThe chip would refuse it: ${problem}`),
  ].join("\n");
}
