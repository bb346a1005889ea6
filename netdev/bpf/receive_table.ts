/**
 * What a receive program knows of the tree: a record for each port, and then the tagger's source table.
 *
 * @module
 */
import { flagsOf, SOURCE_TABLE_LENGTH, sourceTable } from "../../taggers/tables.ts";
import type { Datapath } from "../engine.ts";
import { trafficKey } from "./counters.ts";
import { longestFrame } from "./emitter.ts";

/** Offsets in a port's record. Every field has 32 bits. */
export const PortRecord = {
  /** Its peer in the hidden namespace; 0 while it is closed. */
  IFINDEX: 0,
  FLAGS: 4,
  LONGEST: 8,
  /** The key of its counters. */
  TRAFFIC: 12,
  /** The ifindex of the trunk that leads there. */
  TRUNK: 16,
  SIZE: 20,
} as const;

/** The bytes in the table of a tree with so many user ports. */
export function receiveTableSize(slots: number): number {
  return slots * PortRecord.SIZE + SOURCE_TABLE_LENGTH * Int16Array.BYTES_PER_ELEMENT;
}

/** The table for one conduit. `peers` are the ifindexes of the ports' other ends, by slot. */
export function receiveTable(datapath: Datapath, conduit: number, trunk: number, peers: readonly number[]): Uint8Array {
  const { ports, view } = datapath;
  const sourcesStart = ports.length * PortRecord.SIZE;
  const table = new DataView(new ArrayBuffer(receiveTableSize(ports.length)));
  ports.forEach(({ open, mtu }, slot) => {
    const set = (field: number, value: number): void => table.setUint32(slot * PortRecord.SIZE + field, value, true);
    set(PortRecord.IFINDEX, open ? peers[slot] : 0);
    set(PortRecord.TRUNK, trunk);
    set(PortRecord.FLAGS, flagsOf(view.ports[slot]));
    set(PortRecord.LONGEST, longestFrame(mtu));
    set(PortRecord.TRAFFIC, trafficKey(slot, "rx"));
  });
  // Otherwise each change to a VLAN would change the table, and so the program, for nothing.
  const byVlan = datapath.tagger.plan.receive.some(({ source }) => source?.kind === "vlan");
  const seen = byVlan ? view : { ...view, ports: view.ports.map((port) => ({ ...port, vlans: [] })) };
  new Int16Array(table.buffer, sourcesStart).set(sourceTable(seen, (slot) => ports[slot].conduit === conduit));
  return new Uint8Array(table.buffer);
}
