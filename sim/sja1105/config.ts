/**
 * The configuration of a running switch: what was uploaded, and what has changed since.
 *
 * @module
 */
import type { ModelContext } from "../context.ts";
import type { Json } from "../model.ts";
import type { Entry } from "./bits.ts";
import type { Generation } from "./chips.ts";
import { AddressTable } from "./fdb.ts";
import type { TableName, Tables } from "./tables.ts";

/** The `clksrc` of a schedule that follows the PTP clock. */
export const PTP_CLOCK_SOURCE = 3;
const MANAGEMENT_ROUTES = 4;
/** On the SJA1110, the kind of VLAN entry that goes by the outer tag, whichever it is. */
const ANY_TAG = 3;
const ADDRESS_FIELD = /macaddr$|^mac_flt|^(dest|src)meta$/;

/** What a chip would act on and the model does not. */
const UNMODELLED: Partial<Record<TableName, (entry: Readonly<Entry>) => string | false>> = {
  retagging: () => "retagging",
  schedule: (entry) => entry.txen === 1 && "time-triggered virtual links",
  schedule_entry_points_params: (entry) => entry.clksrc !== PTP_CLOCK_SOURCE && "schedules without the PTP clock",
  vl_lookup: (entry) => entry.iscritical === 1 && "critical virtual links",
  general_params: (entry) => entry.vllupformat === 1 && "ARINC 664 virtual links",
  vlan_lookup: (entry) => entry.type_entry > 0 && entry.type_entry !== ANY_TAG && "VLANs for one kind of tag",
  l2_lookup: (entry) => entry.mirr + entry.retag + entry.takets > 0 && "mirroring, retagging or stamping by address",
};

/** The live tables. */
export class Configuration {
  readonly addresses: AddressTable;
  /** By VLAN id. */
  readonly vlans = new Map<number, Entry>();
  readonly routes: Entry[] = Array.from({ length: MANAGEMENT_ROUTES }, () => ({}));
  /** The speeds as uploaded. Only a port that had none can be given one later. */
  readonly uploadedSpeeds: readonly number[];

  /** `tables` lives on, apart from the addresses and VLANs, which move to their own stores. */
  constructor(readonly generation: Generation, readonly tables: Tables, readonly context: ModelContext) {
    for (const [name, entries] of Object.entries(tables)) {
      for (const entry of entries) this.checkModelled(name as TableName, entry);
    }
    this.addresses = new AddressTable(generation.number === 1, this.learning, () => context.now());
    for (const entry of tables.l2_lookup.splice(0)) this.addresses.store(entry);
    for (const entry of tables.vlan_lookup.splice(0)) {
      if (entry.type_entry !== 0) this.vlans.set(entry.vlanid, entry);
    }
    this.uploadedSpeeds = tables.mac_config.map((mac) => mac.speed);
  }

  /** The one entry of `general_params`. */
  get general(): Entry {
    return this.tables.general_params[0];
  }

  /** The one entry of `l2_lookup_params`, an optional table. */
  get learning(): Entry {
    return this.tables.l2_lookup_params[0] ??= { maxage: 0, poly: 0, dyn_tbsz: 0, start_dynspc: 0 };
  }

  /** Reports an entry that asks for something that the model lacks. */
  checkModelled(table: TableName, entry: Readonly<Entry>): void {
    const feature = UNMODELLED[table]?.(entry);
    if (feature) this.context.report("unimplemented", feature);
  }

  /** Every table that has entries, field by field. */
  dump(): Record<string, Record<string, Json>[]> {
    const numbered = (entries: Entry[]): Entry[] => entries.flatMap((entry, index) => ({ index, ...entry }));
    const rows: Record<string, Entry[]> = {
      ...Object.fromEntries(Object.entries(this.tables).map(([name, entries]) => [name, numbered(entries)])),
      l2_lookup: this.addresses.list(),
      vlan_lookup: [...this.vlans.values()].sort((a, b) => a.vlanid - b.vlanid),
      mgmt_route: numbered(this.routes).filter((route) => route.enfport),
      // A shaper that was cleared is the same as one never written.
      cbs: numbered(this.tables.cbs).filter((shaper) => shaper.idle_slope || shaper.send_slope),
    };
    const used = Object.entries(rows).filter(([, entries]) => entries.length > 0);
    return Object.fromEntries(used.map(([name, entries]) => [name, entries.map(readable)]));
  }
}

/** An entry with its Ethernet addresses as text. */
export function readable(entry: Readonly<Entry>): Record<string, Json> {
  const address = (value: number): string => value.toString(16).padStart(12, "0").match(/../g)!.join(":");
  return Object.fromEntries(
    Object.entries(entry).map(([name, value]) => [name, ADDRESS_FIELD.test(name) ? address(value) : value]),
  );
}
