/**
 * Stands in for netdev/packet/pacer.ts, by an import map, where the benchmark wants the packet engine without pauses.
 *
 * @module
 */

/** Never pauses. */
export class Pacer {
  readonly wouldPause = false;

  notePacket(): void {}

  noteBacklog(): void {}

  endRound(): void {}
}
