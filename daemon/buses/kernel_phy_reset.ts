/**
 * The reset line of a PHY on one of the host's MDIO buses. The kernel holds such a line for as long as the bus exists,
 * and asserts it when the switch's driver lets the PHY go. Only binding the PHY's own driver releases it again.
 *
 * @module
 */
import { type MdioBus, type OutputLine, systemClock } from "../../core/driver/bus.ts";
import { UdsaError } from "../../core/errors.ts";
import { hexDigits } from "../../core/hex.ts";
import type { PhyWiring } from "../../core/types/topology.ts";
import { PhyDevice } from "../../drivers/phy/device.ts";
import { identifyPhy } from "../../drivers/phy/table.ts";
import { mdioBusOf } from "../../ffi/buses/mdio_ioctl.ts";
import { exists } from "../../ffi/files.ts";
import { SysfsDevice, writeAttribute } from "../../ffi/sysfs.ts";

/** The kernel's device for a PHY, if it has one. */
export function kernelPhy({ mdio, address }: PhyWiring, root = ""): SysfsDevice | undefined {
  const bus = mdio.kind === "interface" ? mdioBusOf(mdio.name, root) : mdio.kind === "host" ? mdio.name : undefined;
  if (bus === undefined) return undefined;
  const device = new SysfsDevice("mdio_bus", `${bus}:${hexDigits(address, 8)}`, root);
  return exists(`${device.path}/phy_id`) ? device : undefined;
}

function rebind(device: SysfsDevice): void {
  const failure = `Cannot have the kernel release ${device.title}`;
  if (exists(`${device.path}/attached_dev`)) throw new UdsaError(`${failure}: one of its own interfaces uses that PHY`);
  const { driver } = device;
  device.unbind();
  if (driver !== undefined) return device.bind(driver);
  writeAttribute(`${device.root}/sys/bus/mdio_bus/drivers_probe`, device.name);
  if (device.driver === undefined) throw new UdsaError(`${failure}: it has no driver for that PHY; load its module`);
}

/** Has the kernel release a PHY that does not answer. One that runs is left alone. */
export function releaseByKernel(device: SysfsDevice, { address, clause45 }: PhyWiring, mdio: MdioBus): OutputLine {
  const phy = new PhyDevice({ mdio, address, clause45 }, { clock: systemClock, owner: device });
  let held = identifyPhy(phy) === undefined;
  if (held) rebind(device);
  // It counts as held until it is first set, so that the PHY gets its time to start.
  return { get: () => held, set: (): void => void (held = false) };
}
