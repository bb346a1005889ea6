/**
 * The parts of a board that the kernel's drivers switch off as they leave, and that udsa would not switch on again.
 *
 * @module
 */
import type { UserPort } from "../../core/types/topology.ts";
import { exists } from "../../ffi/files.ts";
import { linkName } from "../../ffi/sysfs.ts";

/** Linux's PHY drivers that power their PHY down by a vendor's bit: those whose PHYs udsa knows, and the others. */
const VENDOR_POWER_DOWN = { known: /^(mv88x33|Aquantia)/, unknown: /^mv88e21/ };

/** Why a port would get no link after a take-over, if that can be seen. `path` is the kernel's interface in sysfs. */
export function deadPart(port: UserPort, path: string): string | undefined {
  const phy = `${path}/phydev`;
  const has = (node: string, ...properties: string[]): boolean =>
    properties.some((property) => exists(`${node}/of_node/${property}`));
  const driver = linkName(`${phy}/driver`) ?? "";
  if (has(phy, "resets")) return "the kernel leaves its PHY in reset, by a reset controller that udsa cannot reach";
  if (has(phy, "reset-gpios", "reset-gpio")) {
    if (!port.phy?.reset) return "the kernel leaves its PHY in reset, and the board does not name that line";
    // The kernel keeps the line of a PHY on its own bus, and its generic driver cannot be bound by hand.
    if (port.phy.mdio.kind !== "switch" && driver.startsWith("Generic")) {
      return "the kernel leaves its PHY in reset, and releases it only for the PHY's own driver; load that module";
    }
  }
  if (has(phy, "sfp")) return "its SFP cage is behind a PHY, where udsa would not turn the transmitter on";
  if (has(path, "sfp") && port.sfp?.device === undefined) {
    const lack = port.sfp ? "name the cage's device" : "have that cage";
    return `the kernel turns the transmitter of its SFP cage off, and the board does not ${lack}`;
  }
  if (VENDOR_POWER_DOWN.unknown.test(driver) || (VENDOR_POWER_DOWN.known.test(driver) && !port.phy?.clause45)) {
    return `the kernel's ${driver} driver powers its PHY down, and udsa would not wake it`;
  }
}
