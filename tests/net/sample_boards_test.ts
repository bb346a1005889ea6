import assert from "node:assert/strict";
import { loadBoard } from "../../board/load.ts";
import { userPorts } from "../../core/types/routing.ts";
import { builtins } from "../../daemon/builtins.ts";
import { eventually } from "../support/eventually.ts";
import { decodeFrame, encodeFrame, EtherType } from "../support/frames.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { realBoards } from "../support/real_boards.ts";
import { Udsa } from "../support/udsa.ts";

async function assertEachPasses(udsa: Udsa, labels: readonly string[]) {
  const { namespace } = udsa;
  const ends = labels.flatMap((label) => [label, `far-${label}`]);
  await namespace.sh(ends.map((end) => `ip link set ${end} up`).join("\n"));

  // Each end sends its own number, so the other end of its cable, and no other, must see that.
  const probes = ends.map((end) => namespace.use(new Probe(namespace, end)));
  const otherEnd = (end: number) => end ^ 1;
  const heard = (end: number) =>
    probes[end].frames().map(decodeFrame).filter(({ type }) => type === EtherType.experimental)
      .map(({ payload }) => payload[0]);
  await eventually(() => {
    const silent = [...ends.keys()].filter((end) => heard(otherEnd(end)).length === 0);
    for (const end of silent) {
      const from = `02:00:00:00:01:${end.toString(16).padStart(2, "0")}`;
      probes[end].offer(
        encodeFrame({ to: "ff:ff:ff:ff:ff:ff", from, type: EtherType.experimental, payload: Uint8Array.of(end) }),
      );
    }
    assert.deepEqual(silent.map((end) => ends[end]), []);
  });
  for (const end of ends.keys()) assert.deepEqual([...new Set(heard(end))], [otherEnd(end)], ends[end]);
  assert.deepEqual(await udsa.json("sim", "reports"), []);
}

const boards = realBoards("real boards start on models and pass traffic");

for (const { name, path, phys } of boards) {
  const ports = loadBoard(path, builtins).trees.flatMap(userPorts);
  const fitted = Object.entries(phys).flatMap(([label, model]) => ["--phy", `${label}:${model}`]);
  // tests/unit/phy has every board in every state. Here Linux comes first where it leaves most behind.
  const leftDead = fitted.length > 0 || ports.some(({ phy, sfp }) => phy?.reset ?? phy?.id ?? sfp);
  for (const start of leftDead ? ["cold", "unbound"] : ["cold"]) {
    netTest(`${name} starts ${start} on models, and each port passes frames both ways`, async () => {
      await using namespace = await Namespace.create();
      const udsa = new Udsa(namespace);
      await udsa.start("sim", "--start", start, ...fitted, path);
      await udsa.start("run", "--sim", path);
      await assertEachPasses(udsa, ports.map(({ label }) => label));
    });
  }
}

netTest("an RB5009 follows a slower cable and another module, and says what it has", async () => {
  await using namespace = await Namespace.create();
  const udsa = new Udsa(namespace);
  const { path } = boards.find(({ name }) => name === "rb5009")!;
  await udsa.start("sim", path);
  await udsa.start("run", "--sim", path);
  await namespace.sh(["p1", "far-p1", "sfp", "far-sfp"].map((end) => `ip link set ${end} up`).join("\n"));
  const speed = async (label: string) =>
    (await udsa.json<{ link: { speed: number } }>("port", "show", label)).link.speed;
  const speeds = async (wanted: number[]) => assert.deepEqual([await speed("p1"), await speed("sfp")], wanted);
  await eventually(() => speeds([2500, 10000]));
  await udsa.run("sim", "cable", "p1", "--speed", "1000");
  await udsa.run("sim", "module", "sfp", "1000base-sx");
  await eventually(() => speeds([1000, 1000]));
  await assertEachPasses(udsa, ["p1", "sfp"]);

  assert.match((await udsa.run("port", "module", "sfp")).stdout, /mode in use +1000base-x\n +transmitter +on/);
  assert.match((await udsa.run("port", "module", "p1")).stderr, /the board gives it no SFP cage/);
  assert.match((await udsa.run("port", "show", "p1")).stdout, /PHY +Qualcomm QCA8081 \(0x004dd101\)/);
});

netTest("the doctor names a PHY that gets only generic handling", async () => {
  await using namespace = await Namespace.create();
  const udsa = new Udsa(namespace);
  const { path } = boards.find(({ name }) => name === "rb5009")!;
  const board = udsa.board(Deno.readTextFileSync(path).replace(/, compatible = "[^"]*"/, ""));
  await udsa.start("sim", board);
  await udsa.start("run", "--sim", board);
  const { stdout } = await udsa.run("doctor", "--sim", board);
  assert.match(stdout, /warning +PHY of p1 +0x\w{8} is not in udsa's table, so it gets only generic handling/);
  assert.match(stdout, /ok +PHY of p2 +Marvell 88E6393X family/);
});
