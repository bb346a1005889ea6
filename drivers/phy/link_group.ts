import type { SettingGroup } from "../../core/settings.ts";
import type { PortLink } from "./port_link.ts";

/** The settings of `udsa port set`, for a driver whose ports have a `PortLink`. `eee`: its MACs can idle with a PHY. */
export function linkGroup(linkOf: (port: number) => PortLink, { eee }: { readonly eee: boolean }): SettingGroup {
  return {
    keys: eee ? ["speed", "advertise", "wake", "eee"] : ["speed", "advertise", "wake"],
    refusal: (settings) => settings.entries().map(([port, own]) => linkOf(port).refusal(own)).find(Boolean),
    apply: (settings) => settings.forEach((own, port) => linkOf(port).configure(own)),
  };
}
