/**
 * Why a port cannot have some settings of `udsa port set`.
 *
 * @module
 */
import type { LinkSettings, PhyReport } from "../../core/driver/link_settings.ts";

/** For a port with a cage, whose module may change at any time. */
export function cageRefusal({ speed, eee, wake }: LinkSettings): string | undefined {
  return speed || wake || eee !== undefined ? "it has a cage, for which only the advertisement can be set" : undefined;
}

/** For a port with a PHY. Until that has been found there is no report, and less is checked. */
export function phyRefusal(
  { speed, advertise, eee, wake }: LinkSettings,
  clause45: boolean,
  report: PhyReport | undefined,
): string | undefined {
  if (speed && clause45) return "its PHY is of clause 45, and cannot be forced; limit the advertisement instead";
  if (!report) return undefined;
  const lacking = [...speed ? [speed] : [], ...advertise ?? []].find((mode) => !report.supported.includes(mode));
  if (lacking) return `it cannot do ${lacking}, only ${report.supported.join(", ")}`;
  if (eee && !report.eee) return "its PHY has no Energy-Efficient Ethernet";
  return wake && !report.wake ? "udsa knows no Wake-on-LAN in its PHY" : undefined;
}
