/**
 * Chips and conduits that the kernel's own DSA holds: refusing them, or borrowing them.
 *
 * @module
 */
import { describeBus } from "../../board/describe.ts";
import { messageOf, UdsaError } from "../../core/errors.ts";
import { hexDigits } from "../../core/hex.ts";
import type { Log } from "../../core/log.ts";
import { cpuPorts } from "../../core/types/routing.ts";
import type { Board, BusAddress } from "../../core/types/topology.ts";
import { mdioBusOf } from "../../ffi/buses/mdio_ioctl.ts";
import { SPIDEV, unbindSpidev } from "../../ffi/buses/spidev.ts";
import { exists } from "../../ffi/files.ts";
import { interfaceIndex } from "../../ffi/net/interface.ts";
import { type DeviceBus, readAttribute, SysfsDevice } from "../../ffi/sysfs.ts";

/** Lists what has been taken, so that the daemon that follows a crash or an upgrade can still give it back. */
const RECORD = "taken-over.json";

/** A chip and the kernel driver that it belongs to. */
interface Binding {
  readonly bus: DeviceBus;
  readonly name: string;
  readonly driver: string;
}

/** A chip that the kernel holds now. */
export interface HeldChip extends Binding {
  /** Where it is, in words. */
  readonly place: string;
}

/** What `claimBoard` needs. */
export interface ClaimOptions {
  /** Unbind the kernel's drivers, where otherwise the board is refused. */
  readonly takeOver: boolean;
  /** Must exist, and be locked against other daemons. */
  readonly runtimeDir: string;
  readonly log: Log;
  /** Put before /sys, by tests. */
  readonly root?: string;
}

function deviceOf(bus: BusAddress, root: string): SysfsDevice | undefined {
  if (bus.kind !== "mdio") return new SysfsDevice(bus.kind, bus.device, root);
  const { kind, name } = bus.mdio;
  const busName = kind === "host" ? name : mdioBusOf(name, root);
  if (busName === undefined) return undefined;
  const device = new SysfsDevice("mdio_bus", `${busName}:${hexDigits(bus.address, 8)}`, root);
  // A chip that has its bus to itself may show one of its PHYs at this address. That PHY's driver is no switch driver.
  return exists(`${device.path}/phy_id`) ? undefined : device;
}

/** The board's chips that a kernel driver is bound to. */
export function heldChips(board: Board, root = ""): HeldChip[] {
  return board.trees.flatMap((tree) => tree.switches).flatMap(({ bus }) => {
    const device = bus && deviceOf(bus, root);
    const driver = device?.driver;
    if (!bus || !device || driver === undefined || driver === SPIDEV) return [];
    return [{ bus: device.bus, name: device.name, driver, place: describeBus(bus) }];
  });
}

/** The board's conduits that the kernel's DSA is attached to. */
export function heldConduits(board: Board, root = ""): string[] {
  return board.trees.flatMap(cpuPorts).map(({ conduit }) => conduit).filter((conduit) => {
    const path = `${root}/sys/class/net/${conduit}`;
    // /sys may show another network namespace, where the name means another interface.
    return exists(`${path}/dsa`) && Number(readAttribute(`${path}/ifindex`)) === interfaceIndex(conduit);
  });
}

/** Throws if a kernel driver is bound to a chip of the board. `advice` ends the message. */
export function refuseHeldChips(board: Board, advice: string, root = ""): void {
  const [held] = heldChips(board, root);
  if (held) {
    throw new UdsaError(
      `Cannot use the switch at ${held.place}: the kernel's ${held.driver} driver holds it; ${advice}`,
    );
  }
}

function readRecord(path: string): Binding[] {
  if (!exists(path)) return [];
  try {
    return JSON.parse(Deno.readTextFileSync(path));
  } catch (error) {
    throw new UdsaError(`Cannot read ${path}: ${messageOf(error)}; delete it to go on`);
  }
}

function giveBack({ bus, name, driver }: Binding, log: Log, root: string): void {
  const device = new SysfsDevice(bus, name, root);
  try {
    // Left bound by a daemon that was killed.
    if (device.driver === SPIDEV) unbindSpidev(device);
    if (device.driver === undefined) device.bind(driver);
    log.info(`Gave ${name} back to the kernel's ${driver} driver`);
  } catch (error) {
    log.warn(`The kernel's ${driver} driver did not take ${name} back: ${messageOf(error)}`);
  }
}

function borrow(board: Board, { runtimeDir, log, root = "" }: ClaimOptions, stack: DisposableStack): void {
  const path = `${runtimeDir}/${RECORD}`;
  const held = heldChips(board, root);
  const earlier = readRecord(path).filter(({ name }) => !held.some((chip) => chip.name === name));
  const borrowed = [...earlier, ...held];
  if (borrowed.length === 0) return;
  Deno.writeTextFileSync(`${path}.new`, JSON.stringify(borrowed));
  Deno.renameSync(`${path}.new`, path);
  stack.defer(() => {
    for (const binding of borrowed) giveBack(binding, log, root);
    Deno.removeSync(path);
  });
  for (const { bus, name, driver } of held) {
    new SysfsDevice(bus, name, root).unbind();
    log.info(`Took ${name} from the kernel's ${driver} driver`);
  }
}

/**
 * Makes sure that the kernel holds none of the board's chips and conduits. Disposal gives back what was taken, and must
 * come after the buses are closed and the ports' interfaces are gone. To leave the chips to the next daemon, skip it.
 */
export function claimBoard(board: Board, options: ClaimOptions): Disposable {
  using stack = new DisposableStack();
  if (options.takeOver) borrow(board, options, stack);
  else refuseHeldChips(board, "--take-over unbinds that driver until udsa stops", options.root);
  const [conduit] = heldConduits(board, options.root);
  if (conduit !== undefined) {
    throw new UdsaError(
      `Cannot use ${conduit} as a conduit: the kernel's DSA holds it for a switch that the board does not name; ` +
        "unbind that switch's driver, or name its bus in the board and use --take-over",
    );
  }
  return stack.move();
}
