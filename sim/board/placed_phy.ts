/**
 * A PHY in its place on the board, where it has a reset line and may be slow to appear.
 *
 * @module
 */

import type { PhyWiring } from "../../core/types/topology.ts";
import type { ModelContext } from "../context.ts";
import type { MdioWire } from "../parts/mdio.ts";
import type { PhyDevices } from "../phy/catalog.ts";
import type { PhyModel } from "../phy/copper.ts";
import type { Cable, HostLink } from "../phy/negotiation.ts";
import type { Pins, Signal } from "./pins.ts";
import type { Transceiver } from "./transceiver.ts";

/** One PHY. Its resets take as long as the board says. */
export class PlacedPhy implements Transceiver {
  readonly phy: PhyModel;
  readonly resetLine: Signal | undefined;
  #assertedAt = -Infinity;
  #readyAt = -Infinity;
  #absentUntil = -Infinity;
  #running = true;
  #live = false;

  constructor(
    { phy, next }: PhyDevices,
    private readonly wiring: PhyWiring,
    wire: MdioWire,
    pins: Pins,
    private readonly context: ModelContext,
  ) {
    this.phy = phy;
    this.resetLine = wiring.reset && pins.listen(wiring.reset, false, (held) => this.#resetChanged(held));
    for (const device of next ? [phy, next] : [phy]) wire.attach(device, () => this.#runs());
  }

  get powered(): boolean {
    return this.#running && this.phy.powered;
  }

  get hostLink(): HostLink | undefined {
    return this.phy.hostLink;
  }

  get obstacle(): string | undefined {
    if (this.#running) return this.phy.obstacle;
    return this.resetLine?.active ? "it is held in reset" : "it is not there yet";
  }

  connect(live: boolean): void {
    const changed = live !== this.#live;
    this.#live = live;
    if (this.#runs() && changed) this.phy.setCable(live);
  }

  changeCable(cable: Cable): void {
    this.phy.changeCable(cable);
  }

  leaveUnbound(): void {
    this.phy.leaveUnbound();
    this.hold();
  }

  /** Has its reset line asserted, since long ago. */
  hold(): void {
    this.resetLine?.set(true);
    this.#assertedAt = -Infinity;
  }

  /** Cuts its supply for a time. 0 restores it. */
  vanish(milliseconds: number): void {
    this.#absentUntil = this.context.now() + milliseconds;
    this.#runs();
  }

  #resetChanged(held: boolean): void {
    const { context, wiring: { address, resetAssertUs = 0, resetDeassertUs = 0 } } = this;
    const now = context.now();
    context.trace?.(`reset of PHY ${address} ${held ? "asserted" : "released"}`);
    if (held) this.#assertedAt = now;
    else if (context.timed) {
      this.#readyAt = now + resetDeassertUs / 1000;
      const short = now - this.#assertedAt < resetAssertUs / 1000;
      if (short) context.report("violation", `PHY ${address}: its reset was shorter than ${resetAssertUs} µs`);
    }
    this.#runs();
  }

  /** Whether it is out of reset now. It loses its settings on the way in, and starts afresh on the way out. */
  #runs(): boolean {
    const now = this.context.now();
    const running = !this.resetLine?.active && now >= this.#readyAt && now >= this.#absentUntil;
    if (running === this.#running) return running;
    this.#running = running;
    this.phy.setCable(false);
    this.phy.reset();
    this.phy.setCable(running && this.#live);
    return running;
  }
}
