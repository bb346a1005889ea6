import assert from "node:assert/strict";
import { askDaemon } from "../../daemon/control/client.ts";
import { boardText } from "../support/board_text.ts";
import { eventually } from "../support/eventually.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { outputOf } from "../support/process.ts";
import { Udsa } from "../support/udsa.ts";

const BOARD = boardText([["88e6352", { 0: "lan0", 1: "lan1", 5: "cpu:c0" }]]);

async function start(namespace: Namespace, text: string) {
  const udsa = new Udsa(namespace);
  const board = udsa.board(text);
  await udsa.start("sim", board);
  const daemon = await udsa.start("run", "--sim", board);
  await namespace.sh("for name in lan0 far-lan0; do ip link set $name up; done");
  // Most steps go by the control socket, since each command costs a process.
  const ask = (command: string, args = {}) => askDaemon<Record<string, never>>(udsa.runtimeDir, { command, ...args });
  const speedIs = (speed: number) =>
    eventually(async () => assert.partialDeepStrictEqual(await ask("port", { port: "lan0" }), { link: { speed } }));
  await speedIs(1000);
  return { udsa, board, daemon, ask, speedIs };
}

netTest("udsa ptp sets the clock, and settings outlive the daemon", async () => {
  await using namespace = await Namespace.create();
  const { udsa, board, daemon, ask, speedIs } = await start(namespace, BOARD);
  const assertSoonAfter = (ns: string, seconds: bigint) =>
    assert.ok(BigInt(ns) >= seconds * 10n ** 9n && BigInt(ns) < (seconds + 300n) * 10n ** 9n, ns);
  await ask("ptp-set", { ns: "5000000000000" });
  assertSoonAfter((await udsa.json<{ ns: string }>("ptp", "step", "-999.999")).ns, 4000n);
  await assert.rejects(ask("ptp-step", { ns: "-9000000000000" }), /must stay from 0/);
  await assert.rejects(ask("ptp-tune", { ppb: 2e6 }), /from -1000000 to 1000000/);

  outputOf(await udsa.run("port", "set", "lan0", "--speed", "100full"), "port set");
  await speedIs(100);
  await ask("set-parameter", { name: "address-hash", value: 2 });
  await ask("stop", { keep: true });
  await daemon.wait();
  await udsa.start("run", "--sim", board);
  const time = await udsa.json<{ ns: string }>("ptp", "time");
  assert.deepEqual(Object.keys(time), ["ns"]);
  assertSoonAfter(time.ns, 4000n);
  await speedIs(100);
  assert.match(outputOf(await udsa.run("chip", "show"), "chip show"), /addresses +\d+ +of +8192[^]*address-hash +2/);
});

netTest("udsa port reserves buffers, and a wrong request gets one error and changes nothing", async () => {
  await using namespace = await Namespace.create();
  const { udsa, ask } = await start(namespace, boardText([["vsc9959", { 0: "lan0", 4: "cpu:c0" }]]));
  outputOf(await udsa.run("port", "reserve", "lan0", "egress-bytes", "6000"), "port reserve");
  outputOf(await udsa.run("port", "reserve", "lan0", "egress-bytes", "600", "--priority", "7"), "port reserve");
  assert.match(outputOf(await udsa.run("port", "buffers", "lan0"), "port buffers"), /any +6000 [^]*bytes +7 +600 /);
  await ask("ptp-set", { ns: "5000000000000" });
  const state = () => Promise.all([ask("settings"), ask("chip").then(({ parameters }) => parameters)]);
  const before = await state();
  const refusals = [
    ["stop", { keep: "yes" }, /"keep" must be true or false$/],
    ["stop", { kept: true }, /no argument "kept"$/],
    ["ptp-set", { time: "0" }, /no argument "time"$/],
    ["ptp-set", { ns: 5 }, /"ns" must be a string$/],
    ["ptp-time", { switch: 3 }, /Cannot find switch 3: the board has switch 0$/],
    ["ptp-send", { port: "lan0", frame: "0" }, /pairs of hexadecimal digits$/],
    ["set-parameter", { name: "egress-bytes", value: 60 }, /its ports have reserved 6600$/],
    ["change-settings", { port: "lan0", settings: [] }, /must be an object$/],
    ["change-settings", { port: "lan0", settings: { timestamps: true, eee: true } }, /no setting for EEE$/],
    ["write-eeprom", { offset: 0, bytes: "00" }, /reaches none on the vsc9959$/],
  ] as const;
  for (const [command, args, reason] of refusals) await assert.rejects(ask(command, args), reason);
  assert.deepEqual(await state(), before);
  assert.match((await ask("ptp-time")).ns, /^5\d{12}$/);
});

netTest("udsa port test loops a port back, on a chip that is managed over Ethernet", async () => {
  await using namespace = await Namespace.create();
  const { udsa, ask, speedIs } = await start(namespace, BOARD.replace("index = 0", "$&\nremote-management = true"));
  const busIs = (bus: string) => eventually(async () => assert.equal((await ask("chip")).bus, bus));
  await busIs("ethernet");
  await assert.rejects(ask("test-port", { port: "lan1" }), /set it up first/);
  assert.deepEqual(await udsa.json("port", "test", "lan0"), {
    passed: true,
    frames: [{ length: 60, returned: true }, { length: 1514, returned: true }],
  });
  await speedIs(1000);
  await namespace.sh("ip link set c0 down");
  await busIs("mdio");
  await namespace.sh("ip link set c0 up");
  await busIs("ethernet");
});
