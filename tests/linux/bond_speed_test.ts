/**
 * Bonds follow the ports' real speeds. On the packet engine that is the kernel's doing, so the same steps show there
 * what is right.
 *
 * @module
 */
import assert from "node:assert/strict";
import { lacpActor, lacpdu } from "../hil/packets.ts";
import { eventually } from "../support/eventually.ts";
import { decodeFrame, encodeFrame } from "../support/frames.ts";
import { Probe } from "../support/probe.ts";
import { boardOf } from "./boards.ts";
import { GUEST_BOARD, GuestUdsa } from "./rig/daemon.ts";
import { Rig } from "./rig/rig.ts";
import { guestTest } from "./rig/test.ts";

const SLOW_MS = 90_000;
const LACP_INTERVAL_MS = 300;

/** Plays a switch that would aggregate all of these cables, whatever their speeds. */
function answerLacp(rig: Rig, ports: readonly string[]): Disposable {
  const stack = new DisposableStack();
  ports.forEach((port, index) => {
    const probe = stack.use(new Probe(rig.far, `far-${port}`));
    let heard: Uint8Array | undefined;
    const answer = () => {
      try {
        heard = probe.take().map(decodeFrame).map(lacpActor).findLast(Boolean) ?? heard;
        probe.offer(encodeFrame({ ...lacpdu(index + 1, heard), from: `02:aa:00:00:00:0${index}` }));
      } catch {
        // Its cable is out.
      }
    };
    stack.adopt(setInterval(answer, LACP_INTERVAL_MS), clearInterval);
  });
  return stack;
}

for (const engine of ["bpf", "packet"]) {
  guestTest(`a bond's choices and cost follow the real speed (${engine} engine)`, { quick: false }, async (t) => {
    await using rig = await Rig.start({ board: { toml: boardOf("88e6352") }, linuxDriver: false });
    const udsa = await GuestUdsa.install(rig, ["--engine", engine, GUEST_BOARD]);
    await udsa.start();
    for (const port of ["lan1", "lan2"]) {
      await udsa.ask({ command: "change-settings", port, settings: { speed: "100full" } });
    }
    const shows = (files: string, expected: string) =>
      eventually(async () => {
        const text = await rig.guest.sh(`cd /sys/class/net; cat ${files}`);
        assert.equal(text.trim().replaceAll("\n", " "), expected);
      }, SLOW_MS);
    const plug = (port: string, state: string) => rig.far.sh(`ip link set far-${port} ${state}`);
    const bond = (options: string, members: string) =>
      rig.guest.sh(`ip link del bond0 2> /dev/null || true
        ip link add bond0 type bond miimon 100 ${options}
        for port in ${members}; do ip link set $port down; ip link set $port master bond0; done
        ip link set bond0 up master br0`);
    await rig.guest.sh("ip link add br0 up type bridge");

    await t.step("with primary_reselect better, a primary that returns takes over only if it is faster", async () => {
      await bond("mode active-backup primary_reselect better", "lan0 lan1");
      await shows("lan[01]/bonding_slave/mii_status", "up up");
      for (const [primary, other] of [["lan0", "lan1"], ["lan1", "lan0"]]) {
        await rig.guest.sh(`ip link set bond0 type bond primary ${primary}`);
        await plug(primary, "down");
        await shows(`bond0/bonding/active_slave ${primary}/bonding_slave/mii_status`, `${other} down`);
        if (engine === "bpf" && other === "lan1") await shows("bond0/brport/path_cost", "19");
        await plug(primary, "up");
        await shows(`bond0/bonding/active_slave ${primary}/bonding_slave/mii_status`, "lan0 up");
      }
      if (engine === "bpf") await shows("bond0/brport/path_cost", "5");
    });

    await t.step("802.3ad uses one fast link before two slow ones, and those when it is gone", async () => {
      using _partner = answerLacp(rig, ["lan0", "lan1", "lan2"]);
      await bond("mode 802.3ad ad_select bandwidth lacp_rate fast", "lan1 lan2 lan0");
      await shows("lan[012]/bonding_slave/state", "active backup backup");
      await plug("lan0", "down");
      await shows("lan[12]/bonding_slave/state lan[12]/carrier", "active active 1 1");
      await plug("lan0", "up");
      await shows("lan[012]/bonding_slave/state", "active backup backup");
      await rig.guest.sh("ip link set lan1 nomaster; ip link set lan1 up");
      await shows("lan1/carrier", "1");
    });
    // The bond remarks on its members' comings and goings.
    assert.deepEqual((await rig.faults()).filter((fault) => !fault.startsWith("kernel: bond0: ")), []);
  });
}
