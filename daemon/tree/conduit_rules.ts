/**
 * Which conduits can serve which ports, under which tagger. Pure.
 *
 * @module
 */
import type { SwitchDriver } from "../../core/driver/driver.ts";
import type { Fabric } from "../../core/reconciler/fabric.ts";
import type { Conduit } from "../../netdev/conduit/conduit.ts";
import type { Tagger } from "../../taggers/tagger.ts";

/** A tree as a command would leave it. */
export interface Service {
  readonly fabric: Fabric;
  readonly drivers: ReadonlyMap<number, SwitchDriver>;
  readonly tagger: Tagger;
  readonly conduits: readonly Pick<Conduit, "name" | "maxMtu">[];
  /** By slot: each port's conduit number and MTU. */
  readonly served: readonly number[];
  readonly mtus: readonly number[];
}

/** Why these ports could not pass what they do now, if so. */
export function serviceRefusal(service: Service, slots: readonly number[]): string | undefined {
  const { fabric, drivers, tagger, conduits, served, mtus } = service;
  for (const slot of slots) {
    const { label, switch: sw } = fabric.users[slot];
    const { name, maxMtu } = conduits[served[slot]];
    const driver = drivers.get(sw)!;
    const mates = [...fabric.users.keys()].filter((other) => fabric.users[other].switch === sw);
    if (driver.capabilities(tagger.name).oneCpuPort && mates.some((other) => served[other] !== served[slot])) {
      const all = mates.map((other) => fabric.users[other].label).join(",");
      return `with the tagger ${tagger.name}, the ${driver.chip.name} serves all its ports by one CPU port; ` +
        `"udsa conduit set ${all} ${name}" moves them together`;
    }
    const room = Math.min(fabric.maxMtu(slot, served[slot]), maxMtu - tagger.overhead);
    if (mtus[slot] > room) return `${label} has an MTU of ${mtus[slot]}, and ${name} could carry only ${room}`;
  }
  return undefined;
}
