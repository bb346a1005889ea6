/**
 * Gives the kernel its chips back, with their ports' configuration. It needs nothing but the runtime folder, which the
 * caller must have locked, and can be repeated after a death at any point.
 *
 * @module
 */
import { type Clock, systemClock } from "../../core/driver/bus.ts";
import { messageOf, UdsaError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { SPIDEV } from "../../ffi/buses/spidev.ts";
import { exists } from "../../ffi/files.ts";
import { listLinks } from "../../ffi/netlink/link.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { readAttribute, SysfsDevice, writeAttribute } from "../../ffi/sysfs.ts";
import { type Arrival, restore } from "./carry/restore.ts";
import { type Binding, kernelPorts } from "./kernel_drivers.ts";
import { removeOwnPorts, withOwnPorts } from "./own_ports.ts";
import { type Carried, readCarried, removeRecords, saveCarried, takenDevices } from "./records.ts";

/** How long a driver that refuses is asked again. Its probe may be waiting for another, or the chip for a reset. */
const PATIENCE_MS = 60_000;
const PAUSE_MS = { first: 100, longest: 2000 } as const;
/** How long ports may take to appear once every driver is bound. */
const PORTS_MS = 5000;
/** A probe passes over a port whose PHY does not answer, and only another probe brings that port back. */
const PROBES = 3;

/** For tests. */
export interface GiveBackOptions {
  /** Put before /sys. */
  readonly root?: string;
  readonly clock?: Clock;
}

/** Whether something is taken from the kernel, by the records of a runtime folder. */
export function anythingTaken(runtimeDir: string): boolean {
  return takenDevices(runtimeDir).length > 0;
}

/** Brings the saved configuration up to date. The result holds even if it cannot be written. */
function remember(socket: NetlinkSocket, runtimeDir: string, log: Log): Carried {
  const before = readCarried(runtimeDir, log);
  let carried = before;
  try {
    carried = withOwnPorts(socket, runtimeDir, before);
    if (carried !== before) saveCarried(runtimeDir, carried);
  } catch (error) {
    log.warn(`Cannot save the ports' present configuration: ${messageOf(error)}`);
  }
  return carried;
}

/** Saves our ports' configuration for the kernel's, if anything is taken, before they are deleted. It never throws. */
export function rememberConfiguration(runtimeDir: string, log: Log): void {
  try {
    if (!anythingTaken(runtimeDir)) return;
    using socket = new NetlinkSocket("route");
    remember(socket, runtimeDir, log);
  } catch (error) {
    log.warn(messageOf(error));
  }
}

/** Undoes what a daemon that was killed has left on a device, and binds its driver. False if that had it already. */
function rebind({ bus, name, driver }: Binding, root: string): boolean {
  const device = new SysfsDevice(bus, name, root);
  if (device.driver === driver) return false;
  if (device.driver === SPIDEV) device.unbind();
  if (device.driver !== undefined) throw new UdsaError(`the ${device.driver} driver holds it`);
  if (readAttribute(`${device.path}/driver_override`) === SPIDEV) device.override("");
  const enable = `${device.path}/enable`;
  if (bus === "pci" && exists(enable) && readAttribute(enable) !== "0") writeAttribute(enable, "0");
  device.bind(driver);
  return true;
}

class Return {
  readonly #bound = new Set<Binding>();
  #waiting: Carried["ports"];

  constructor(
    readonly socket: NetlinkSocket,
    readonly runtimeDir: string,
    readonly devices: readonly Binding[],
    readonly carried: Carried,
    readonly log: Log,
    readonly root: string,
  ) {
    this.#waiting = carried.ports;
  }

  /** Offers each device to its driver, and says why for each that is still without. */
  bind(): string[] {
    return this.devices.toReversed().flatMap((device) => {
      try {
        if (!rebind(device, this.root)) return [];
        this.#bound.add(device);
        this.log.info(`Gave ${device.name} back to the kernel's ${device.driver} driver`);
        return [];
      } catch (error) {
        if (!(error instanceof UdsaError)) throw error;
        return [`The kernel's ${device.driver} driver did not take ${device.name} back: ${error.message}`];
      }
    });
  }

  /** Unbinds again what was bound here, for another probe. False if there is nothing such. */
  unbind(): boolean {
    const devices = this.devices.filter((device) => this.#bound.delete(device));
    for (const { bus, name } of devices) new SysfsDevice(bus, name, this.root).unbind();
    return devices.length > 0;
  }

  #arrivals(): (Arrival & { readonly wanted: boolean })[] {
    const ports = kernelPorts(listLinks(this.socket), this.devices, this.root);
    return Object.entries(this.#waiting).flatMap(([key, { place, label, configuration, state }]) => {
      const link = ports.find(({ device, index, link }) =>
        place ? device === place.device && index === place.index : link.name === label
      )?.link;
      // Otherwise the record is old, and someone has since bound the driver and set the port up by hand.
      const wanted = state === "saved" || this.#bound.size > 0 || !link?.up;
      return link ? [{ key, ifindex: link.ifindex, port: configuration, wanted }] : [];
    });
  }

  /** The names of the ports that the kernel had, and has not made again. */
  missing(): string[] {
    const arrived = this.#arrivals().map(({ key }) => key);
    return Object.entries(this.#waiting).filter(([key, { place }]) => place && !arrived.includes(key))
      .map(([, { configuration }]) => configuration.links[0].name);
  }

  /** Configures the ports that are there, once. */
  configure(): void {
    const arrivals = this.#arrivals();
    if (arrivals.length === 0) return;
    restore(this.socket, arrivals.filter(({ wanted }) => wanted), this.log);
    const rest = Object.entries(this.#waiting).filter(([key]) => !arrivals.some((arrival) => arrival.key === key));
    this.#waiting = Object.fromEntries(rest);
  }

  /** Leaves for the next attempt what this one has not done. */
  save(): void {
    saveCarried(this.runtimeDir, { ...this.carried, ports: this.#waiting });
  }
}

/**
 * Gives back all that the records list, and says whether there was anything. Whoever had the buses must have closed
 * them. If a driver refuses for a minute this throws, and the records stay for another attempt.
 */
export function giveBack(runtimeDir: string, log: Log, options: GiveBackOptions = {}): boolean {
  const { root = "", clock = systemClock } = options;
  const devices = takenDevices(runtimeDir);
  if (devices.length === 0) return false;
  using socket = new NetlinkSocket("route");
  const carried = remember(socket, runtimeDir, log);
  removeOwnPorts(socket, runtimeDir, carried, log);

  const journey = new Return(socket, runtimeDir, devices, carried, log, root);
  const deadline = clock.now() + PATIENCE_MS;
  const told = new Set<string>();
  let probes = 1;
  for (let pause: number = PAUSE_MS.first;; pause = Math.min(2 * pause, PAUSE_MS.longest)) {
    const refusals = journey.bind();
    if (refusals.length === 0) {
      const limit = clock.now() + PORTS_MS;
      while (journey.missing().length > 0 && clock.now() < limit) clock.sleep(PAUSE_MS.first);
      if (journey.missing().length === 0 || probes++ >= PROBES || !journey.unbind()) break;
      log.warn("The kernel has not made all its ports again; asking it once more");
      continue;
    }
    // The ports need not wait for a device that is only beside them.
    if (journey.missing().length === 0) journey.configure();
    const hopeless = devices.some(({ bus, name, driver }) => !new SysfsDevice(bus, name, root).canBind(driver));
    if (hopeless || clock.now() > deadline) {
      journey.configure();
      journey.save();
      throw new UdsaError(
        `${refusals.join(". ")}. dmesg may say why; "udsa stop" tries again, and a reboot undoes all`,
      );
    }
    for (const refusal of refusals) if (!told.has(refusal)) log.warn(`${refusal}; trying again`);
    for (const refusal of refusals) told.add(refusal);
    clock.sleep(pause);
  }
  const missing = journey.missing();
  if (missing.length > 0) log.warn(`The kernel has not made ${missing.join(", ")} again; dmesg may say why`);
  journey.configure();
  removeRecords(runtimeDir);
  return true;
}
