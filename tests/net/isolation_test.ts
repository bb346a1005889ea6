/**
 * What ends first, on a bus so slow that the long job takes a minute. How soon is the benchmark's business.
 *
 * @module
 */
import assert from "node:assert/strict";
import { macFromNumber } from "../../core/mac.ts";
import { requireLink, setLink } from "../../ffi/netlink/link.ts";
import { setStaticAddress } from "../support/bridge_requests.ts";
import { eventually } from "../support/eventually.ts";
import { netTest } from "../support/namespace.ts";
import { Router } from "./router.ts";

const FORWARDING = 3;

async function slowRouter() {
  const router = await Router.create();
  await router.simProcess.stop();
  await router.startSim("--mdio-clock", "50000");
  router.sim[Symbol.dispose]();
  await router.start();
  await router.configure();
  return router;
}

/** While a job is under way, lan1 leaves its bridge in the model, and the unplugging of wan shows on its interface. */
async function assertUrgentWorkOvertakes({ ns, sim }: Router, job: Promise<unknown>) {
  let ended = false;
  job.catch(() => {}).then(() => ended = true);
  const start = sim.dump().accesses;
  await eventually(() => sim.dump().accesses > start + 500);
  setLink(ns.netlink, "lan1", { master: 0 });
  setLink(ns.netlink, "far-wan", { up: false });
  await eventually(() => {
    const { control, vlan_map: reach } = sim.dump().chips[0].registers.port1;
    assert.ok(reach !== undefined && ((control & 3) !== FORWARDING || (reach & 1) === 0), "lan1 still reaches lan0");
    assert.equal(requireLink(ns.netlink, "wan").carrier, false);
  });
  assert.equal(ended, false, "the job had ended first");
}

netTest("Closing a port and noticing a link wait for no long change, and a stop gives it up", async () => {
  await using router = await slowRouter();
  const { ifindex } = requireLink(router.ns.netlink, "lan0");
  router.daemon.signal("SIGSTOP");
  for (let n = 0; n < 4000; n++) setStaticAddress(router.ns.netlink, ifindex, macFromNumber(0x02bb_0000_0000 + n));
  router.daemon.signal("SIGCONT");
  await assertUrgentWorkOvertakes(router, router.ask("status"));
  assert.equal((await router.daemon.stop()).code, 0);
});

netTest("Closing a port and noticing a link wait for no long request", async () => {
  await using router = await slowRouter();
  const requests = [["stats"], ["dump-registers", { switch: 0, within: "" }], ["fdb"], ["chip"]];
  const others = requests.map(([command, more]) => router.ask(command, more));
  const writes = [0, 0, 0, 0].map(() => router.ask("write-eeprom", { offset: 0, bytes: "a5".repeat(512) }));
  await assertUrgentWorkOvertakes(router, Promise.race(writes));
  await Promise.all(others);
  await router.daemon.stop();
  await Promise.allSettled(writes);
});

netTest("A self-test holds nothing up, and ends before its port can join a bridge", async () => {
  await using router = await Router.create();
  await router.start("--engine", "packet");
  await router.configure();
  // Its frames then never come back, so that it goes on for seconds.
  await router.ns.sh("ip link set c0 down");
  const looped = () => Object.entries(router.sim.dump().chips[0].registers).find(([name]) => /^phy2/.test(name))[1];
  const before = looped();
  const test = router.ask("test-port", { port: "lan2" });
  await eventually(() => assert.notDeepEqual(looped(), before));
  setLink(router.ns.netlink, "lan2", { master: requireLink(router.ns.netlink, "br0").ifindex });
  await assert.rejects(test, /joined a bridge or bond meanwhile/);
  await router.ns.sh("ip link set c0 up");
  await router.crosses("far-lan2", "far-lan0");
});
