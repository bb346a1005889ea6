import assert from "node:assert/strict";
import { SimBoard, type Start } from "../../sim/board/board.ts";
import type { BoardDump } from "../../sim/board/handle.ts";
import { keepRecording, keptRecording } from "./comparison/recorded.ts";
import { Session } from "./comparison/session.ts";
import { PHY_BOARDS, physOf, textOf } from "./phys/boards.ts";
import { recordLinks } from "./phys/guest.ts";
import { recordLinksInMemory } from "./phys/in_memory.ts";
import { linkState } from "./phys/steps.ts";
import { byBoard, problemsBetween } from "./phys/verdict.ts";
import { assertNoFaults, guestTest } from "./rig/test.ts";

/** As in comparison_test.ts, "linux" replaces the kept recordings of Linux's drivers. */
const KEEP = Deno.env.get("UDSA_LINUX_DRIVER") === "linux";
const PORTS = PHY_BOARDS.flatMap(({ ports }) => ports);
const RIG = {
  board: { toml: textOf(PHY_BOARDS) },
  phys: Object.entries(physOf(PHY_BOARDS)).map((pair) => pair.join(":")),
};
const DRIVERS = ["mdio_bus/drivers/mv88e6085", "spi/drivers/sja1105", "pci/drivers/mscc_felix"];

guestTest(
  "Linux's PHY and sfp drivers run on the models of real PHYs, SerDes and cages",
  { quick: false },
  async (t) => {
    await using session = await Session.start({ ...RIG, linuxDriver: true });
    const { rig } = session;
    const { guest, sim } = rig;
    const modelled = (start: Start) => new SimBoard(sim.board, { phys: physOf(PHY_BOARDS), start }).dump();

    await t.step("each PHY gets its vendor's driver", async () => {
      const drivers = await guest.sh(`for driver in /sys/bus/mdio_bus/devices/*/driver; do readlink "$driver"; done`);
      const names = ["88E1510", "88E1540", "88E6341", "88E6390", "88E6393", "88x3310", "AQR113C", "QCA8081"]
        .concat("AR8031", "AR8035", "TJA1100", "TJA1101", "VSC8514");
      assert.deepEqual(names.filter((name) => !drivers.includes(name)), []);
    });

    const linux = byBoard(sim.layout.chips, await recordLinks(session));
    if (KEEP) {
      const powerOn = modelled("cold").chips.map((chip, number) => linkState(chip, sim.layout.chips[number]));
      PHY_BOARDS.forEach(({ name }, number) => keepRecording(name, linux[number], [powerOn[number]]));
    }

    await t.step("it warns of each downshift, and of nothing else", async () => {
      const { downshifts = [], others = [] } = Object.groupBy(
        await rig.faults(),
        (line) => /Downshift occurred .* actual speed 100Mbps/.test(line) ? "downshifts" : "others",
      );
      assert.deepEqual([downshifts.length, others], [PORTS.filter(({ kind }) => kind === "copper").length, []]);
    });

    await t.step("an unbind leaves the PHYs, the cages and the links as `--start unbound` has them", async () => {
      for (const { label, speed } of PORTS) if (!label.startsWith("cage")) sim.cable(label, { speed });
      for (const { label } of PORTS) if (label.startsWith("cage")) sim.module(label, "1000base-sx");
      await guest.sh(rig.labels.map((label) => `ip link set ${label} up`).join("\n"));
      await rig.awaitCarrier(rig.labels);
      await guest.sh(`for driver in ${DRIVERS.join(" ")}; do
      for device in /sys/bus/$driver/*[:.]*; do echo \${device##*/} > /sys/bus/$driver/unbind; done
    done`);
      const left = ({ signals, chips }: BoardDump) => ({
        obstacles: rig.labels.map((label) => `${label}: ${signals[label].obstacle}`),
        // Whether each port of a Marvell switch is enabled, and has its link forced up or down.
        ports: sim.layout.chips.flatMap(({ chip, ports }, number) =>
          ports.filter(() => chip.startsWith("88e")).map(({ index }) => {
            const { control, mac_control } = chips[number].registers[`port${index}`];
            return `chip ${number} port ${index}: ${control & 0x03} ${mac_control >> 4 & 0x03}`;
          })
        ),
      });
      assert.deepEqual(left(sim.dump()), left(modelled("unbound")));
    });

    await t.step("udsa leaves them as Linux does, but for the known differences", async () => {
      const udsa = await Array.fromAsync(PHY_BOARDS, (board) => recordLinksInMemory(board));
      assert.deepEqual(problemsBetween(linux, udsa), []);
    });
  },
);

guestTest("udsa drives real PHYs and cages through the kernel's MDIO, I²C and GPIO", { quick: false }, async () => {
  await using session = await Session.start({ ...RIG, linuxDriver: false });
  const udsa = byBoard(session.rig.sim.layout.chips, await recordLinks(session));
  await assertNoFaults(session.rig);
  assert.deepEqual(problemsBetween(PHY_BOARDS.map(({ name }) => keptRecording(name)), udsa), []);
});
