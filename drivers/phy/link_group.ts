import type { SettingGroup } from "../../core/driver/settings.ts";
import type { PortLink } from "./port_link.ts";

/**
 * The settings of `udsa port set`, for a driver whose ports have a `PortLink`. `eee`: its MACs can idle with a PHY.
 * `pause`: another of its groups has that setting, which the PHY's advertisement must then follow.
 */
export function linkGroup(
  linkOf: (port: number) => PortLink,
  has: { readonly eee: boolean; readonly pause?: boolean },
): SettingGroup {
  return {
    keys: ["speed", "advertise", "wake", ...(["eee", "pause"] as const).filter((key) => has[key])],
    refusal: (settings) => settings.entries().map(([port, own]) => linkOf(port).refusal(own)).find(Boolean),
    apply: (settings) => settings.forEach((own, port) => linkOf(port).configure(own)),
  };
}
