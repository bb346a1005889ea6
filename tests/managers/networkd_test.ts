import assert from "node:assert/strict";
import { eventually } from "../support/eventually.ts";
import { quote } from "../support/process.ts";
import { answers, farSide, managerTest, SHIPPED, startServices, write } from "./system.ts";

const FILES = {
  "20-br0.netdev": "[NetDev]\nName=br0\nKind=bridge",
  "20-br0.network": "[Match]\nName=br0\n[Network]\nAddress=192.168.1.1/24",
  "20-conduit.network": "[Match]\nName=c0\n[Link]\nUnmanaged=yes",
  "20-wan.network": "[Match]\nName=wan\n[Network]\nAddress=192.0.2.1/24",
  "30-lan1.network": "[Match]\nName=lan1\n[Network]\nBridge=br0\n[Bridge]\nCost=77",
  "90-all.network": "[Match]\nType=ether\n[Network]\nBridge=br0",
};

managerTest("systemd-networkd builds a router from the ports, and follows their cables", async (router, engine) => {
  const { ns } = router;
  const far = await farSide(router);
  await far.sh("ip address add 192.168.1.2/24 dev far-lan0; ip address add 192.0.2.2/24 dev far-wan");
  await startServices(router);
  for (const [name, text] of Object.entries(FILES)) await write(router, `/etc/systemd/network/${name}`, text);
  await ns.sh(`cp ${quote(SHIPPED)}/*.network /etc/systemd/network`);
  ns.spawn(["/lib/systemd/systemd-networkd"]);
  const states = async () => {
    const { Interfaces } = JSON.parse(await ns.sh("networkctl --json=short list"));
    return Object.fromEntries(
      Interfaces.map((link) => [link.Name, `${link.AdministrativeState} ${link.OperationalState}`]),
    );
  };
  const isRouter = async () => {
    await answers(far, "192.168.1.1");
    await answers(far, "192.0.2.1");
    await eventually(async () => {
      const { lan0, lan1, lan2, wan } = await states();
      assert.deepEqual([lan0, lan1, wan], ["configured enslaved", "configured enslaved", "configured routable"]);
      assert.match(lan2, / no-carrier$/);
      assert.equal(
        await ns.sh("cd /sys/class/net; ls br0/brif; cat lan[01]/brport/path_cost"),
        "lan0\nlan1\nlan2\n5\n77\n",
      );
    });
  };

  await router.start("--engine", engine);
  await isRouter();
  const links = await router.links();
  assert.equal(links.wan.address, links.c0.address, "udev leaves a port its address");
  if (engine === "bpf") assert.match((await states()).udsa0, /^unmanaged /);
  assert.equal((await router.ports())[0].features[0].where, "hardware");

  await far.sh("ip link set far-wan down");
  await eventually(async () => assert.match((await states()).wan, / no-carrier$/));
  await far.sh("ip link set far-wan up");
  await answers(far, "192.0.2.1");
  await router.daemon.stop();
  await router.start("--engine", engine);
  await isRouter();
});
