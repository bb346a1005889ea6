/**
 * How to read each family's dumps. A new family is one entry here.
 *
 * @module
 */

import type { ChipDump, Json } from "../../../sim/model.ts";
import type { Reading, Row } from "./facts.ts";

const MV88E6XXX: Reading = {
  chips: /^88e6/,
  history: /^(counters|drops)\[/,
  rowKeys: { atu: ["fid", "mac"], vtu: ["vid"], stu: ["sid"], pvt: ["device", "port"] },
  // A database goes by the first VLAN that uses it, so `atu[10 …]` is an address in VLAN 10's.
  canonical({ registers, tables }: ChipDump): ChipDump {
    const nameOf = (fid: Json): Json => tables.vtu.find((vlan) => vlan.fid === fid)?.vid ?? `unused${fid}`;
    const rename = (row: Row): Row => ({ ...row, fid: nameOf(row.fid) });
    return { registers, tables: { ...tables, atu: tables.atu.map(rename), vtu: tables.vtu.map(rename) } };
  },
};

/** The reading for a chip. */
export function readingOf(chip: string): Reading {
  const reading = [MV88E6XXX].find(({ chips }) => chips.test(chip));
  if (reading === undefined) throw new Error(`Cannot compare dumps of the ${chip}: readings.ts does not know it`);
  return reading;
}
