/**
 * An SFP cage: its lines, its I²C bus, and whatever module is in it.
 *
 * @module
 */

import type { Cage } from "../../core/types/topology.ts";
import type { Pins, Signal } from "../board/pins.ts";
import type { Transceiver } from "../board/transceiver.ts";
import type { ModelContext } from "../context.ts";
import type { PhyModel } from "../phy/copper.ts";
import type { Cable, HostLink } from "../phy/negotiation.ts";
import { Module } from "./module.ts";
import type { ModuleSpec } from "./modules.ts";

/** The standard gives a module this long after it is plugged in before it must answer. */
const STARTING_MS = 300;

/** One cage. With no module in it, pull-ups show loss of signal and a transmitter fault. */
export class CageModel implements Transceiver {
  #module: Module | undefined;
  #answersAt = -Infinity;
  #cable: Cable = {};
  #live = false;
  readonly #txDisable: Signal | undefined;

  /** `first` has been in since long ago. Until the host drives TX_DISABLE, the module pulls it up. */
  constructor(wiring: Cage, first: ModuleSpec | undefined, pins: Pins, private readonly context: ModelContext) {
    pins.offer(wiring.present, () => this.#module !== undefined);
    pins.offer(wiring.lossOfSignal, () => this.#module?.lossOfSignal ?? true);
    pins.offer(wiring.txFault, () => this.#module?.faulty ?? true);
    this.#txDisable = wiring.txDisable &&
      pins.listen(wiring.txDisable, true, (disabled) => this.#module?.setDisabled(disabled));
    this.plug(first);
    this.#answersAt = -Infinity;
  }

  get module(): Module | undefined {
    return this.#module;
  }

  get phy(): PhyModel | undefined {
    return this.#module?.phy;
  }

  get powered(): boolean {
    return this.#module?.transmits ?? false;
  }

  get hostLink(): HostLink | undefined {
    return this.#module?.hostLink;
  }

  get obstacle(): string | undefined {
    return this.#module ? this.#module.obstacle : "the cage is empty";
  }

  /** Pulls out any module, and plugs in a new one if there is one. */
  plug(spec: ModuleSpec | undefined): void {
    this.#module = spec && new Module(spec, this.context);
    this.#answersAt = this.context.now() + (this.context.timed ? STARTING_MS : 0);
    this.#module?.setDisabled(this.#txDisable?.active ?? false);
    this.#module?.changeCable(this.#cable);
    this.#module?.connect(this.#live);
  }

  connect(live: boolean): void {
    this.#live = live;
    this.#module?.connect(live);
  }

  changeCable(cable: Cable): void {
    this.#cable = cable;
    this.#module?.changeCable(cable);
  }

  leaveUnbound(): void {
    this.#txDisable?.set(true);
  }

  /** A write and then a read on its bus. Undefined if nothing acknowledges the address. */
  transfer(address: number, sent: Uint8Array, length: number): Uint8Array | undefined {
    return this.context.now() < this.#answersAt ? undefined : this.#module?.transfer(address, sent, length);
  }

  /** What software sets. */
  dump(): Record<string, number> {
    return { tx_disable: Number(this.#txDisable?.active ?? false) };
  }
}
