import assert from "node:assert/strict";
import type { BoardDump } from "../../sim/board/handle.ts";
import { connectSim } from "../../sim/server/client.ts";
import { boardText } from "../support/board_text.ts";
import { eventually } from "../support/eventually.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { Udsa } from "../support/udsa.ts";
import { frame, Registers, withPorts } from "../unit/sim/mv88e6xxx/bench.ts";

const BOARD = boardText([["88e6352", { 0: "p0", 1: "p1", 5: "cpu:c0", 6: "p6" }]]);
/** 20,000 quanta of 512 bits at 10 Mbit/s. */
const PAUSE = { payload: Uint8Array.of(0, 1, 0x4e, 0x20), ms: 1024 };

netTest("a running sim sends a held frame when its time has come, with nothing to prompt it", async () => {
  await using namespace = await Namespace.create();
  const udsa = new Udsa(namespace);
  await udsa.start("sim", "--unmanaged", udsa.board(BOARD));
  using sim = connectSim(udsa.runtimeDir, withPorts("88e6352", [0, 1]));
  const chip = new Registers(sim.mdio(sim.layout.mdioBuses[0]), 0x10);
  await namespace.sh("ip link set far-p0 up; ip link set far-p1 up");
  chip.phy(1, 9, 0);
  chip.phy(1, 4, 0x0441);
  chip.phy(1, 0, 0x1340);
  await eventually(() => [0, 1].every((port) => chip.port(port, 0) & 0x0800));
  using sender = new Probe(namespace, "far-p0");
  using receiver = new Probe(namespace, "far-p1");

  // On a busy machine the pause may be over before the frame is sent, and then proves nothing.
  await eventually(async () => {
    const before = sim.dump().signals.p1.receivedMs;
    receiver.take();
    receiver.send(frame({ to: "01:80:c2:00:00:01", type: 0x8808, payload: PAUSE.payload }));
    await eventually(() => sim.dump().signals.p1.receivedMs !== before);
    sender.send(frame({}, 100));
    await receiver.expect((bytes) => bytes.length === 100);
    const { p0, p1 } = sim.dump().signals;
    assert.ok(p0.receivedMs! < p1.receivedMs! + PAUSE.ms && p1.sentMs! >= p1.receivedMs! + PAUSE.ms);
  });
});

netTest("the command line chooses a PHY, and makes noise on its cable", async () => {
  await using namespace = await Namespace.create();
  const udsa = new Udsa(namespace);
  const board = udsa.board(BOARD);
  assert.match((await udsa.run("sim", "--phy", "p6", board)).stderr, /write a label and a model/);
  await udsa.start("sim", "--phy", "p6:88E1510", board);
  assert.equal((await udsa.run("sim", "fault", "noise", "--port", "6", "--count", "7")).code, 0);
  using sim = connectSim(udsa.runtimeDir, withPorts("88e6352", [0, 1]));
  const chip = new Registers(sim.mdio(sim.layout.mdioBuses[0]), 0x10);
  assert.deepEqual([chip.phy(6, 3), chip.phy(6, 21)], [0x0dd1, 7]);
  assert.equal((await udsa.json<BoardDump>("sim", "dump")).signals.p6.interrupt, false);
});
