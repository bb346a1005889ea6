import assert from "node:assert/strict";
import { eventually } from "../support/eventually.ts";
import { quote } from "../support/process.ts";
import { answers, farSide, managerTest, SHIPPED, startServices, write } from "./system.ts";

/** The machine's name and resolver are not this NetworkManager's to set. */
const SETTINGS = `[main]
  plugins=keyfile
  dns=none
  systemd-resolved=false
  hostname-mode=none
  auth-polkit=false
  no-auto-default=*
  [device-conduit]
  match-device=interface-name:c0
  managed=0`;

managerTest("NetworkManager builds a router from the ports, and again after udsa restarts", async (router, engine) => {
  const { ns } = router;
  const far = await farSide(router);
  await far.sh("ip address add 192.168.1.2/24 dev far-lan0; ip address add 192.0.2.2/24 dev far-wan");
  await startServices(router);
  await write(router, "/etc/NetworkManager/NetworkManager.conf", SETTINGS);
  await ns.sh(`mkdir /etc/NetworkManager/conf.d; cp ${quote(SHIPPED)}/*.conf /etc/NetworkManager/conf.d`);
  // In the order that udsa.service gives.
  await router.start("--engine", engine);
  ns.spawn(["NetworkManager", "--debug"]);
  await eventually(() => ns.sh("nmcli general status"));
  const type = engine === "bpf" ? "ethernet" : "tun mode tap vnet-hdr yes multi-queue yes";
  const on = (port: string) => `type ${type} ifname ${port}`;
  const address = (cidr: string) => `ipv4.method manual ipv4.addresses ${cidr} ipv6.method ignore`;
  await ns.sh(`nmcli connection add type bridge ifname br0 stp no ${address("192.168.1.1/24")}
    ${["lan0", "lan1", "lan2"].map((port) => `nmcli connection add con-name ${port} ${on(port)} master br0`).join("\n")}
    nmcli connection add con-name wan ${on("wan")} ${address("192.0.2.1/24")}`);
  const states = async () => {
    const lines = (await ns.sh("nmcli --terse --fields device,state device")).trim().split("\n");
    return Object.fromEntries(lines.map((line) => line.split(":")));
  };
  const isRouter = async () => {
    await eventually(async () => {
      const { lan0, lan1, wan } = await states();
      assert.deepEqual([lan0, lan1, wan], ["connected", "connected", "connected"]);
    });
    await answers(far, "192.168.1.1");
    await answers(far, "192.0.2.1");
  };

  await isRouter();
  assert.equal((await router.ports())[0].features[0].where, "hardware");
  assert.ok(!(await router.links()).lan2.flags.includes("LOWER_UP"), "an unplugged port has no carrier");
  await ns.sh("ip link add other type veth; ip tuntap add tap0 mode tap; udevadm settle");
  await eventually(async () =>
    assert.partialDeepStrictEqual(await states(), { other: "unmanaged", tap0: "unmanaged" })
  );
  // It heeds no TAP's carrier.
  if (engine === "bpf") {
    assert.partialDeepStrictEqual(await states(), { udsa0: "unmanaged", lan2: "unavailable" });
    await far.sh("ip link set far-wan down");
    await eventually(async () => assert.equal((await states()).wan, "unavailable"));
    await far.sh("ip link set far-wan up");
    await isRouter();
  }
  await ns.sh("nmcli connection down wan; nmcli connection up wan");
  await isRouter();

  await router.daemon.stop();
  await router.start("--engine", engine);
  await isRouter();
});
