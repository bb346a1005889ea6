import assert from "node:assert/strict";
import { ROOT } from "../../packaging/tools.ts";
import { eventually } from "../support/eventually.ts";
import { boardOf } from "./boards.ts";
import { GuestUdsa } from "./rig/daemon.ts";
import { Rig } from "./rig/rig.ts";
import { guestTest } from "./rig/test.ts";

/** Pings the far end of lan0, and says who made that interface. */
async function carriesTraffic({ guest, far }: Rig, from: string): Promise<"kernel" | "udsa"> {
  await far.sh("ip address replace 192.0.2.100/24 dev far-lan0");
  await guest.sh(`ip address replace ${from}/24 dev lan0; ip link set lan0 up`);
  await eventually(() => guest.sh("ping -c 1 -W 2 192.0.2.100"), 120_000);
  return /^\s+dsa /m.test(await guest.sh("ip -d link show lan0")) ? "kernel" : "udsa";
}

for (const [chip, driver] of [["88e6352", "mv88e6085"]]) {
  guestTest(
    `udsa takes the ${chip} from Linux by the device tree alone, and gives it back`,
    { quick: false },
    async (t) => {
      await using rig = await Rig.start({ board: { toml: boardOf(chip) }, linuxDriver: true });
      const udsa = await GuestUdsa.install(rig, ["--take-over"]);
      // The guest has no mdio-netlink, so udsa must find the interfaces that have a PHY on its buses.
      await rig.guest.sh("for card in $(ls /sys/class/net | grep ^mii); do ip link set $card up; done");
      assert.equal(await carriesTraffic(rig, "192.0.2.1"), "kernel");

      await t.step("without the flag it refuses, and the doctor says why", async () => {
        const { code, stderr } = await udsa.command(["run"]);
        assert.equal(code, 1);
        assert.match(stderr, new RegExp(`^udsa: .*the kernel's ${driver} driver holds it; --take-over[^\n]*\n$`));
        const doctor = await udsa.command(["doctor"]);
        assert.equal(doctor.code, 0, doctor.stdout);
        assert.match(doctor.stdout, new RegExp(`warning +kernel driver +${driver} holds`));
      });

      await t.step("a start that fails gives the chip back", async () => {
        await rig.guest.sh("ip link set lan1 down; ip link set lan1 name spare; ip link add lan1 type dummy");
        const { code, stderr } = await udsa.command(["run", "--take-over"]);
        assert.equal(code, 1);
        assert.match(stderr, /Took .*Gave .*lan1: the name is taken/s);
        await rig.guest.sh("ip link delete lan1");
        assert.equal(await carriesTraffic(rig, "192.0.2.2"), "kernel");
      });

      await t.step("it carries traffic, and gives the chip back even after a crash in between", async () => {
        await udsa.start();
        assert.equal(await carriesTraffic(rig, "192.0.2.3"), "udsa");
        await udsa.stop("SIGKILL");
        await udsa.start();
        assert.equal(await carriesTraffic(rig, "192.0.2.3"), "udsa");
        await udsa.stop();
        assert.equal(await carriesTraffic(rig, "192.0.2.4"), "kernel");
      });
    },
  );
}

guestTest("a reset line drives a GPIO of the kernel's simulator, in its polarity", { quick: false }, async () => {
  await using rig = await Rig.start({ board: { toml: boardOf("88e6352") }, linuxDriver: false });
  const program = `
    import { GpioResetLine } from "${ROOT}/ffi/gpio.ts";
    const [chip, device] = Deno.args;
    const level = () => Deno.readTextFileSync("/sys/devices/platform/" + device + "/" + chip + "/sim_gpio3/value").trim();
    for (const activeLow of [false, true]) {
      using line = new GpioResetLine({ chip, line: 3, activeLow });
      console.log(level(), (line.set(true), level()), (line.set(false), level()));
    }
    using held = new GpioResetLine({ chip, line: 3, activeLow: false });
    for (const line of [3, 8]) {
      try { new GpioResetLine({ chip, line, activeLow: false }); } catch (error) { console.log(error.message); }
    }`;
  const output = await rig.guest.sh(`
    mountpoint -q /sys/kernel/config || mount -t configfs config /sys/kernel/config
    mkdir -p /sys/kernel/config/gpio-sim/board/bank
    cd /sys/kernel/config/gpio-sim/board
    echo 8 > bank/num_lines
    echo 1 > live
    DENO_DIR=/run/rig/deno ${Deno.execPath()} run -q -A --no-config ${
    rig.udsa.board(program, "gpio.js")
  } $(cat bank/chip_name dev_name)`);
  assert.match(output, /^0 1 0\n1 0 1\n.*another program holds it.*\n.*no such line.*\n$/);
});
