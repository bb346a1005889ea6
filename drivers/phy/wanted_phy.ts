/**
 * The power and the settings that a PHY should have, and the steps that give it them.
 *
 * @module
 */
import type { Steps } from "../steps.ts";
import type { PhyDevice } from "./device.ts";
import { eeeOf, offerEee } from "./eee.ts";
import type { Phy, PhySettings } from "./link.ts";
import type { PhyHooks } from "./phy_driver.ts";

/** A PHY that has been identified. */
export interface DrivenPhy {
  readonly device: PhyDevice;
  readonly hooks: PhyHooks;
  readonly generic: Phy;
}

/** Whether a PHY has power, by the standard's switch and its own. */
export function isPowered({ device, hooks, generic }: DrivenPhy): boolean {
  return generic.powered() && (hooks.power?.isOn(device) ?? true);
}

/** What is wanted of one port's PHY. It outlasts the PHY's absence. */
export class WantedPhy {
  /** Replaced whole at each change. Without `settings` the PHY keeps its own, as after an adoption. */
  state: { readonly on: boolean; readonly settings?: PhySettings } = { on: false };
  /** The settings that the PHY was last given. */
  #given: PhySettings | undefined;
  /** Whether the PHY offered EEE before a setting changed that. */
  #ownEee: boolean | undefined;

  /** Makes the PHY as it is wanted, which may change during a wait. `fresh`: it has just been set up. */
  *apply(phy: DrivenPhy, fresh: boolean): Steps {
    const { device, generic, hooks: { power, start } } = phy;
    for (let done: WantedPhy["state"] | undefined; done !== this.state; fresh = false) {
      const { on, settings } = done = this.state;
      const changed = fresh || settings !== this.#given;
      const news = settings !== undefined && (on || changed) && generic.advertise(settings);
      const starts = on && (power ?? start) !== undefined && (fresh || news || !isPowered(phy));
      if (on) generic.powerUp();
      if (starts && power) yield* power.set(device, true);
      if (starts && start) yield* start(device);
      if (starts && settings) generic.advertise(settings);
      if (changed || starts) this.#giveExtras(phy, settings);
      if (!on && power) yield* power.set(device, false);
      else if (!on) generic.powerDown();
    }
  }

  #giveExtras({ device, generic, hooks: { wake } }: DrivenPhy, settings: PhySettings | undefined): void {
    if (settings?.eee !== undefined) this.#ownEee ??= eeeOf(device)?.offered;
    if (offerEee(device, settings && (settings.eee ?? this.#ownEee))) generic.restart();
    if (!settings) return;
    const disarms = this.#given?.wake !== undefined && wake?.armed(device);
    if (settings.wake !== undefined || disarms) wake?.set(device, settings.wake);
    this.#given = settings;
  }
}
