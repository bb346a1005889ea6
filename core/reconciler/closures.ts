/**
 * The short way to close a port. Working out a whole new state takes time, more with large tables, but a single
 * notification is enough to tell that a port may no longer forward. Closing it is safe whatever else has changed.
 *
 * @module
 */
import type { ClosedState } from "../driver/driver.ts";
import type { StpState } from "../types/chip_state.ts";
import type { PortOffload } from "./offload.ts";

const OPENNESS: Record<StpState, number> = { disabled: 0, blocking: 1, listening: 2, learning: 3, forwarding: 4 };

/** What one notification says of an interface. */
export interface LinkNews {
  readonly ifindex: number;
  readonly up: boolean;
  /** Its bridge or bond; else 0. */
  readonly master: number;
  /** Its state in that bridge, if the notification has it. */
  readonly stp?: StpState;
}

/** The state that lets less through. */
export function lesser<A extends StpState, B extends StpState>(a: A, b: B): A | B {
  return OPENNESS[a] <= OPENNESS[b] ? a : b;
}

/** Whether a port learns in a state. */
export function learnsIn(state: StpState): boolean {
  return OPENNESS[state] >= OPENNESS.learning;
}

/** The state that a port must go to, if the news, by ifindex, contradicts where it was thought to stand. */
export function closureOf({ link, member }: PortOffload, news: ReadonlyMap<number, LinkNews>): ClosedState | undefined {
  if (!link?.up) return undefined;
  const own = news.get(link.ifindex);
  if (own?.up === false) return "disabled";
  if (!member) return undefined;
  if (own && own.master !== link.master) return "disabled";
  const told = news.get(member.link.ifindex);
  if (!told) return undefined;
  const { master, stp = member.settings.stp } = told;
  if (master !== member.link.master) return "disabled";
  if (OPENNESS[stp] >= OPENNESS[member.settings.stp]) return undefined;
  // The ports of a bond need LACP whatever the bond's own state.
  return stp === "disabled" && !member.link.bond ? "disabled" : "blocking";
}
