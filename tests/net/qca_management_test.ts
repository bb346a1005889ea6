import assert from "node:assert/strict";
import { askDaemon } from "../../daemon/control/client.ts";
import { boardText } from "../support/board_text.ts";
import { eventually } from "../support/eventually.ts";
import { concat } from "../support/frames.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { Udsa } from "../support/udsa.ts";

const BOARD = boardText([["qca8337", { 0: "cpu:c0", 1: "lan0", 2: "lan1", 3: "wan" }]]);
const ENDS = ["lan0", "lan1", "wan"].flatMap((label) => [label, `far-${label}`]);
const [REQUEST, ANSWER, COUNTERS] = ["b981", "8080", "8041"];

/** A management frame that writes 0x0a35 to the LED rules at 0x50. Its source address is one that a bridge takes. */
function management(tag: string, vlan = "") {
  return concat(Uint8Array.fromHex(`500020a0 01000200 350a0000 ${vlan}${tag}`.replaceAll(" ", "")), new Uint8Array(50));
}

for (const engine of ["packet", "bpf"]) {
  netTest(`with the ${engine} engine, a QCA8337 is managed by frames, but by none from a user port`, async () => {
    await using namespace = await Namespace.create();
    const udsa = new Udsa(namespace);
    const board = udsa.board(BOARD);
    await udsa.start("sim", board);
    await udsa.start("run", "--sim", "--engine", engine, board);
    await namespace.sh(`
      ip link add br0 up type bridge
      ip link add wifi up master br0 type veth peer name far-wifi
      ip link set lan0 master br0
      ip link set lan1 master br0
      for name in far-wifi ${ENDS.join(" ")}; do ip link set $name up; done`);
    const ask = (command: string, args = {}) => askDaemon<Record<string, never>>(udsa.runtimeDir, { command, ...args });
    // After two late answers in a row, the driver has kept to MDIO for 30 s.
    const busIs = (bus: string) => eventually(async () => assert.equal((await ask("chip")).bus, bus), 90_000);
    const leds = async () => JSON.stringify(await udsa.json("reg", "read", "0x50"));
    await busIs("ethernet");
    const before = await leds();

    const probes = Object.fromEntries(
      [...ENDS, "far-wifi", "c0"].map((end) => [end, namespace.use(new Probe(namespace, end))]),
    );
    const passes = (from: string, to: string, frame: Uint8Array) =>
      eventually(() => {
        probes[from].offer(frame);
        assert.ok(
          probes[to].take().some((found) => found.toHex() === frame.toHex()),
          `${from} to ${to}: ${frame.toHex()}`,
        );
      });
    // Each arrives as the ordinary frame that it is, so neither the chip nor the tagger has taken it for its own.
    const ways = [["far-wan", "wan"], ["wan", "far-wan"], ["far-lan0", "far-lan1"], ["far-lan0", "far-wifi"], [
      "far-wifi",
      "far-lan0",
    ]];
    for (const [from, to] of ways) {
      for (const tag of [REQUEST, ANSWER, COUNTERS]) {
        for (const vlan of ["", "81000005"]) await passes(from, to, management(tag, vlan));
      }
    }
    assert.equal(await leds(), before);
    const received = async () => (await ask("port-counters", { port: "wan" }))["eth-mac"].FramesReceivedOK;
    const count = await received();
    assert.ok(count >= 6);
    await busIs("ethernet");

    assert.equal(probes.c0.offer(management(REQUEST)), false, "only the daemon may send on the conduit");
    await namespace.sh("ip link set c0 down");
    await busIs("mdio");
    assert.ok(await received() >= count);
    await namespace.sh("ip link set c0 up");
    await busIs("ethernet");
  });
}
