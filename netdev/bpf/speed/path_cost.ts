/**
 * What a Linux bridge makes of a member's speed. Pure.
 *
 * @module
 */

const COSTS = new Map([[10, 100], [100, 19], [1000, 5], [2500, 4], [5000, 3], [10_000, 2]]);
/** Where earlier releases of Linux differ. */
const EARLIER_COSTS = new Map([[1000, 4]]);
const LEAST_COST = 1;

/** The Mbit/s that every veth reports. */
export const VETH_SPEED = 10_000;

/** The cost that a bridge gives a member of so many Mbit/s. It takes a speed that it does not know, or none, for 10. */
export function pathCost(speed: number | undefined = 0): number {
  return COSTS.get(speed) ?? (speed > VETH_SPEED ? LEAST_COST : 100);
}

/** Whether some release of Linux gives a member of this speed this cost by itself; without a known speed, of any. */
export function isAutomaticCost(cost: number, speed: number | undefined = 0): boolean {
  if (!COSTS.has(speed)) return [LEAST_COST, ...COSTS.values()].includes(cost);
  return cost === COSTS.get(speed) || cost === EARLIER_COSTS.get(speed);
}
