import assert from "node:assert/strict";
import { boardOf } from "./boards.ts";
import { GUEST_BOARD, GuestUdsa } from "./rig/daemon.ts";
import { FIXED_LINK_INTERFACES } from "./rig/device_tree.ts";
import { Rig } from "./rig/rig.ts";
import { assertNoFaults, guestTest } from "./rig/test.ts";

guestTest("udsa reaches the 88E6352 model through the kernel's MII ioctls", { quick: true }, async ({ step }) => {
  await using rig = await Rig.start({ board: { toml: boardOf("88e6352") }, linuxDriver: false });
  const udsa = await GuestUdsa.install(rig);

  for (const name of FIXED_LINK_INTERFACES) {
    await step(`it refuses an interface with a fixed link (${name}), and leaves nothing behind`, async () => {
      await rig.guest.sh(`sed s/mii0/${name}/ ${GUEST_BOARD} > /run/fixed.toml`);
      const { accesses } = rig.sim.dump();
      const { code, stdout, stderr } = await udsa.command(["run", "/run/fixed.toml"]);
      assert.deepEqual({ code, stdout }, { code: 1, stdout: "" });
      assert.match(stderr, new RegExp(`^.*the MDIO bus of ${name}: it has a fixed link.*mdio-netlink.*\n$`));
      assert.equal(rig.sim.dump().accesses, accesses);
      assert.doesNotMatch(await rig.guest.sh("ip link"), /lan0/);
    });
  }

  await step("it sets the chip up through an interface with a PHY, and carries pings", async () => {
    await udsa.start();
    await rig.far.sh("ip address add 192.0.2.10/24 dev far-lan0");
    await rig.guest.sh("ip link set lan0 up; ip address add 192.0.2.1/24 dev lan0");
    await rig.awaitCarrier(["lan0"]);
    await rig.guest.sh("ping -c 3 -A -w 60 -s 1472 -M do 192.0.2.10");
    await rig.far.sh("ip link set far-lan0 down");
    await rig.awaitCarrier(["lan0"], false);
    await udsa.stop();
    await assertNoFaults(rig);
  });
});
