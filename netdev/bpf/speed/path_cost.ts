/**
 * What a Linux bridge makes of a member's speed. Pure.
 *
 * @module
 */

const COSTS = new Map([[10, 100], [100, 19], [1000, 5], [2500, 4], [5000, 3], [10_000, 2]]);

/** The Mbit/s that every veth reports. */
export const VETH_SPEED = 10_000;

/** The cost that a bridge gives a member of so many Mbit/s. It takes a speed that it does not know, or none, for 10. */
export function pathCost(speed: number | undefined = 0): number {
  return COSTS.get(speed) ?? (speed > VETH_SPEED ? 1 : 100);
}
