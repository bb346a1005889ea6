/**
 * The priority of arriving frames. The chip gives a frame two: one for its tags, and one that is its queue.
 *
 * The DSCP tables are not in Linux 6.12. See docs/using/traffic-control.md for where they come from.
 *
 * @module
 */
import {
  DSCP_VALUES,
  dscpMapConflict,
  inDscpGroups,
  PRIORITIES,
  type QosSettings,
  USUAL_TRUST,
} from "../../core/driver/qos.ts";
import type { ChipSettings, SettingGroup } from "../../core/driver/settings.ts";
import type { Chip } from "./chip.ts";
import type { Model } from "./chips.ts";
import { range } from "./families.ts";
import { GLOBAL1_PRIORITIES, GLOBAL1_VARIANTS, PORT, PORT_VARIANTS } from "./registers.ts";

const IDENTITY = range(0, PRIORITIES - 1);
const DSCPS = range(0, DSCP_VALUES - 1);
const DSCPS_PER_WORD = 8;
const [NIBBLE, QUEUE_BITS] = [4, 2];
const PcpTable = { ingress: 0, ingressDropEligible: 4 } as const;
/** The queue of each priority, on the chips that have four. */
const QUEUES = { standard: [1, 0, 0, 1, 2, 2, 3, 3], fastEthernet: [0, 0, 1, 1, 2, 2, 3, 3] } as const;

/** Values of `bits` each in one word, the first lowest. */
function packed(values: readonly number[], bits: number): number {
  return values.reduceRight((word, value) => word << bits | value);
}

/** What a chip makes of a DSCP after a reset: its top three bits. */
function classOf(dscp: number): number {
  return Math.floor(dscp * PRIORITIES / DSCP_VALUES);
}

function upperBits(priority: number): number {
  return priority >> 1;
}

function queuesOf({ dualChip }: Model): readonly number[] {
  return dualChip ? QUEUES.fastEthernet : QUEUES.standard;
}

/** Linux shows that a word holds eight DSCPs, but no open source says in which order. So all eight get the same. */
export function dscpGroupOf({ dscp }: Model): number {
  return dscp === "words" ? DSCPS_PER_WORD : 1;
}

/** The one DSCP table of the chips before the 88E6390. It covers every DSCP, so the others get the port's priority. */
function setSharedTable({ global1, model }: Chip, { dscpMap, priority = 0 }: QosSettings): void {
  const held = dscpMap && inDscpGroups(dscpMap, dscpGroupOf(model));
  const priorities = DSCPS.map((dscp) => held ? held[dscp] ?? priority : classOf(dscp));
  const { tagPriority: _, ...words } = GLOBAL1_PRIORITIES;
  Object.values(words).forEach((register, index) => {
    if (dscpMap && model.dscp === "table") return;
    const queues = new Array<number>(DSCPS_PER_WORD).fill(upperBits(priorities[index * DSCPS_PER_WORD]));
    global1.write(register, { value: packed(queues, QUEUE_BITS) });
  });
  if (model.dscp !== "table") return;
  priorities.forEach((priority, pointer) => {
    const queue = dscpMap ? queuesOf(model)[priority] : upperBits(priority);
    global1.write(GLOBAL1_VARIANTS.dscpTable, {
      update: true,
      usePriority: dscpMap !== undefined,
      pointer,
      priority,
      queue,
    });
  });
}

function setPortTable({ ports }: Chip, port: number, { dscpMap }: QosSettings): void {
  for (const pointer of DSCPS) {
    const priority = dscpMap ? dscpMap[pointer] : classOf(pointer);
    const entry = priority === undefined ? { noQueue: true, noPriority: true } : { queue: priority, priority };
    ports[port].write(PORT_VARIANTS.dscpTable, { update: true, pointer, ...entry });
  }
}

function setPcpMap({ ports, model }: Chip, port: number, map: readonly number[]): void {
  const block = ports[port];
  if (model.priorities === "tables") {
    for (const table of [PcpTable.ingress, ...model.management === "6393" ? [PcpTable.ingressDropEligible] : []]) {
      map.forEach((priority, pointer) =>
        block.write(PORT_VARIANTS.priorityTable, {
          update: true,
          table,
          pointer,
          data: packed([priority, priority], NIBBLE),
        })
      );
    }
  } else if (!model.earlyPorts) {
    block.write(PORT.priorityMap, { value: packed(map.slice(0, PRIORITIES / 2), NIBBLE) });
    block.write(PORT.priorityMap2, { value: packed(map.slice(PRIORITIES / 2), NIBBLE) });
  }
}

/** `usualTable`: without a map of its own, the port's DSCP table is as after a reset, and not another port's. */
function setPort(chip: Chip, port: number, settings: QosSettings, usualTable: boolean): void {
  const { priority, pcpMap, dscpMap, trust } = settings;
  const [block, order] = [chip.ports[port], trust ?? USUAL_TRUST];
  block.modify(PORT.defaultVlan, { priority: priority ?? 0 });
  if (chip.model.priorities === "tables") block.modify(PORT.control2, { defaultQueue: priority ?? 0 });
  setPcpMap(chip, port, pcpMap ?? IDENTITY);
  // The usual table covers every IP frame, and would hide the port's other settings.
  const wantsUsualTable = trust !== undefined || (priority === undefined && pcpMap === undefined);
  block.modify(PORT.control, {
    useIpPriority: order.includes("dscp") && (dscpMap !== undefined || (usualTable && wantsUsualTable)),
    useTagPriority: order.includes("pcp"),
    tagIfBoth: order[0] === "pcp",
  });
}

function setPriorities(chip: Chip, settings: ChipSettings): void {
  const shared = chip.model.dscp !== "port";
  const owner = settings.values().find(({ dscpMap }) => dscpMap);
  if (shared) setSharedTable(chip, owner ?? {});
  for (const [port, own] of settings) {
    if (!shared && chip.userPorts.includes(port)) setPortTable(chip, port, own);
    setPort(chip, port, own, !shared || !owner);
  }
}

/** Gives the board's ports the priorities of a chip that nothing has been set on. */
export function resetPriorities(chip: Chip): void {
  const { global1, model, context } = chip;
  if (model.priorities === "registers") {
    global1.write(GLOBAL1_PRIORITIES.tagPriority, { value: packed(queuesOf(model), QUEUE_BITS) });
  }
  setPriorities(chip, new Map(context.switch.ports.map(({ index }) => [index, {}])));
}

function refusal({ dscp }: Model, settings: ChipSettings): string | undefined {
  const mapped = [...settings.values()].filter(({ dscpMap }) => dscpMap);
  if (dscp === "port" || mapped.length === 0) return undefined;
  const [{ dscpMap, priority = 0 }] = mapped;
  if (mapped.some((other) => (other.priority ?? 0) !== priority)) {
    return "the chip's one DSCP map also holds the priority of the ports that use it, and another port's differs";
  }
  if (dscp === "words" && Object.values(dscpMap!).some((value) => value % 2 !== priority % 2)) {
    return `the chip's DSCP map has two bits, so with priority ${priority} it can give only ${
      priority % 2 === 0 ? "even" : "odd"
    } priorities`;
  }
  return dscpMapConflict(mapped);
}

/** The settings that give a frame its priority. */
export function prioritySettings(chip: Chip): SettingGroup {
  return {
    keys: ["priority", "dscpMap", "trust", ...chip.model.earlyPorts ? [] : ["pcpMap" as const]],
    refusal: (settings) => refusal(chip.model, settings),
    apply: (settings) => setPriorities(chip, settings),
  };
}
