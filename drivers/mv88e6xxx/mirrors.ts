/**
 * Port mirroring, which is all of tc that these chips do.
 *
 * @module
 */
import { type ChipRules, mirrorPort, type RuleSupport } from "../../core/rules.ts";
import type { Chip } from "./chip.ts";
import type { Model } from "./chips.ts";
import { PORT } from "./registers.ts";
import { aimMonitors } from "./traps.ts";

/** What a chip can hold. */
export function ruleSupport({ management }: Model): RuleSupport {
  return {
    mirrors: management === "6095" ? "none" : "per-direction",
    mirrorsHostFrames: true,
    refusal: ({ policer, rules }) => policer || rules.length > 0 ? "it can only mirror" : undefined,
  };
}

/** Sets every mirror. No port is mirrored to a destination that was meant for another. */
export function setMirrors(chip: Chip, rules: ChipRules): void {
  const ports = chip.context.switch.ports.map(({ index }) => ({
    block: chip.ports[index],
    ingress: rules.get(index)?.ingressMirror !== undefined,
    egress: rules.get(index)?.egressMirror !== undefined,
  }));
  for (const { block, ingress, egress } of ports) {
    block.modify(PORT.control2, {
      ingressMonitor: ingress ? undefined : false,
      egressMonitor: egress ? undefined : false,
    });
  }
  aimMonitors(chip, mirrorPort(rules, "ingressMirror"), mirrorPort(rules, "egressMirror"));
  for (const { block, ingress, egress } of ports) {
    if (ingress || egress) block.modify(PORT.control2, { ingressMonitor: ingress, egressMonitor: egress });
  }
}
