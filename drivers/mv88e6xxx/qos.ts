/**
 * The settings of `udsa qos`: priorities and flow control.
 *
 * @module
 */
import type { SettingGroup } from "../../core/driver/settings.ts";
import type { Chip } from "./chip.ts";
import type { Link } from "./links.ts";
import { forcePause } from "./mac.ts";
import { prioritySettings } from "./priorities.ts";

/** The settings of `udsa qos`. */
export function qosSettings(chip: Chip, links: ReadonlyMap<number, Link>): SettingGroup[] {
  return [prioritySettings(chip), {
    keys: ["pause"],
    refusal: (settings) =>
      settings.entries().some(([port, { pause }]) => pause !== undefined && links.get(port)!.fixed)
        ? "the flow control of a fixed link is set in the board file"
        : undefined,
    apply(settings): void {
      for (const [port, { pause }] of settings) if (!links.get(port)!.fixed) forcePause(chip, port, pause);
    },
  }];
}
