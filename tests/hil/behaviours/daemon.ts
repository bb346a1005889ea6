/**
 * Starting, stopping and changing the tagger.
 *
 * @module
 */
import assert from "node:assert/strict";
import { builtins } from "../../../daemon/builtins.ts";
import { eventually } from "../../support/eventually.ts";
import { BROADCAST } from "../../support/frames.ts";
import { type Behaviour, type Bench, BRIDGE } from "../bench.ts";
import { PATIENCE_MS } from "../wires.ts";

const HOST = "192.0.2.1";

/** Returns the daemon's refusal, if any. */
async function setTagger(bench: Bench, tagger: string): Promise<string | undefined> {
  await bench.configure(bench.host.portsOf(0).map((port) => `ip link set dev ${port} down`).join("\n"));
  const { code, stderr } = await bench.daemon.command([
    "tagger",
    "set",
    tagger,
    "--tree",
    String(bench.host.board.trees[0].index),
  ]);
  await bench.configure(bench.ports.map((port) => `ip link set dev ${port} up`).join("\n"));
  await bench.host.awaitState(bench.ports, "up");
  await bench.wires.awaitLinks();
  return code === 0 ? undefined : stderr.trim();
}

/** The behaviours of the daemon itself. */
export const DAEMON: Behaviour[] = [{
  name: "broadcast on WAN reaches no LAN port while udsa stops, starts and restarts",
  async run(bench) {
    const { a: wan, b, c, daemon, host } = bench;
    const setUp = async (): Promise<void> => {
      await host.reset();
      await bench.bridge([b, c]);
      await bench.wires.awaitLinks();
      await bench.expect(b, BROADCAST, [c]);
      // The broadcasts do arrive: the markers alone are far fewer.
      const received = async (): Promise<number> => Number((await host.read([wan], "statistics/rx_packets"))[0]);
      const before = await received();
      await eventually(async () => await received() > before + 10, PATIENCE_MS);
    };
    const [seen] = await bench.underBroadcast([bench.station(wan)], async () => {
      await setUp();
      for (const signal of ["SIGTERM", "SIGKILL"] as const) {
        await daemon.stop(signal);
        await daemon.start();
        await setUp();
      }
    });
    assert.deepEqual(seen, []);
  },
}, {
  name: "bridged ports work again by themselves after the daemon was killed",
  once: true,
  async run(bench) {
    const { a, b, c, foreign, daemon } = bench;
    await bench.bridge([a, b, foreign]);
    const onB = await bench.learn(b);
    await daemon.stop("SIGKILL");
    await daemon.start();
    await bench.host.awaitState(bench.ports, "up");
    await bench.wires.awaitLinks();
    if (bench.host.board.trees[0].switches.some(({ chip }) => /^sja1105[et]$/.test(chip))) {
      bench.notes.push("the chip cannot be read back, so it is reset and has to learn again");
      await bench.learn(onB);
    }
    await bench.expectOffloaded(bench.station(a), onB.mac, [b]);
    await bench.expect(a, BROADCAST, [b, foreign]);
    await bench.expect(foreign, BROADCAST, [a, b]);
    await bench.expect(c, BROADCAST, []);
  },
}, {
  name: "the tagger changes only with the ports down, and a bridge works with each",
  async run(bench) {
    const { a, b, c, foreign, daemon, host } = bench;
    const spoken = host.board.trees[0].switches.map(({ chip }) => builtins.chip(chip)!.taggers);
    const others = [...spoken[0]].filter((name) => name !== host.tagger && spoken.every((list) => list.includes(name)));
    if (spoken[0] === "any" || others.length === 0) bench.skip("the chips have no other tagger");
    await bench.bridge([a, b, foreign]);
    await bench.configure(`ip address add ${HOST}/24 dev ${BRIDGE}`);
    const early = await daemon.command(["tagger", "set", others[0], "--tree", String(host.board.trees[0].index)]);
    assert.notEqual(early.code, 0, "The tagger changed under ports that were up");
    let inUse = host.tagger;
    const refusals: string[] = [];
    for (const tagger of [...others, host.tagger]) {
      // A chip may speak a tagger only in some places of a tree. Everything must then work on as before.
      const refusal = await setTagger(bench, tagger);
      if (refusal === undefined) inUse = tagger;
      else refusals.push(refusal);
      assert.equal((await daemon.status()).trees[0].tagger, inUse);
      await bench.expect(foreign, BROADCAST, [a, b]);
      await bench.expectAnswers(b, BROADCAST, HOST, [b]);
      await bench.expectOffloaded(bench.station(a), (await bench.learn(b)).mac, [b]);
      await bench.expect(c, BROADCAST, []);
    }
    assert.equal(inUse, host.tagger);
    if (refusals.length > 0) bench.skip(refusals.join("; "));
  },
}];
