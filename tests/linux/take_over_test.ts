import assert from "node:assert/strict";
import { ROOT } from "../../packaging/tools.ts";
import { boardOf } from "./boards.ts";
import { Rig } from "./rig/rig.ts";
import { guestTest } from "./rig/test.ts";
import { BOARD, Router, step } from "./take_over_bench.ts";

const TAKE_OVER = "udsa run --background --take-over";
const KILL =
  "pid=$(cat /run/udsa/daemon.pid); kill -9 $pid; while [ -e /proc/$pid/task/$pid/fd/0 ]; do sleep 1; done; sleep 1";

guestTest(
  "on OpenWrt, the built file takes an 88e6352 over under traffic and gives it back",
  { quick: false },
  async (t) => {
    await using router = await Router.start("88e6352", { installed: false });
    const { guest } = router.rig;
    await router.connect();

    await step(
      t,
      "without the bus's module it says what to install, and the kernel's ports never go down",
      async () => {
        await router.withoutMdio(() => router.refuses(TAKE_OVER, /nothing was changed.*kmod-mdio-netlink/s));
      },
    );

    await step(t, "without the flag it refuses, and the doctor says why", async () => {
      await router.refuses("udsa run", /^udsa: .*the kernel's mv88e6085 driver holds it; --take-over[^\n]*\n$/);
      assert.match(await router.sh("udsa doctor"), /warning +kernel driver +mv88e6085 holds/);
    });

    await step(t, "a name that is taken, and filters that would be lost, are found beforehand", async () => {
      await guest.sh(`ip link add lan2 type dummy; tc qdisc add dev lan0 clsact
      tc filter add dev lan0 ingress protocol ipv6 matchall skip_hw action drop
      nft 'table netdev guard { chain early { type filter hook ingress device wan priority 0; }; }'
      nft 'table inet guard { chain input { iif lan1 drop; iifname lan0 accept; }; }'`);
      await router.refuses(
        TAKE_OVER,
        /lan2 is taken.*lan0 has tc filters.*--force.*guard input is tied to lan1.*early is tied to wan/s,
      );
      await guest.sh("ip link delete lan2; tc qdisc delete dev lan0 clsact; nft flush ruleset");
    });

    await step(t, "a connection through the bridge, and routing, survive the take-over and the give-back", async () => {
      await router.sh(TAKE_OVER);
      await router.works("udsa");
      await router.sh("udsa stop");
      await router.works("kernel");
    });

    await step(t, "what is changed meanwhile goes back too, across a crash and a change of engine", async () => {
      await router.sh(TAKE_OVER);
      await guest.sh("ip address add 10.88.0.1/24 dev wan; bridge vlan del dev lan0 vid 31");
      await router.settle();
      await router.sh(`${KILL}; udsa run --background --engine packet`);
      await router.works("udsa");
      await router.sh("udsa stop --keep; udsa stop");
      await router.works("kernel");
    });

    await step(t, "a start that fails half way gives the chip back", async () => {
      await router.sh("udsa board --toml | sed 's/^chip = .*/chip = \"88e6172\"/; /^compatible/d' > /tmp/wrong.toml");
      const { code, stderr } = await router.shell(`${TAKE_OVER} /tmp/wrong.toml`);
      assert.equal(code, 1);
      assert.match(stderr, /Took .*Gave .*udsa: .*88e6172/s);
      await router.works("kernel");
    });
  },
);

for (const [chip, bus] of [["sja1105q", "SPI"], ["vsc9959", "PCI"]]) {
  guestTest(`udsa takes the ${chip} over on ${bus}, and it goes back after a crash`, { quick: false }, async () => {
    await using router = await Router.start(chip);
    await router.connect();
    // The kernel's own ports have PHYs on the host's bus, and are no way to it once they are gone.
    if (bus === "SPI") await router.withoutMdio(() => router.refuses(TAKE_OVER, /kmod-mdio-netlink/));
    const board = bus === "PCI" ? BOARD : "";
    await router.sh(`${TAKE_OVER} ${board}`);
    await router.works("udsa");
    await router.sh(`${KILL}; udsa stop`);
    await router.works("kernel");

    const { code, stdout, stderr } = await router.shell(`udsa try --wait 120 --report /tmp/report.json ${board}`);
    assert.equal(code, 0, stdout + stderr);
    await router.works("kernel");
    const [{ registers, unread }] = (await router.report("/tmp/report.json")).kernel;
    assert.ok(registers.flatMap(({ values }) => values).length > 100, unread);
  });
}

guestTest("a reset line drives a GPIO of the kernel's simulator, in its polarity", { quick: false }, async () => {
  await using rig = await Rig.start({ board: { toml: boardOf("88e6352") }, linuxDriver: false });
  const program = `
    import { GpioResetLine } from "${ROOT}/ffi/buses/gpio.ts";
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
