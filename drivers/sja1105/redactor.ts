/**
 * Where an SJA1105 holds addresses: the window of its address table, and its static configuration. An entry's place in
 * the table and the configuration's CRCs both follow from addresses, so they go too.
 *
 * @module
 */
import type { Switch } from "../../core/types/topology.ts";
import type { Redactable, Redactor } from "../redaction/redaction.ts";
import { type Access, parseAccess } from "./bus.ts";
import { CHIPS } from "./chips.ts";
import { OwnIndex } from "./fdb.ts";
import type { Generation } from "./generations.ts";
import type { Entry } from "./layout.ts";
import { bytesOf, DamagedConfigError, packConfig, type Table, unpackConfig, WORD } from "./static_config.ts";
import { TABLE_IDS } from "./tables.ts";

const DEVICE_ID = 0;
const CONFIG_AREA = 0x20000;
const GROUP_BIT = 0x010000_000000;

interface Message extends Access {
  readonly access: Redactable & { kind: "spi" };
}

function replaceData({ access, write }: Message, words: ArrayLike<number>): void {
  const data = bytesOf(words, "big-endian");
  access.sent = access.sent.slice().fill(0, WORD);
  access.received = new Uint8Array(access.sent.length);
  (write ? access.sent : access.received).set(data, WORD);
  access.redacted = true;
}

/** The driver's own entries have fixed places, on the parts whose entries have masks. */
function isOwn({ mask_macaddr, index }: Entry): boolean {
  return mask_macaddr !== undefined && index >= OwnIndex.marker;
}

/** The entry for all groups stays what it is. */
function anonymous(entry: Entry, index: number): Entry {
  if (entry.macaddr === undefined) return entry;
  return {
    ...entry,
    macaddr: entry.macaddr === GROUP_BIT ? GROUP_BIT : 0,
    ...entry.index !== undefined && !isOwn(entry) && { index },
  };
}

/** Even the order of the address table's entries follows from the addresses. */
function anonymousTable({ id, entries }: Table): Table {
  const key = (entry: Entry): string => JSON.stringify(anonymous(entry, 0));
  const own = entries.filter(isOwn);
  const sorted = entries.filter((entry) => !isOwn(entry)).sort((a, b) => key(a).localeCompare(key(b)));
  return { id, entries: (id === TABLE_IDS["l2-lookup"] ? [...sorted, ...own] : entries).map(anonymous) };
}

/** A static configuration without its addresses; undefined if it cannot be read. */
function anonymousConfig(bytes: Uint8Array): number[] | undefined {
  try {
    const { deviceId, tables } = unpackConfig(bytes);
    const known: number[] = Object.values(TABLE_IDS);
    if (!tables.every(({ id }) => known.includes(id))) return undefined;
    return packConfig({ deviceId, tables: tables.map(anonymousTable) });
  } catch (error) {
    if (error instanceof DamagedConfigError) return undefined;
    throw error;
  }
}

function hideUploads(messages: readonly Message[]): void {
  const uploads: Message[][] = [];
  for (const message of messages.filter(({ address }) => address >= CONFIG_AREA && address < 2 * CONFIG_AREA)) {
    if (message.address === CONFIG_AREA || uploads.length === 0) uploads.push([]);
    uploads.at(-1)!.push(message);
  }
  for (const upload of uploads) {
    const words = anonymousConfig(bytesOf(upload.flatMap(({ words }) => words), "big-endian"));
    for (const message of upload) replaceData(message, words?.splice(0, message.words.length) ?? []);
  }
}

function hideWindow({ windows }: Generation, messages: readonly Message[]): void {
  const { address, layout } = windows["l2-lookup"];
  for (const message of messages) {
    if (message.address >= address + layout.words || message.address + message.words.length <= address) continue;
    const whole = message.address === address && message.words.length === layout.words;
    replaceData(message, whole ? layout.pack(anonymous(layout.unpack(message.words), 0)) : []);
  }
}

/** The family's redactor. */
export const sja1105Redactor: Redactor = {
  trace(sw: Switch, accesses: readonly Redactable[]): void {
    const messages = accesses.filter((access) => access.kind === "spi")
      .map((access): Message => ({ access, ...parseAccess(access.sent, access.received) }));
    // A device tree may name a relative of the part that is there.
    const ids = messages.filter(({ address, write }) => address === DEVICE_ID && !write).map(({ words }) => words[0]);
    const part = CHIPS.find(({ deviceId }) => ids.includes(deviceId)) ?? CHIPS.find(({ name }) => name === sw.chip)!;
    hideWindow(part.generation, messages);
    hideUploads(messages);
  },
  regions: {
    "static-config"(bytes): { width: 32; values: number[] } {
      // The region has room for the longest configuration.
      const length = Math.ceil((bytes.findLastIndex((byte) => byte !== 0) + 1) / WORD) * WORD;
      return { width: 32, values: anonymousConfig(bytes.subarray(0, length)) ?? [] };
    },
  },
};
