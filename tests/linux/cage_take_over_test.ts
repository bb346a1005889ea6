import assert from "node:assert/strict";
import { eventually } from "../support/eventually.ts";
import { GuestUdsa } from "./rig/daemon.ts";
import { Rig } from "./rig/rig.ts";
import { guestTest } from "./rig/test.ts";

const line = (number: number, activeLow = false) =>
  `{ chip = "gpiochip0", line = ${number}, active-low = ${activeLow} }`;

/** The two things that Linux leaves dead, and whose lines it keeps: a PHY on a host's bus, and a cage. */
const BOARD = `[[switch]]
chip = "88e6393x"
[[switch.port]]
index = 0
conduit = "c0"
phy-mode = "10gbase-r"
managed = "in-band-status"
[[switch.port]]
index = 9
label = "wan"
phy-mode = "sgmii"
phy-handle = { bus = "phys", address = 3, reset-gpios = ${line(0, true)}, reset-deassert-us = 2000 }
[[switch.port]]
index = 10
label = "sfp"
phy-mode = "10gbase-r"
managed = "in-band-status"
[switch.port.sfp]
i2c-bus = "i2c-1"
mod-def0-gpios = ${line(1, true)}
los-gpios = ${line(2)}
tx-fault-gpios = ${line(3)}
tx-disable-gpios = ${line(4)}`;
const NETS = { wan: "192.0.2", sfp: "198.51.100" };

async function bothCarryTraffic({ guest, far }: Rig, driver: "kernel" | "udsa") {
  for (const [label, net] of Object.entries(NETS)) {
    await far.sh(`ip address replace ${net}.100/24 dev far-${label}; ip neighbour flush dev far-${label}`);
    await guest.sh(`ip address replace ${net}.1/24 dev ${label}; ip link set ${label} up`);
  }
  for (const net of Object.values(NETS)) await eventually(() => guest.sh(`ping -c 1 -W 2 ${net}.100`), 120_000);
  assert.equal(/^\s+dsa /m.test(await guest.sh("ip -d link show sfp")), driver === "kernel");
}

guestTest("udsa takes a cage and a PHY in reset from Linux, and gives them back", { quick: false }, async (t) => {
  await using rig = await Rig.start({ board: { toml: BOARD }, linuxDriver: true, phys: ["wan:88e1512"] });
  const udsa = await GuestUdsa.install(rig, ["--take-over"]);
  await rig.guest.sh("for card in $(ls /sys/class/net | grep ^mii); do ip link set $card up; done");
  await bothCarryTraffic(rig, "kernel");
  const sfpDriver = () => rig.guest.sh("ls /sys/bus/platform/drivers/sfp | grep -c ^sfp- || true");

  await t.step("the doctor names the PHY, and the driver that holds the cage", async () => {
    const { code, stdout } = await udsa.command(["doctor"]);
    assert.equal(code, 0, stdout);
    assert.match(stdout, /ok +PHY of wan +Marvell 88E151x/);
    assert.match(stdout, /warning +cage of sfp +the kernel's sfp driver holds its lines/);
  });

  await t.step("both ports carry traffic under udsa, which reads the module over i2c-dev", async () => {
    await udsa.start();
    await bothCarryTraffic(rig, "udsa");
    assert.equal(await sfpDriver(), "0\n");
    const report = await udsa.ask<{ mode: string; transmitting: boolean }>({ command: "port-module", port: "sfp" });
    assert.deepEqual([report.mode, report.transmitting], ["10gbase-r", true]);
    assert.doesNotMatch(await udsa.log(), /stays down|goes without|cannot/i);
  });

  await t.step("a crash and a restart show on neither line", async () => {
    const obstacles = new Set<string | undefined>();
    const watch = setInterval(
      () => Object.values(rig.sim.dump().signals).forEach((s) => obstacles.add(s.obstacle)),
      100,
    );
    try {
      await udsa.stop("SIGKILL");
      await udsa.start();
      await bothCarryTraffic(rig, "udsa");
    } finally {
      clearInterval(watch);
    }
    assert.deepEqual([...obstacles], [undefined]);
  });

  await t.step("another module is taken up, and the kernel gets both back", async () => {
    rig.sim.module("sfp", "1000base-sx");
    await eventually(async () => assert.match(await udsa.log(), /sfp: link up, 1000 Mbit/), 120_000);
    await bothCarryTraffic(rig, "udsa");
    await udsa.stop();
    await bothCarryTraffic(rig, "kernel");
    assert.equal(await sfpDriver(), "1\n");
    assert.deepEqual(await rig.faults(), []);
  });
});
