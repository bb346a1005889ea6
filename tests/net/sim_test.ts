import assert from "node:assert/strict";
import { requireLink } from "../../ffi/netlink/link.ts";
import type { BoardDump, Report } from "../../sim/board/handle.ts";
import { connectSim } from "../../sim/server/client.ts";
import { encodeRequest, Op } from "../../sim/server/protocol.ts";
import { eventually } from "../support/eventually.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { Udsa } from "../support/udsa.ts";
import { frame, Registers, withPorts } from "../unit/sim/mv88e6xxx/bench.ts";

const BOARD = `[[switch]]
chip = "88e6352"
port = [{ index = 0, label = "p0" }, { index = 1, label = "p1" }, { index = 5, conduit = "c0" }]`;

function connect(udsa: Udsa): Registers {
  const sim = udsa.namespace.use(connectSim(udsa.runtimeDir, withPorts("88e6352", [0, 1])));
  return new Registers(sim.mdio(sim.layout.mdioBuses[0]), 0x10);
}

netTest("a far end is the link, wherever it is moved, until it is deleted", async () => {
  await using home = await Namespace.create();
  await using away = await Namespace.create();
  const udsa = new Udsa(home);
  const sim = await udsa.start("sim", "--unmanaged", udsa.board(BOARD));
  const chip = connect(udsa);
  const linked = (port: number, up: boolean) => eventually(() => assert.equal(!!(chip.port(port, 0) & 0x0800), up));
  await linked(1, false);
  home.move("far-p1", away);
  await home.sh("ip link set far-p0 mtu 9000 up");
  await away.sh("ip link set far-p1 up");
  await linked(0, true);
  await linked(1, true);

  using sender = new Probe(home, "far-p0");
  using receiver = new Probe(away, "far-p1");
  for (const [sent, received] of [[20, 60], [9014, 9014]]) {
    sender.send(frame({}, sent));
    await receiver.expect((bytes) => bytes.length === received);
  }
  chip.phy(1, 0, 0x1940);
  assert.equal(requireLink(away.netlink, "far-p1").carrier, false);
  chip.phy(1, 0, 0x1140);
  await linked(1, true);
  await away.sh("ip link set far-p1 down");
  await linked(1, false);

  await home.sh("ip link delete far-p0");
  await linked(0, false);
  const { code, stderr } = await sim.stop();
  assert.equal(code, 0);
  assert.match(stderr, /far-p0 was deleted/);
  assert.deepEqual([...Deno.readDirSync(udsa.runtimeDir)], []);
  assert.throws(() => chip.port(0, 0), /sim\.sock/);
});

netTest("the sim outlasts clients that stall, die or talk nonsense, and answers its commands", async () => {
  await using namespace = await Namespace.create();
  const udsa = new Udsa(namespace);
  await udsa.start("sim", udsa.board(BOARD));
  const open = () => Deno.connect({ transport: "unix", path: `${udsa.runtimeDir}/sim.sock` });
  const dumps = Uint8Array.from(Array(500).fill([...encodeRequest({ op: Op.dump })]).flat());
  using stalled = await open();
  await stalled.write(dumps);
  for (const bytes of [dumps, new Uint8Array(7)]) {
    using leaving = await open();
    await leaving.write(bytes);
  }
  using oversized = await open();
  await oversized.write(new Uint8Array(16).fill(0xff));
  assert.equal(await oversized.read(new Uint8Array(1)), null);

  const chip = connect(udsa);
  chip.port(0, 0x1f);
  assert.equal((await udsa.run("sim", "fault", "chip-id", "--id", "0x1230")).code, 0);
  assert.equal((await udsa.json<BoardDump>("sim", "dump")).chips[0].registers.port0.switch_id, 0x1230);
  assert.deepEqual((await udsa.json<Report[]>("sim", "reports")).map((report) => report.kind), ["unimplemented"]);
});

netTest("a second sim or a taken name gets one message, and a killed sim's socket is taken over", async () => {
  await using namespace = await Namespace.create();
  const udsa = new Udsa(namespace);
  const board = udsa.board(BOARD);
  const refusal = async () => {
    const { code, stderr } = await udsa.run("sim", board);
    assert.equal(code, 1);
    return stderr;
  };
  await namespace.sh("ip link add c0 type bridge");
  assert.match(await refusal(), /^udsa: Cannot open c0: the name is taken by another interface.*\n$/);
  assert.deepEqual([...Deno.readDirSync(udsa.runtimeDir)], []);
  assert.doesNotMatch(await namespace.sh("ip link delete c0; ip link"), /far-/);

  const first = await udsa.start("sim", board);
  const chip = connect(udsa);
  assert.match(await refusal(), /^udsa: Cannot start the sim: another is already running in .*\n$/);
  assert.equal(chip.port(0, 0x03) >> 4, 0x352);
  await first.stop("SIGKILL");
  await udsa.start("sim", board);
  await eventually(() => assert.equal(chip.port(0, 0x03) >> 4, 0x352));
});
