/**
 * What these chips do of tc: mirrors, and on request a policer for each port.
 *
 * @module
 */
import { type ChipRules, mirrorPorts, type RuleSupport } from "../../core/driver/rules.ts";
import type { Chip } from "./chip.ts";
import { policerRefusal, setPolicer } from "./rate_limiters.ts";
import { PORT } from "./registers.ts";
import { aimMonitors } from "./traps.ts";

/** What a chip can hold. */
export function ruleSupport(chip: Chip): RuleSupport {
  return {
    mirrors: chip.model.management === "6095" ? "none" : "per-direction",
    mirrorsHostFrames: true,
    refusal({ ingressMirror, policer, rules }): string | undefined {
      if (rules.length > 0) return "it can only mirror or police a whole port";
      if (!policer) return undefined;
      if (ingressMirror !== undefined) return "it is not known to mirror the frames that it then polices";
      return policerRefusal(chip, policer);
    },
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
  aimMonitors(chip, mirrorPorts(rules.values(), "ingress")[0], mirrorPorts(rules.values(), "egress")[0]);
  for (const { block, ingress, egress } of ports) {
    if (ingress || egress) block.modify(PORT.control2, { ingressMonitor: ingress, egressMonitor: egress });
  }
}

/** Sets the rules of all ports. */
export function setRules(chip: Chip, rules: ChipRules): void {
  const policed = chip.context.switch.hardwarePolicing ? chip.userPorts : [];
  for (const port of policed) setPolicer(chip, port, rules.get(port)?.policer);
  setMirrors(chip, rules);
}
