/**
 * What a tagger's rules come to on one tree: which slot each source means, and each port's ready-made tags. Both
 * engines look frames up in these tables.
 *
 * @module
 */
import type { PortValue } from "./description.ts";
import { ADDRESSES_LENGTH } from "./ethernet.ts";
import { fits, writeField } from "./field.ts";
import { PortFlag, type SourceKind, type SourcePlan, type TransmitPlan } from "./plan.ts";
import type { PortView, TreeView } from "./view.ts";

/** Switch indexes are below this. */
export const SWITCH_LIMIT = 32;

/** Where each kind of source is in a source table: at `base + switch * limit + key`, with `key` below `limit`. */
export const SOURCE_REGIONS: Readonly<Record<SourceKind, { readonly base: number; readonly limit: number }>> = {
  port: { base: 0, limit: 64 },
  vlan: { base: 2048, limit: 4096 },
  portMask: { base: 6144, limit: 4096 },
  lag: { base: 10240, limit: 256 },
  bridge: { base: 10496, limit: 256 },
  onlyPort: { base: 10752, limit: 1 },
};

/** The entries in a source table. */
export const SOURCE_TABLE_LENGTH = SOURCE_REGIONS.onlyPort.base + 1;

/** Added to a source's place for a `Locator`, if the frame goes to a group. */
export const TO_GROUP = 0x8000;

/** An entry for a source that is no user port. */
export const NO_SLOT = -1;

/** Whether a source names only a bridge or a VLAN, and so any of several ports. */
export function isVague({ kind }: SourcePlan): boolean {
  return kind === "bridge" || kind === "vlan";
}

/** The slot for every source that a frame on one conduit can name. `served` says whether a slot uses that conduit. */
export function sourceTable(view: TreeView, served: (slot: number) => boolean): Int16Array {
  const table = new Int16Array(SOURCE_TABLE_LENGTH).fill(NO_SLOT);
  const offer = (kind: SourceKind, key: number, slot: number, switchIndex = 0): void => {
    const { base, limit } = SOURCE_REGIONS[kind];
    const index = base + switchIndex * limit + key;
    if (key < limit && switchIndex < SWITCH_LIMIT && table[index] === NO_SLOT) table[index] = slot;
  };
  view.ports.forEach((port, slot) => {
    offer("port", port.port, slot, port.switch);
    if (port.switch === 0) {
      const bit = 2 ** port.port;
      for (let mask = bit; mask < SOURCE_REGIONS.portMask.limit; mask += 2 * bit) offer("portMask", mask, slot);
    }
    if (!port.forwarding) return;
    if (port.lag) offer("lag", port.lag - 1, slot);
    // The bridge learns the sender on the stand-in, so its answer must go back by the same conduit.
    if (!port.bridge || !served(slot)) return;
    offer("bridge", port.bridge, slot);
    for (const vid of [...port.vlans, ...port.upperVlans ?? []]) offer("vlan", vid, slot);
  });
  view.ports.forEach((port, slot) => port.lag && offer("lag", port.lag - 1, slot));
  const slots = [...view.ports.keys()].filter(served);
  if (slots.length === 1) offer("onlyPort", 0, slots[0]);
  return table;
}

/** A port's state as `PortFlag` bits. */
export function flagsOf(port: PortView): number {
  return (port.bridge ? PortFlag.bridged : 0) | (port.vlanFiltering ? PortFlag.vlanFiltering : 0);
}

/**
 * What a rule puts on the wire for a port, before the fields that differ by frame: the prefix, a gap for the
 * addresses, the header and the tail. Undefined if the rule does not apply to the port.
 */
export function templateOf(rule: TransmitPlan, view: TreeView, port: PortView): Uint8Array | undefined {
  if ((flagsOf(port) & rule.portMask) !== rule.portFlags) return undefined;
  const template = new Uint8Array(rule.prefix + ADDRESSES_LENGTH + rule.header + rule.tail);
  for (const { field, value } of rule.perPort) {
    const number = typeof value === "number" ? value : portValue(value as PortValue, view, port);
    if (number === undefined || !fits(field, number)) return undefined;
    writeField(field, template, 0, template.length, number);
  }
  return template;
}

function portValue(value: PortValue, view: TreeView, port: PortView): number | undefined {
  switch (value) {
    case "switch":
      return port.switch;
    case "port":
      return port.port;
    case "portMask":
      return 2 ** port.port;
    case "portCount":
      return view.switches.find(({ index }) => index === port.switch)?.portCount;
    case "bridge":
      return port.bridge || undefined;
    case "bridgeAsSwitch":
      return port.bridge ? view.lastSwitch + port.bridge : undefined;
    case "bridgeAsVlan":
      return port.bridge ? SOURCE_REGIONS.vlan.limit - port.bridge : undefined;
    case "nativeVlan":
      return port.untagged.includes(port.pvid) ? port.pvid : port.untagged[0] ?? 0;
    case "onlyUntaggedVlan":
      return port.untagged.length === 1 ? port.untagged[0] : undefined;
  }
}
