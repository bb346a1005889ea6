/**
 * Puts one driver through the steps, and records what each leaves in the models.
 *
 * @module
 */

import type { Switch } from "../../../core/topology.ts";
import type { BoardDump } from "../../../sim/handle.ts";
import { eventually } from "../../support/eventually.ts";
import { GuestUdsa } from "../rig/daemon.ts";
import { GUEST_DEADLINE_MS } from "../rig/guest.ts";
import { Rig, type RigOptions } from "../rig/rig.ts";
import { assertNoFaults } from "../rig/test.ts";
import { differences } from "./facts.ts";
import { readingOf } from "./readings.ts";
import { STEPS } from "./steps.ts";

/** The state of each chip of a board. */
export type State = BoardDump["chips"];

/** The guest sends nothing by itself, so that no address is learned. */
const SILENCE = `for switch in /proc/sys/net/ipv6/conf/*/disable_ipv6; do echo 1 > $switch; done
  echo 0 > /proc/sys/net/ipv4/igmp_link_local_mcast_reports`;

/** Linux programs addresses from a work queue, and a bond looks at its links every 100 ms. */
const SETTLE = "sleep 0.5; ip link show lo";

/** The board, and its state after each step. */
export interface Recording {
  readonly switches: readonly Switch[];
  readonly states: readonly State[];
}

/** Runs all the steps. After each, it waits until the state stands still. */
export async function record(options: RigOptions): Promise<Recording> {
  await using rig = await Rig.start(options);
  await rig.guest.sh(SILENCE);
  const udsa = options.linuxDriver ? undefined : await GuestUdsa.install(rig);
  await udsa?.start();
  const { labels } = rig;
  const middle = Math.floor((labels.length - 1) / 2);
  const ports = Object.entries({ A: labels[0], B: labels[middle], C: labels[middle + 1], D: labels.at(-1)! });
  const variables = [...ports, ["ALL", labels.join(" ")]].map(([name, value]) => `${name}="${value}"\n`).join("");

  const states: State[] = [];
  for (const { far, script, refusedBy, linked } of STEPS) {
    if (far) await rig.far.sh(variables + far);
    if (!refusedBy?.test(rig.sim.layout.chips[0].chip)) await rig.guest.sh(variables + script);
    await rig.awaitCarrier(ports.filter(([variable]) => linked.includes(variable)).map(([, label]) => label));
    await rig.awaitCarrier(ports.filter(([variable]) => !linked.includes(variable)).map(([, label]) => label), false);
    let state: State | undefined;
    await eventually(async () => {
      await udsa?.status();
      const before = rig.sim.dump().chips;
      await rig.guest.sh(SETTLE);
      await udsa?.status();
      state = rig.sim.dump().chips;
      return state.every((chip, number) => differences(before[number], chip, readingOf(chip.chip)).length === 0);
    }, GUEST_DEADLINE_MS);
    states.push(state!);
  }
  await assertNoFaults(rig);
  return { switches: rig.sim.layout.chips, states };
}
