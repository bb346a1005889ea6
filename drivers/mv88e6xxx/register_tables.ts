/**
 * Which registers a chip has, and under which meaning, for dumps and traces.
 *
 * @module
 */
import type { Register } from "../register.ts";
import type { Model } from "./chips.ts";
import {
  GLOBAL1,
  GLOBAL1_PRIORITIES,
  GLOBAL1_VARIANTS,
  GLOBAL2,
  GLOBAL2_VARIANTS,
  PORT,
  PORT_VARIANTS,
} from "./registers.ts";

type Table = Readonly<Record<string, Register>>;
/** Registers that count only if the condition holds. */
type Rule = readonly [condition: boolean, ...registers: Register[]];

function tailor(base: Table, absent: readonly Rule[], added: readonly Rule[]): Table {
  const chosen = (rules: readonly Rule[]): Register[] =>
    rules.flatMap(([holds, ...registers]) => holds ? registers : []);
  const lacking = chosen(absent);
  // A variant replaces the usual register at its offset.
  const registers = [...Object.values(base).filter((register) => !lacking.includes(register)), ...chosen(added)];
  const byOffset = new Map(registers.map((register) => [register.offset, register]));
  const sorted = [...byOffset.values()].sort((a, b) => a.offset - b.offset);
  return Object.fromEntries(sorted.map((register) => [register.name, register]));
}

function portTable({ earlyPorts, policy, priorities, extraCounters, management, portStatus }: Model): Table {
  return tailor(PORT, [
    [earlyPorts, PORT.pauseLimits, PORT.learnLimit, PORT.priorityOverride, PORT.etherType],
    [policy === "none", PORT.policy],
    [priorities === "tables", PORT.priorityMap2],
    [extraCounters !== "port", PORT.inDiscardsLow, PORT.inDiscardsHigh, PORT.inFiltered, PORT.outFiltered],
    [management === "6393", PORT.etherType],
  ], [
    [portStatus === "6250", PORT_VARIANTS.status6250],
    [policy === "table", PORT_VARIANTS.policyTable],
    [priorities === "tables", PORT_VARIANTS.dscpTable, PORT_VARIANTS.priorityTable],
    [management === "6393", PORT_VARIANTS.extendedCommand, PORT_VARIANTS.extendedData],
  ]);
}

function global1Table({ vtu, priorities, dscp, earlyPorts, management }: Model): Table {
  const { switchMac01, switchMac23, switchMac45, monitorTable } = GLOBAL1_VARIANTS;
  return tailor(GLOBAL1, [
    [vtu === "6185", GLOBAL1.atuFid, GLOBAL1.vtuFid, GLOBAL1.vtuSid],
    [vtu === "6390", GLOBAL1.vtuData3],
  ], [
    [priorities === "registers", ...Object.values(GLOBAL1_PRIORITIES)],
    [dscp === "table", GLOBAL1_VARIANTS.dscpTable],
    [earlyPorts, switchMac01, switchMac23, switchMac45],
    [management === "6390" || management === "6393", monitorTable],
  ]);
}

function global2Table({ earlyPorts, pvt, management, serdes, limiters }: Model): Table {
  const { interruptMask, rateCommand, switchMac, priorityOverride, phyCommand, phyData, watchdog } = GLOBAL2;
  return tailor(GLOBAL2, [
    [earlyPorts, interruptMask, rateCommand, switchMac, priorityOverride, phyCommand, phyData, watchdog],
    [limiters === undefined, GLOBAL2.rateData],
    [!pvt, GLOBAL2.pvtCommand, GLOBAL2.pvtData, GLOBAL2.misc],
    [management !== "6352", GLOBAL2.trap2x],
    [management === "6390" || management === "6393", GLOBAL2.trap0x],
    [serdes === undefined, GLOBAL2.scratch],
  ], [
    [management === "6393", GLOBAL2_VARIANTS.egressMonitor],
  ]);
}

/** The register tables of a chip's blocks. */
export function tablesOf(model: Model): { port: Table; global1: Table; global2: Table } {
  return { port: portTable(model), global1: global1Table(model), global2: global2Table(model) };
}
