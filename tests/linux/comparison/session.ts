/**
 * One driver in a guest that keeps quiet, so that the models' state is the driver's work alone.
 *
 * @module
 */

import type { BoardDump } from "../../../sim/board/handle.ts";
import { eventually } from "../../support/eventually.ts";
import { GuestUdsa } from "../rig/daemon.ts";
import { GUEST_DEADLINE_MS } from "../rig/guest.ts";
import { Rig, type RigOptions } from "../rig/rig.ts";
import { differences } from "./facts.ts";
import { readingOf } from "./readings.ts";

/** The state of each chip of a board. */
export type State = BoardDump["chips"];

/** The guest sends nothing by itself, so that no address is learned. */
const SILENCE = `for switch in /proc/sys/net/ipv6/conf/*/disable_ipv6; do echo 1 > $switch; done
  echo 0 > /proc/sys/net/ipv4/igmp_link_local_mcast_reports`;

/** Linux programs addresses from a work queue, and a bond looks at its links every 100 ms. */
const SETTLE = "sleep 0.5; ip link show lo";

/** A running rig, and udsa unless Linux drives the chips. */
export class Session implements AsyncDisposable {
  private constructor(readonly rig: Rig, readonly udsa: GuestUdsa | undefined) {}

  /** Boots a guest and starts its driver. */
  static async start(options: RigOptions): Promise<Session> {
    await using stack = new AsyncDisposableStack();
    const rig = stack.use(await Rig.start(options));
    await rig.guest.sh(SILENCE);
    const udsa = options.linuxDriver ? undefined : await GuestUdsa.install(rig);
    await udsa?.start();
    stack.move();
    return new Session(rig, udsa);
  }

  /** The board's first chip, as "88e6352". */
  get chip(): string {
    return this.rig.sim.layout.chips[0].chip;
  }

  /** The models' state, once it stands still. */
  async settledState(): Promise<State> {
    const { rig, udsa } = this;
    let state: State = [];
    await eventually(async () => {
      await udsa?.status();
      const before = rig.sim.dump().chips;
      await rig.guest.sh(SETTLE);
      await udsa?.status();
      state = rig.sim.dump().chips;
      return state.every((chip, number) => differences(before[number], chip, readingOf(chip.chip)).length === 0);
    }, GUEST_DEADLINE_MS);
    return state;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.rig[Symbol.asyncDispose]();
  }
}
