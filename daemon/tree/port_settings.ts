import type { SwitchDriver } from "../../core/driver/driver.ts";
import { changeSettings, type PortSettings, settingsOfSwitch, settingsRefusal } from "../../core/driver/settings.ts";
import { passes, UdsaError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import type { Fabric } from "../../core/reconciler/fabric.ts";
import { unlessDamaged } from "../state/damaged.ts";

/** The settings that commands have made on a tree's user ports. It holds only what the chips can have. */
export class TreeSettings {
  readonly #users: Fabric["users"];
  readonly #drivers: ReadonlyMap<number, SwitchDriver>;
  #all: readonly PortSettings[];

  constructor({ users }: Fabric, drivers: ReadonlyMap<number, SwitchDriver>) {
    this.#users = users;
    this.#drivers = drivers;
    this.#all = users.map(() => ({}));
  }

  /** By slot. */
  get all(): readonly PortSettings[] {
    return this.#all;
  }

  /** Changes some of a port's settings, or throws and changes none. Returns what takes that back. */
  change(slot: number, changes: unknown): () => void {
    const old = this.#all;
    const { switch: sw, label } = this.#users[slot];
    try {
      const all = this.#all.with(slot, changeSettings(this.#all[slot], changes));
      const refusal = settingsRefusal(this.#drivers.get(sw)!.settings ?? [], settingsOfSwitch(this.#users, sw, all));
      if (refusal) throw new UdsaError(refusal);
      this.#all = all;
      return () => this.#all = old;
    } catch (error) {
      if (error instanceof UdsaError) throw new UdsaError(`Cannot set up ${label}: ${error.message}`);
      throw error;
    }
  }

  /** Takes over an earlier daemon's, by slot. One that is refused is dropped with a warning. */
  restore(saved: readonly { readonly settings?: PortSettings }[], log: Log): void {
    for (const slot of this.#users.keys()) {
      const settings = saved[slot]?.settings ?? {};
      // One may be valid only beside another: so all together, or else those that are refused get a second turn.
      if (this.#takes(slot, settings)) continue;
      const refused = Object.entries(settings).filter(([key, value]) => !this.#takes(slot, { [key]: value }));
      for (const [key, value] of refused) unlessDamaged(log, () => this.change(slot, { [key]: value }));
    }
  }

  #takes(slot: number, changes: unknown): boolean {
    return passes(() => {
      this.change(slot, changes);
      return true;
    });
  }
}
