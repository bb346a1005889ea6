/**
 * The parts of a board that the kernel's drivers switch off as they leave, and that udsa would not switch on again.
 *
 * @module
 */
import type { UserPort } from "../../core/types/topology.ts";
import { exists } from "../../ffi/files.ts";
import { linkName } from "../../ffi/sysfs.ts";

/** Linux's PHY drivers that power their PHY down by a vendor's bit. */
const VENDOR_POWER_DOWN = /^(mv88x33|mv88e21|Aquantia)/;

/** Why a port would get no link after a take-over, if that can be seen. `path` is the kernel's interface in sysfs. */
export function deadPart(port: UserPort, path: string): string | undefined {
  const phy = `${path}/phydev`;
  const has = (node: string, ...properties: string[]): boolean =>
    properties.some((property) => exists(`${node}/of_node/${property}`));
  if (port.phy?.reset || has(phy, "reset-gpios", "reset-gpio", "resets")) {
    return "the kernel leaves its PHY in reset, and udsa would not release it";
  }
  if (port.sfp || has(path, "sfp") || has(phy, "sfp")) {
    return "the kernel turns the transmitter of its SFP cage off, and udsa would not turn it on";
  }
  const driver = linkName(`${phy}/driver`) ?? "";
  if (VENDOR_POWER_DOWN.test(driver)) {
    return `the kernel's ${driver} driver powers its PHY down, and udsa would not wake it`;
  }
}
