import type { PhyControl } from "../../core/driver/link_settings.ts";

/** The ports of a tree whose PHY is looped back for a self-test, by slot. Everything else goes on meanwhile. */
export class Loopbacks {
  readonly #phys = new Map<number, PhyControl>();

  has(slot: number): boolean {
    return this.#phys.has(slot);
  }

  begin(slot: number, phy: PhyControl): void {
    this.#phys.set(slot, phy);
    phy.setLoopback(true);
  }

  /** Ends those that are chosen. */
  end(chosen: (slot: number) => boolean): void {
    for (const [slot, phy] of this.#phys) if (chosen(slot) && this.#phys.delete(slot)) phy.setLoopback(false);
  }
}
