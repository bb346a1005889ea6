/**
 * A daemon's hold on a board that the kernel's own DSA may have: refusing it, or borrowing it.
 *
 * @module
 */
import { messageOf, UdsaError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { cpuPorts } from "../../core/types/routing.ts";
import type { Board } from "../../core/types/topology.ts";
import { listLinks } from "../../ffi/netlink/link.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { SysfsDevice } from "../../ffi/sysfs.ts";
import { restore } from "./carry/restore.ts";
import { snapshot } from "./carry/snapshot.ts";
import { anythingTaken, giveBack, rememberConfiguration } from "./give_back.ts";
import {
  type Binding,
  boardPortOf,
  heldCages,
  heldChips,
  heldConduits,
  heldDevices,
  kernelPorts,
  refuseHeldChips,
} from "./kernel_drivers.ts";
import { ownPorts } from "./own_ports.ts";
import { type PortRecord, readCarried, saveCarried, saveDevices, takenDevices } from "./records.ts";

/** What a `Claim` needs. */
export interface ClaimOptions {
  /** Unbind the kernel's drivers, where otherwise the board is refused. */
  readonly takeOver: boolean;
  /** Called before anything is unbound, and throws if the take-over should not begin. */
  check?(): void;
  /** The user accepts that what cannot be carried is lost, in both directions. */
  readonly forced?: boolean;
  /** The kernel gets back the configuration that it had, and not what our ports have by then. */
  readonly briefly?: boolean;
  /** Must be locked against other daemons from `take` to `release`. */
  readonly runtimeDir: string;
  readonly log: Log;
  /** Put before /sys, by tests. */
  readonly root?: string;
}

/** Call `take` before the buses are opened, and `release` after they are closed, also if the start fails. */
export class Claim {
  /** The ports that an earlier daemon left configured: the ifindex of each, by label. */
  #inherited = new Map<string, number>();
  #responsible = false;

  constructor(readonly board: Board, readonly options: ClaimOptions) {}

  /** Makes sure that the kernel holds none of the board's chips and conduits. */
  take(): void {
    const { board, options: { takeOver, runtimeDir, log, root = "" } } = this;
    if (!takeOver) refuseHeldChips(board, "--take-over unbinds that driver until udsa stops", root);
    // Someone died while taking over or giving back. What they saved is better than what they left.
    if (takeOver && heldChips(board, root).length > 0) giveBack(runtimeDir, log, { root });
    if (anythingTaken(runtimeDir)) this.#inherit();
    else if (takeOver) this.#borrow();
    const [conduit] = heldConduits(board, root);
    if (conduit !== undefined) {
      throw new UdsaError(
        `Cannot use ${conduit} as a conduit: the kernel's DSA holds it for a switch that the board does not name; ` +
          "unbind that switch's driver, or name its bus in the board and use --take-over",
      );
    }
  }

  /** Gives our ports, once they exist, the configuration of those that they replace. It does not throw. */
  carry(): void {
    const { runtimeDir, briefly, log } = this.options;
    if (!this.#responsible) return;
    try {
      using socket = new NetlinkSocket("route");
      const carried = readCarried(runtimeDir, log);
      const ours = ownPorts(socket, runtimeDir, carried);
      const records = Object.entries(carried.ports).map(([key, port]) => {
        const ifindex = port.label === undefined ? undefined : ours.get(port.label)?.ifindex;
        return { key, port, ifindex, inherited: ifindex !== undefined && this.#inherited.get(port.label!) === ifindex };
      });
      const arrivals = records.flatMap(({ key, port, ifindex, inherited }) =>
        ifindex === undefined || inherited ? [] : [{ key, ifindex, port: port.configuration }]
      );
      const whole = restore(socket, arrivals, log);
      if (briefly) return;
      const ports = records.map(({ key, port, inherited }): [string, PortRecord] => {
        const applied = inherited ? port.state !== "left" : whole.includes(key);
        return [key, { ...port, state: applied ? "applied" : "left" }];
      });
      saveCarried(runtimeDir, { ...carried, ports: Object.fromEntries(ports) });
    } catch (error) {
      log.warn(`Cannot carry the ports' configuration over: ${messageOf(error)}`);
    }
  }

  /** Saves our ports' configuration. Call it before they are deleted. */
  remember(): void {
    if (this.#responsible) rememberConfiguration(this.options.runtimeDir, this.options.log);
  }

  /** Gives back what was taken, by this daemon or an earlier one. To leave the chips to the next daemon, skip it. */
  release(): void {
    const { runtimeDir, log, root } = this.options;
    if (this.#responsible) giveBack(runtimeDir, log, { root });
  }

  #conduits(): string[] {
    return this.board.trees.flatMap(cpuPorts).map(({ conduit }) => conduit);
  }

  #inherit(): void {
    const { takeOver, runtimeDir, log, root } = this.options;
    const carried = readCarried(runtimeDir, log);
    using socket = new NetlinkSocket("route");
    const unfinished = Object.values(carried.ports).filter(({ state }) => state === "saved").map(({ label }) => label);
    const ports = [...ownPorts(socket, runtimeDir, carried)].filter(([label]) => !unfinished.includes(label));
    this.#inherited = new Map(ports.map(([label, { ifindex }]) => [label, ifindex]));
    saveCarried(runtimeDir, { ...carried, conduits: [...new Set([...carried.conduits, ...this.#conduits()])] });
    this.#responsible = true;
    // This start may replace the ports, as for another engine.
    this.remember();
    // The daemon before may have died between a chip and its cage, or have been one that left cages alone.
    const cages = takeOver ? heldCages(this.board, root) : [];
    if (cages.length === 0) return;
    const others = takenDevices(runtimeDir).filter(({ name }) => !cages.some((cage) => cage.name === name));
    saveDevices(runtimeDir, [...others, ...cages]);
    this.#unbind(cages);
  }

  #unbind(devices: readonly Binding[]): void {
    const { log, root } = this.options;
    for (const { bus, name, driver } of devices) {
      new SysfsDevice(bus, name, root).unbind();
      log.info(`Took ${name} from the kernel's ${driver} driver`);
    }
  }

  #borrow(): void {
    const { board, options: { runtimeDir, forced = false, root = "" } } = this;
    const [chips, devices] = [heldChips(board, root), heldDevices(board, root)];
    if (devices.length === 0) return;
    this.options.check?.();
    using socket = new NetlinkSocket("route");
    const theirs = new Map(
      kernelPorts(listLinks(socket), chips, root).map((port) => [`${port.device}/${port.index}`, port]),
    );
    const configurations = snapshot(socket, new Map(Array.from(theirs, ([key, { link }]) => [key, link])));
    const ports = Array.from(theirs, ([key, port]): [string, PortRecord] => [key, {
      place: { device: port.device, index: port.index },
      label: boardPortOf(port, chips)?.label,
      configuration: configurations[key],
      state: "saved",
    }]);
    saveCarried(runtimeDir, { forced, conduits: this.#conduits(), ports: Object.fromEntries(ports) });
    saveDevices(runtimeDir, devices);
    this.#responsible = true;
    this.#unbind(devices);
  }
}
