import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { eventually } from "../support/eventually.ts";
import { BROADCAST, encodeFrame, EtherType } from "../support/frames.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { type CommandResult, outputOf } from "../support/process.ts";
import { Udsa } from "../support/udsa.ts";

const example = (name: string) => fileURLToPath(new URL(`../../boards/${name}.toml`, import.meta.url));

type Registers = { registers: { name: string; value: number; fields: Record<string, number> }[] };
type Findings = { findings: { subject: string; state: string; detail: string }[] };

function assertRefused({ code, stdout, stderr }: CommandResult, message: RegExp, expected = 1) {
  assert.deepEqual([code, stdout, stderr.trim().split("\n").length], [expected, "", 1], stderr);
  assert.match(stderr, message);
}

netTest("udsa reg and udsa phy reach a chip on the bus, and then through the daemon", async () => {
  await using namespace = await Namespace.create();
  const udsa = new Udsa(namespace);
  const board = example("cascade");
  await udsa.start("sim", board);
  const direct = ["--sim", "--board", board];

  outputOf(await udsa.run("reg", "write", "port2.control", "0x007c", "--switch", "1", ...direct), "reg write");
  const written = async (chip: string) =>
    (await udsa.json<Registers>("reg", "read", "port2.control", "--switch", chip, ...direct)).registers[0].value;
  assert.equal(await written("1"), 0x7c);
  assertRefused(await udsa.run("reg", "dump", ...direct), /which switch is meant: --tree 0 --switch 0, /);
  outputOf(await udsa.run("phy", "write", "lan4", "4", "0x0061", ...direct), "phy write");
  assert.deepEqual(await udsa.json("phy", "read", "lan4", "4", ...direct), { value: 0x61 });
  assert.notDeepEqual(await udsa.json("phy", "read", "lan1", "4", ...direct), { value: 0x61 });

  await udsa.start("run", "--sim", board);
  await namespace.sh("ip link set lan3 up; ip link set far-lan3 up");
  const { registers } = await udsa.json<Registers>("reg", "dump", "port0", "--switch", "1");
  assert.ok(registers.every(({ name }) => name.startsWith("port0.")));
  assert.equal(registers.find(({ name }) => name === "port0.control")?.fields.state, 3);
  await eventually(async () =>
    assert.match((await udsa.run("phy", "show", "lan3")).stdout, /^lan3: .*id 0x0141[^]*link=1/)
  );

  const refusals: [string[], RegExp][] = [
    [["reg", "write", "port0.control", "0x10000", "--switch", "0"], /has 16 bits/],
    [["reg", "read", "nothing", "--switch", "0"], /Cannot find register "nothing"/],
    [["reg", "dump", "--board", example("88e6352")], /runs another board/],
    [["phy", "read", "5", "0", "--switch", "0"], /it has none/],
  ];
  for (const [args, message] of refusals) assertRefused(await udsa.run(...args), message);
  assertRefused(await udsa.run("phy", "read", "lan0", "32"), /from 0 to 31/, 2);
});

netTest("udsa capture sees both directions, and tcpdump and udsa decode read what it saves", async () => {
  await using namespace = await Namespace.create();
  const udsa = new Udsa(namespace);
  await udsa.start("sim", example("88e6352"));
  await udsa.start("run", "--sim", example("88e6352"));
  await namespace.sh("ip link set lan2 up; ip link set far-lan2 up");
  await eventually(async () => assert.match(await namespace.sh("ip link show lan2"), /state UP/));

  const file = `${udsa.folder}/frames.pcapng`;
  const saving = udsa.spawn("capture", "-w", file, "c0", "lan2");
  const showing = udsa.spawn("capture", "--json", "-c", "2");
  await Promise.all([saving, showing].map((capture) => capture.printed(/Capturing on c0/)));
  using near = new Probe(namespace, "lan2");
  using far = new Probe(namespace, "far-lan2");
  const frame = encodeFrame({
    to: BROADCAST,
    from: "02:00:00:00:00:01",
    vid: 7,
    type: EtherType.experimental,
    payload: new Uint8Array(),
  });
  const start = Date.now();
  for (const [from, to] of [[far, near], [near, far]]) {
    from.send(frame);
    await to.expect(() => true);
  }

  const parse = (text: string) => text.trim().split("\n").map((line) => JSON.parse(line));
  const shown = parse(outputOf(await showing.wait(), "capture"));
  assert.deepEqual(shown.map(({ dir, port }) => [dir, port]), [["rx", 2], ["tx", 2]]);
  assert.ok(Date.parse(shown[0].time) >= start - 1 && Date.parse(shown[1].time) <= Date.now());
  assert.match((await saving.stop("SIGINT")).stderr, /Captured 4 frames; 0 more/);
  const saved = parse(outputOf(await udsa.run("decode", "--json", file), "decode"));
  assert.deepEqual(saved.map((report) => `${report.interface} ${report.dir}`).sort(), [
    "c0 rx",
    "c0 tx",
    "lan2 rx",
    "lan2 tx",
  ]);
  assert.equal((await namespace.sh(`tcpdump -Z root -enr ${file} vlan 7`)).match(/vlan 7/g)?.length, 2);
});

netTest("udsa doctor names what a board lacks, and changes nothing", async () => {
  await using namespace = await Namespace.create();
  const udsa = new Udsa(namespace);
  const examine = async (board: string) => {
    const { code, stdout } = await udsa.run("doctor", "--json", example(board));
    const { findings }: Findings = JSON.parse(stdout);
    return [code, findings.filter(({ state }) => state === "problem").map(({ subject }) => subject)];
  };
  assert.deepEqual(await examine("88e6352"), [1, ["switch 0", "conduit c0"]]);
  await namespace.sh("ip link add c0 type veth peer name c1");
  const look = () => namespace.sh(`ip -d link; tc qdisc; ls ${udsa.folder}`);
  const before = await look();
  assert.deepEqual(await examine("loop"), [0, []]);
  assert.equal(await look(), before);
});

netTest("a bus that is absent, or not named, gets one clear message", async () => {
  await using namespace = await Namespace.create();
  const udsa = new Udsa(namespace);
  await namespace.sh("ip link add c0 type veth peer name c1");
  const refusals: [string, RegExp][] = [
    ["", /names no bus for the 88e6352; add one, or use --sim/],
    ['mdio = { bus = "absent", address = 0 }', /MDIO bus absent: there is no such bus/],
    ['mdio = { interface = "absent", address = 0 }', /there is no such interface/],
    ['mdio = { interface = "c0", address = 0 }', /MDIO bus of c0: it is down or has no PHY/],
    ['mdio = { bus = "stand-in-mdio0", address = 0 }', /no device for that node of the device tree/],
  ];
  for (const [bus, message] of refusals) {
    const ports = 'port = [{ index = 0, label = "lan0" }, { index = 5, conduit = "c0" }]';
    assertRefused(await udsa.run("run", udsa.board(`[[switch]]\nchip = "88e6352"\n${bus}\n${ports}`)), message);
  }
  assert.doesNotMatch(await namespace.sh(`ip link; ls ${udsa.folder}`), /lan0|^run$/m);
});
