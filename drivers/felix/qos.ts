/**
 * The priority of arriving frames.
 *
 * @module
 */
import { PRIORITIES, type QosSettings } from "../../core/qos.ts";
import { same } from "../../core/same.ts";
import type { ChipSettings, SettingGroup } from "../../core/settings.ts";
import type { Chip } from "./chip.ts";
import { pcpMap } from "./registers.ts";
import { dscpMap } from "./traffic_registers.ts";

/** Sets how a port finds a frame's priority. */
export function setPriorities(chip: Chip, port: number, settings: QosSettings): void {
  const { block, regs } = chip.ports[port];
  pcpMap(chip.model, port).forEach((register, index) => {
    const pcp = index % PRIORITIES;
    chip.set(register, { priority: settings.pcpMap?.[pcp] ?? pcp, dropLevel: index >= PRIORITIES });
  });
  block.modify(regs.priority, {
    byPcp: true,
    byDscp: settings.dscpMap !== undefined,
    otherwise: settings.priority ?? 0,
  });
}

function dscpMapsOf(settings: ChipSettings): NonNullable<QosSettings["dscpMap"]>[] {
  return [...settings.values()].flatMap(({ dscpMap }) => dscpMap ? [dscpMap] : []);
}

/** The settings that give a frame its priority. */
export function prioritySettings(chip: Chip): SettingGroup {
  return {
    keys: ["priority", "pcpMap", "dscpMap"],
    refusal(settings): string | undefined {
      const [first, ...others] = dscpMapsOf(settings);
      return others.every((map) => same(map, first))
        ? undefined
        : "the chip has one DSCP map, and another port's differs";
    },
    apply(settings): void {
      const [map] = dscpMapsOf(settings);
      for (const [dscp, register] of map ? dscpMap(chip.model).entries() : []) {
        chip.set(register, { trusted: dscp in map, priority: map[dscp] });
      }
      for (const [port, own] of settings) setPriorities(chip, port, own);
    },
  };
}
