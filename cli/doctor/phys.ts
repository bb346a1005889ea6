/**
 * Whether udsa knows a board's PHYs, and can reach its cages. No register is written, and no switch is accessed.
 *
 * @module
 */
import { linesOf } from "../../board/cage_lines.ts";
import { systemClock } from "../../core/driver/bus.ts";
import { UdsaError } from "../../core/errors.ts";
import { hex } from "../../core/hex.ts";
import type { Board, Cage, PhyWiring, UserPort } from "../../core/types/topology.ts";
import { kernelPhy } from "../../daemon/buses/kernel_phy_reset.ts";
import { openMdio, realName } from "../../daemon/buses/real_buses.ts";
import { askDaemon } from "../../daemon/control/client.ts";
import type { PortReport } from "../../daemon/ethtool_devlink/operations.ts";
import { PhyDevice } from "../../drivers/phy/device.ts";
import { driverOf, identifyPhy } from "../../drivers/phy/table.ts";
import { requireGpioChip } from "../../ffi/buses/gpio.ts";
import { I2cDev } from "../../ffi/buses/i2c_dev.ts";
import { readAttribute, SysfsDevice } from "../../ffi/sysfs.ts";
import { runtimeDir } from "../runtime_dir.ts";
import { attempt, type Finding } from "./finding.ts";

/** udsa runs without a line or a cage's bus, though that port may not. */
const WITHOUT = { state: "warning" } as const;

/** A PHY's identifier, and its row's name if it has one. */
interface Known {
  readonly id?: number;
  readonly driver?: string;
}

function readFromBus({ mdio, address, clause45 }: PhyWiring): number | undefined {
  if (mdio.kind === "switch") return undefined;
  using cleanUp = new DisposableStack();
  const location = { mdio: openMdio(mdio, cleanUp), address, clause45 };
  return identifyPhy(new PhyDevice(location, { clock: systemClock, owner: location }))?.id;
}

/** From the board, from the kernel, or from the PHY. The kernel shows 0 for one of clause 45. */
function identify({ label, phy }: UserPort): Known {
  const path = (phy && kernelPhy(phy)?.path) ?? `/sys/class/net/${label}/phydev`;
  const id = phy?.id ?? (Number(readAttribute(`${path}/phy_id`)) || (phy && readFromBus(phy)));
  return id === undefined ? {} : { id, driver: driverOf(id, phy?.clause45 ?? false)?.name };
}

async function examinePhy(port: UserPort, running: boolean): Promise<Finding[]> {
  const subject = `PHY of ${port.label}`;
  let known: Known;
  try {
    const request = { command: "port", port: port.label };
    known = running ? (await askDaemon<PortReport>(runtimeDir(), request)).phy ?? {} : identify(port);
  } catch (error) {
    // A bus or a daemon that cannot be reached is a finding of its own.
    if (error instanceof UdsaError) return [];
    throw error;
  }
  if (known.id === undefined) return [];
  if (known.driver) return [{ subject, state: "ok", detail: known.driver }];
  return [{
    subject,
    state: "warning",
    detail: `${hex(known.id, 32)} is not in udsa's table, so it gets only generic handling`,
    remedy: "its straps or the boot loader must set it up, and its speed may be wrong after a downshift",
  }];
}

function examineCage(label: string, cage: Cage): Finding[] {
  const subject = `cage of ${label}`;
  const reachable = attempt(subject, () => {
    for (const [, { chip }] of linesOf(cage)) requireGpioChip(realName(chip));
    // Only opening it tells what its adapter can do.
    using _ = new I2cDev(realName(cage.i2c));
    return `/dev/${cage.i2c} and its lines are there`;
  }, WITHOUT);
  const driver = cage.device === undefined ? undefined : new SysfsDevice("platform", cage.device).driver;
  if (driver === undefined) return [reachable];
  const remedy = "udsa run --take-over unbinds it until udsa stops";
  return [reachable, { subject, state: "warning", detail: `the kernel's ${driver} driver holds its lines`, remedy }];
}

/**
 * Checks each user port's PHY and cage. `running`: a daemon has the board, and knows even the PHYs behind a switch.
 * `sim`: the board is modelled, so this system's devices mean nothing.
 */
export async function examinePhys(
  board: Board,
  { running, sim }: { running: boolean; sim: boolean },
): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const port of board.trees.flatMap((tree) => tree.switches).flatMap((sw) => sw.ports)) {
    if (port.role !== "user") continue;
    if (running || !sim) findings.push(...await examinePhy(port, running));
    if (sim) continue;
    const { label, phy, sfp } = port;
    const chip = phy?.reset?.chip;
    if (chip) {
      findings.push(attempt(`PHY reset of ${label}`, () => `${requireGpioChip(realName(chip))} is there`, WITHOUT));
    }
    if (sfp) findings.push(...examineCage(label, sfp));
  }
  return findings;
}
