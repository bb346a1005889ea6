/**
 * Records a chip's registers while the kernel's driver has it. Going to an MDIO or SPI bus behind that driver's back
 * could land in the middle of one of its own sequences, so those chips are read only through the driver.
 *
 * @module
 */
import type { Catalog } from "../../core/driver/catalog.ts";
import { UdsaError } from "../../core/errors.ts";
import type { Redactor } from "../../drivers/redaction/redaction.ts";
import { redactorOf } from "../../drivers/redaction/registry.ts";
import { MappedWindow } from "../../ffi/buses/mmio.ts";
import { listRegions, readRegion } from "../../ffi/netlink/devlink.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { SysfsDevice } from "../../ffi/sysfs.ts";
import type { HeldChip } from "../take_over/kernel_drivers.ts";
import type { KernelChip, RegisterRun } from "./report.ts";

const REGISTER_BYTES = 4;

function throughDevlink(chip: HeldChip, { regions = {} }: Redactor): RegisterRun[] {
  using socket = new NetlinkSocket("generic");
  return listRegions(socket)
    .filter(({ bus, device, name }) => bus === chip.bus && device === chip.name && Object.hasOwn(regions, name))
    .map((region) => ({
      block: `${region.name}${region.port ?? ""}`,
      offset: 0,
      ...regions[region.name](readRegion(socket, region)),
    }));
}

function throughMemory(chip: HeldChip, redactor: Redactor): RegisterRun[] {
  const harmless = chip.bus === "pci" ? redactor.harmless?.(chip.switch) : undefined;
  if (!harmless) return [];
  const { path, title } = new SysfsDevice(chip.bus, chip.name);
  const { window, offsets } = harmless;
  using memory = new MappedWindow(title, `${path}/resource${window}`, offsets.at(-1)! + REGISTER_BYTES);
  const runs: (RegisterRun & { values: number[] })[] = [];
  for (const [position, offset] of offsets.entries()) {
    if (offsets[position - 1] !== offset - REGISTER_BYTES) {
      runs.push({ block: `window${window}`, offset, width: 32, values: [] });
    }
    runs.at(-1)!.values.push(memory.read32(offset));
  }
  return runs;
}

/** A chip's registers without addresses, or why they cannot be had. */
export function kernelRegisters(chip: HeldChip, catalog: Catalog): KernelChip {
  const which = { tree: chip.switch.tree, switch: chip.switch.index, driver: chip.driver };
  const redactor = redactorOf(catalog.driver(chip.switch.chip)?.name);
  try {
    const registers = [...throughDevlink(chip, redactor), ...throughMemory(chip, redactor)]
      .filter(({ values }) => values.length > 0);
    if (registers.length > 0) return { ...which, registers };
    return { ...which, registers, unread: "its driver offers no way to read them beside it" };
  } catch (error) {
    if (!(error instanceof UdsaError)) throw error;
    return { ...which, registers: [], unread: error.message };
  }
}
