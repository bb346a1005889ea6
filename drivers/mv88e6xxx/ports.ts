/**
 * The board's ports of one chip: the order in which a port's link, registers and VLANs change.
 *
 * @module
 */
import type { ClosedState } from "../../core/driver/driver.ts";
import { finish, type Sliced } from "../../core/sliced.ts";
import { CLOSED_PORT, type PortConfig } from "../../core/types/chip_state.ts";
import { type Chip, hasPort } from "./chip.ts";
import type { Databases } from "./databases.ts";
import type { Link } from "./links.ts";
import type { Numbering } from "./numbering.ts";
import { PortRegisters } from "./port.ts";
import { PORT, PortState } from "./registers.ts";
import { setChipTrapExit, setPortTrapExit } from "./traps.ts";

/** The ports under one tagger. Each `reset` and `adopt` of the driver makes a new one, so nothing goes stale. */
export class Ports {
  readonly #chip: Chip;
  readonly #databases: Databases;
  readonly #links: ReadonlyMap<number, Link>;
  readonly #registers: ReadonlyMap<number, PortRegisters>;
  readonly #configs = new Map<number, PortConfig>();
  /** Where each port's trapped frames were last told to leave, and the whole chip's. */
  readonly #portExits = new Map<number, number>();
  #chipExit: number | undefined;

  constructor(
    chip: Chip,
    numbering: Numbering,
    databases: Databases,
    links: ReadonlyMap<number, Link>,
    tagger: string,
  ) {
    this.#chip = chip;
    this.#databases = databases;
    this.#links = links;
    const { ports } = chip.context.switch;
    this.#registers = new Map(ports.map((port) => [port.index, new PortRegisters(chip, numbering, port, tagger)]));
  }

  /** Closes every port. */
  reset(): void {
    for (const [port, link] of this.#links) {
      link.reset();
      finish(this.set(port, CLOSED_PORT));
    }
  }

  /** Reads every port back; undefined if one is not in the role that the board gives it. */
  *adopt(): Sliced<ReadonlyMap<number, PortConfig> | undefined> {
    const inRole = this.#chip.ports.every((block, port) =>
      this.#registers.get(port)?.inRole() ?? block.holds(PORT.control, { state: PortState.disabled })
    );
    if (!inRole) return undefined;
    const broadcast = this.#databases.readBroadcastPorts();
    for (const [port, registers] of this.#registers) {
      const enabled = this.#links.get(port)!.adopt();
      this.#configs.set(port, { ...registers.read(), enabled, floodBroadcast: hasPort(broadcast, port) });
      yield;
    }
    return new Map(this.#configs);
  }

  /** The aggregate that a port is in; else 0. */
  lagOf(port: number): number {
    return this.#configs.get(port)?.lag ?? 0;
  }

  /** Takes note of `lowerState`. */
  lowered(port: number, stp: ClosedState): void {
    const config = this.#configs.get(port)!;
    if (PortState[config.stp] > PortState[stp]) this.#configs.set(port, { ...config, stp });
    this.#registers.get(port)!.forgetControl();
  }

  /** Sets a port. Whatever closes it comes first, and whatever opens it last. */
  *set(port: number, config: PortConfig): Sliced {
    const registers = this.#registers.get(port)!;
    const old = this.#configs.get(port);
    const changesSides = old?.bridge !== config.bridge || old.vlanFiltering !== config.vlanFiltering ||
      old.lag !== config.lag;
    if (changesSides) registers.disable();
    else if (!config.enabled || PortState[config.stp] < PortState[old.stp]) registers.setControl(config);
    this.#configs.set(port, config);
    registers.setRest(config);
    if (changesSides && this.#chip.userPorts.includes(port)) {
      this.#databases.setPrivateMember(port, config.vlanFiltering ? 0 : config.bridge);
    }
    yield* this.#databases.setBroadcast(port, config.floodBroadcast);
    this.#aimTraps(port);
    if (config.enabled !== old?.enabled) this.#links.get(port)!.setEnabled(config.enabled);
    // The port may have been closed between the slices.
    registers.setControl(this.#configs.get(port)!);
  }

  #aimTraps(port: number): void {
    const { cpuPorts, sharedPorts, userPorts, upstream } = this.#chip;
    // A closed port's `upstream` may be any number, and a trap must never lead to a user port.
    const wanted = this.#configs.get(port)!.upstream;
    const exit = sharedPorts.includes(wanted) ? wanted : upstream;
    if (this.#portExits.get(port) !== exit) setPortTrapExit(this.#chip, port, exit);
    this.#portExits.set(port, exit);

    // With one exit for the whole chip, take a CPU port that is in use: another one's conduit may be down.
    const inUse = userPorts.map((user) => this.#configs.get(user)).filter((config) => config?.enabled);
    const chipExit = cpuPorts.find((cpu) => inUse.some((config) => config?.upstream === cpu)) ?? upstream;
    if (this.#chipExit !== chipExit) setChipTrapExit(this.#chip, chipExit);
    this.#chipExit = chipExit;
  }
}
