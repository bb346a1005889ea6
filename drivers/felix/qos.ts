/**
 * The priority of arriving frames, and the credit-based shapers.
 *
 * @module
 */
import {
  type CreditShaper,
  dscpMapConflict,
  PRIORITIES,
  type QosSettings,
  USUAL_TRUST,
} from "../../core/driver/qos.ts";
import type { SettingGroup } from "../../core/driver/settings.ts";
import type { Chip } from "./chip.ts";
import { pcpMap } from "./registers.ts";
import { dscpMap, shaperRegisters } from "./traffic_registers.ts";

const KBIT_PER_RATE_UNIT = 100;
const BYTES_PER_BURST_UNIT = 4096;
const MOST = { rate: 2 ** 15 - 1, burst: 2 ** 6 - 1 };
const LINE_RATE = 0;

/** Sets how a port finds a frame's priority. */
export function setPriorities(chip: Chip, port: number, settings: QosSettings): void {
  const { block, regs } = chip.ports[port];
  pcpMap(chip.model, port).forEach((register, index) => {
    const pcp = index % PRIORITIES;
    chip.set(register, { priority: settings.pcpMap?.[pcp] ?? pcp, dropLevel: index >= PRIORITIES });
  });
  const { trust = USUAL_TRUST } = settings;
  block.modify(regs.priority, {
    byPcp: trust.includes("pcp"),
    byDscp: trust.includes("dscp") && settings.dscpMap !== undefined,
    otherwise: settings.priority ?? 0,
  });
}

/** The settings that give a frame its priority. */
export function prioritySettings(chip: Chip): SettingGroup {
  return {
    keys: ["priority", "pcpMap", "dscpMap", "trust"],
    refusal: (settings) =>
      settings.values().some(({ trust }) => trust?.[1] === "dscp")
        ? "the chip always trusts DSCP before PCP"
        : dscpMapConflict(settings.values()),
    apply(settings): void {
      const map = settings.values().find(({ dscpMap }) => dscpMap)?.dscpMap;
      if (map) {
        dscpMap(chip.model).forEach((register, dscp) =>
          chip.set(register, { trusted: dscp in map, priority: map[dscp] })
        );
      }
      for (const [port, own] of settings) setPriorities(chip, port, own);
    },
  };
}

/** The chip works the send slope and the low credit out for itself. */
function bucketOf({ idleSlope, hiCredit }: CreditShaper): { rate: number; burst: number } {
  return {
    rate: Math.ceil(idleSlope / KBIT_PER_RATE_UNIT),
    burst: Math.max(1, Math.ceil(hiCredit / BYTES_PER_BURST_UNIT)),
  };
}

/** VSC9959: the credit-based shapers. */
export function shaperSettings(chip: Chip): SettingGroup {
  return {
    keys: ["shapers"],
    refusal(settings): string | undefined {
      const buckets = settings.values().flatMap(({ shapers }) => Object.values(shapers ?? {})).map(bucketOf);
      if (buckets.every(({ rate, burst }) => rate <= MOST.rate && burst <= MOST.burst)) return undefined;
      return `the chip's shapers take up to ${MOST.rate * KBIT_PER_RATE_UNIT} kbit/s, and a credit of up to ` +
        `${MOST.burst * BYTES_PER_BURST_UNIT} bytes`;
    },
    apply(settings): void {
      for (const [port, { shapers }] of settings) {
        for (let queue = 0; queue < PRIORITIES; queue++) {
          const [regs, shaper] = [shaperRegisters(chip.model, port, queue), shapers?.[queue]];
          chip.block.modify(regs.bucket, shaper ? bucketOf(shaper) : { rate: 0, burst: 0 });
          chip.block.modify(regs.element, { creditBased: shaper !== undefined, counts: shaper && LINE_RATE });
        }
      }
    },
  };
}
