// A KSZ's tail tag is four bytes longer with a timestamp. If chip and host ever disagree, a frame loses or gains them.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { boardText } from "../support/board_text.ts";
import { eventually } from "../support/eventually.ts";
import { BROADCAST, encodeFrame, EtherType } from "../support/frames.ts";
import { type Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { ptpFrame } from "../support/ptp.ts";
import { Router } from "./router.ts";

const BOARD = boardText([["ksz9477", { 0: "lan0", 1: "lan1", 2: "lan2", 4: "wan", 5: "cpu:c0" }]]);
const LENGTHS = [60, 61, 64, 333, 1510, 1514];
const DELAY_REQUEST = 1;
const GAP_MS = 25;
const ROUNDS = 4;
const TOGGLES = 4;
const PATIENCE_MS = 30_000;

/** Plain frames and PTP messages from one interface to another. None is like another, or ends in zeros. */
class Stream {
  whole = 0;
  readonly damaged: string[] = [];
  readonly #from: Probe;
  readonly #to: Probe;
  readonly #sent = new Set<string>();

  constructor(ns: Namespace, from: string, to: string, readonly source: string) {
    [this.#from, this.#to] = [from, to].map((name) => ns.use(new Probe(ns, name)));
  }

  step() {
    const count = this.#sent.size;
    const payload = new Uint8Array(LENGTHS[count / 2 % LENGTHS.length] - 14).fill(0xa5);
    payload.set([count >> 8, count]);
    const plain = encodeFrame({ to: BROADCAST, from: this.source, type: EtherType.experimental, payload });
    const message = Uint8Array.of(...ptpFrame(count, { type: DELAY_REQUEST }), 0xa1, 0xa2, 0xa3, 0xa4);
    message.set(plain.subarray(6, 12), 6);
    for (const frame of [plain, message]) {
      this.#sent.add(frame.toHex());
      this.#from.offer(frame);
    }
    for (const hex of this.#to.take().map((frame) => frame.toHex())) {
      if (this.#sent.has(hex)) this.whole++;
      else if (hex.startsWith(this.source.replaceAll(":", ""), 12)) this.damaged.push(hex);
    }
  }
}

for (const engine of ["packet", "bpf"]) {
  netTest(`${engine} engine: no frame is cut while a KSZ's timestamps go on and off, nor across kills`, async () => {
    await using router = await Router.create(BOARD);
    await router.start("--engine", engine);
    await router.configure();
    const streams = [
      new Stream(router.ns, "wan", "far-wan", "02:aa:00:00:01:00"),
      new Stream(router.ns, "far-wan", "wan", "02:aa:00:00:01:01"),
      new Stream(router.ns, "br0", "far-lan1", "02:aa:00:00:01:02"),
      new Stream(router.ns, "far-lan0", "br0", "02:aa:00:00:01:03"),
    ];
    const timer = setInterval(() => streams.forEach((stream) => stream.step()), GAP_MS);
    using _ = { [Symbol.dispose]: () => clearInterval(timer) };
    const flowing = async () => {
      const before = streams.map(({ whole }) => whole);
      await eventually(() => assert.ok(streams.every(({ whole }, at) => whole > before[at] + 4)), PATIENCE_MS);
      assert.deepEqual(streams.flatMap(({ damaged }) => damaged), []);
    };
    const stamp = (timestamps: boolean) => router.ask("change-settings", { port: "wan", settings: { timestamps } });
    const flaps = async () => /"carrier_changes":(\d+)/.exec(await router.ns.sh("ip -j -s -s link show far-wan"))![1];
    const lastStamp = async () => (await router.ask("ptp-timestamps")).at(-1)?.ns;

    const flapsAtFirst = await flaps();
    for (let round = 0; round < ROUNDS; round++) {
      const on = round % 2 === 0;
      for (let toggle = 1; toggle <= TOGGLES; toggle++) {
        await stamp(toggle % 2 === 0 ? on : !on);
        await flowing();
      }
      // In the later rounds the kill meets a change that is under way.
      const changing = round >= 2 ? stamp(!on).catch(() => {}) : undefined;
      await sleep(round);
      router.daemon.signal("SIGKILL");
      await Promise.all([router.daemon.wait(PATIENCE_MS), changing]);
      await router.start("--engine", engine);
      await flowing();
      assert.equal(await flaps(), flapsAtFirst, "the chip was reset instead of adopted");
      if (changing) continue;
      const before = await lastStamp();
      await flowing();
      // The frames that were just counted may be a backlog, stamped earlier.
      if (on) await eventually(async () => await lastStamp() !== before);
      else assert.equal(await lastStamp(), before);
    }
    assert.deepEqual(router.sim.reports(), []);
  });
}
