import assert from "node:assert/strict";
import { eventually } from "../support/eventually.ts";
import { farSide, managerTest } from "./system.ts";

/** The lldpd that starts later misses the other's first frames, and the next come after 30 seconds. */
const THREE_INTERVALS_MS = 90_000;

managerTest(
  "with every interface up, lldpd finds the cabled neighbours and not the box itself",
  async (router, engine) => {
    const far = await farSide(router);
    await router.start("--engine", engine);
    await router.ns.sh("ls /sys/class/net | xargs -n1 ip link set up dev");
    await far.sh("mount -t tmpfs -o mode=755 none /run");
    await eventually(async () => (await router.ports()).filter(({ link }) => link.up).length === 3);

    const list = async (ns, what) => {
      const { lldp } = JSON.parse(await ns.sh(`lldpcli -f json0 show ${what}`));
      return lldp[0].interface ?? [];
    };
    const neighbours = async (ns) =>
      (await list(ns, "neighbors")).map(({ name, port }) => `${name} ${port[0].descr[0].value}`);
    for (const ns of [router.ns, far]) ns.spawn(["lldpd", "-d"]);
    const cabled = ["lan0", "lan1", "wan"];
    await eventually(async () => {
      assert.deepEqual((await neighbours(far)).sort(), cabled.map((label) => `far-${label} ${label}`));
      assert.deepEqual((await neighbours(router.ns)).sort(), cabled.map((label) => `${label} far-${label}`));
    }, THREE_INTERVALS_MS);
    const speaking = (await list(router.ns, "statistics")).filter(({ tx }) => tx[0].tx !== "0").map(({ name }) => name);
    assert.deepEqual(speaking.filter((name) => name !== "c0").sort(), cabled);
    assert.ok(!(await router.links()).lan2.flags.includes("LOWER_UP"), "an unplugged port has no carrier");
  },
);
