/**
 * The behaviour suite's backends in a guest, whose kernel has the VLAN filtering and bonding that a host may lack.
 *
 * @module
 */

import { farNames } from "../../sim/board/layout.ts";
import type { Backend, Setup } from "../hil/backend.ts";
import { GUEST_BOARD, GuestUdsa } from "./rig/daemon.ts";
import { FOREIGN, Rig } from "./rig/rig.ts";

async function setupOf(rig: Rig): Promise<Setup> {
  // As in the suite's namespaces, interfaces send nothing by themselves.
  await rig.guest.sh("for switch in /proc/sys/net/ipv6/conf/*/disable_ipv6; do echo 1 > $switch; done");
  return {
    shell: (script) => rig.guest.shell(script),
    far: rig.far,
    cables: farNames(rig.sim.board),
    foreign: FOREIGN,
    faults: () => rig.faults(),
    [Symbol.asyncDispose]: () => rig[Symbol.asyncDispose](),
  };
}

/** Linux's own driver. */
export const linuxBackend: Backend = {
  description: "Linux's driver over a model",
  start: async ({ board }) => await setupOf(await Rig.start({ board, linuxDriver: true })),
};

/** udsa, through the guest kernel's MII ioctls or spidev. */
export const guestBackend: Backend = {
  description: "udsa in a guest over a model",
  async start({ board, engine }): Promise<Setup> {
    await using stack = new AsyncDisposableStack();
    const rig = stack.use(await Rig.start({ board, linuxDriver: false }));
    const setup = await setupOf(rig);
    const daemon = await GuestUdsa.install(rig, ["--engine", engine, GUEST_BOARD]);
    await daemon.start();
    stack.move();
    return { ...setup, daemon };
  },
};
