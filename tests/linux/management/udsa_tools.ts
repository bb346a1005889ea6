/**
 * udsa's readings. They come from its control socket, as an emulated `udsa` takes seconds to start.
 *
 * @module
 */

import type { BufferShare } from "../../../core/driver/buffers.ts";
import type { StandardCounters } from "../../../core/driver/ethtool_devlink.ts";
import type { ChipReport, PortReport } from "../../../daemon/ethtool_devlink/operations.ts";
import type { Timestamp } from "../../../daemon/ptp/timestamps.ts";
import type { GuestUdsa } from "../rig/daemon.ts";
import type { Tools, Use } from "./tools.ts";

/** The readings of a running daemon. */
export function udsaTools(udsa: GuestUdsa): Tools {
  const portReport = (port: string): Promise<PortReport> => udsa.ask({ command: "port", port });
  const chipReport = (): Promise<ChipReport> => udsa.ask({ command: "chip" });
  const counters = (port: string): Promise<StandardCounters> => udsa.ask({ command: "port-counters", port });
  const resources = async (): Promise<[string, Use][]> =>
    (await chipReport()).resources.map(({ name, used, size }) => [name, { used, size }]);
  return {
    time: async () => BigInt((await udsa.ask<{ ns: string }>({ command: "ptp-time" })).ns),
    send: async (frame) =>
      BigInt((await udsa.ask<Timestamp>({ command: "ptp-send", port: "lan0", frame: frame.toHex() })).ns),
    async received(header): Promise<bigint | undefined> {
      const stamps = await udsa.ask<Timestamp[]>({ command: "ptp-timestamps" });
      const stamp = stamps.find((each) => each.header === header && each.direction === "rx" && each.label === "lan0");
      return stamp && BigInt(stamp.ns);
    },
    async link(port) {
      const { link, phy } = await portReport(port);
      const { negotiates, supported, advertised, partner } = phy!;
      const mode = link.up ? `${link.speed}${link.fullDuplex ? "full" : "half"}` : "down";
      return { mode, negotiates, supported, advertised, partner };
    },
    eee: async (port) => (await portReport(port)).phy?.eee,
    wakeArmed: async (port) => (await portReport(port)).phy?.wake?.armed,
    async counters(port) {
      const { phy: _, ...groups } = await counters(port);
      return Object.fromEntries(
        Object.entries(groups).flatMap(([group, all]) =>
          Object.entries(all).map(([name, count]) => [`${group}/${name}`, count])
        ),
      );
    },
    async lineErrors(port) {
      const { phy } = await counters(port);
      return { receive: phy.phy_receive_errors_copper, idle: phy.phy_idle_errors };
    },
    async egressShares(port) {
      const shares = await udsa.ask<BufferShare[]>({ command: "port-buffers", port });
      return shares.filter(({ pool }) => pool === "egress-bytes").map(({ used, reserved }) => ({
        used,
        size: reserved,
      }));
    },
    eeprom: async (offset, length) =>
      (await chipReport()).eeprom ? udsa.ask({ command: "read-eeprom", offset, length }) : undefined,
    addresses: async () => new Map(await resources()).get("addresses"),
    addressHash: async () => (await chipReport()).parameters.find(({ name }) => name === "address-hash")?.value,
    pools: async () =>
      Object.fromEntries((await resources()).filter(([name]) => /^(in|e)gress-(bytes|frames)$/.test(name))),
  };
}
