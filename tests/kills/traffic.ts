/**
 * Steady traffic through a router with lan0 and lan1 in br0, and a watch on where it comes out.
 *
 * @module
 */
import assert from "node:assert/strict";
import { viewOf } from "../../ffi/netlink/attributes.ts";
import { BROADCAST, encodeFrame, EtherType } from "../support/frames.ts";
import type { Namespace } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";

const SOURCE = "02:aa:00:00:01:0";
const [SOURCE_END, PAYLOAD] = [12, 14];

/** Numbered frames into one port. */
class Stream {
  sent = 0;
  /** By interface: one more than the highest number that has come there. */
  readonly newest: Record<string, number> = {};
  /** The numbers that have yet to come to `goal`. */
  readonly missing = new Set<number>();
  readonly frame;

  constructor(readonly from: string, id: number, to: string, readonly barred: string[], readonly goal?: string) {
    this.frame = encodeFrame({ to, from: SOURCE + id, type: EtherType.experimental, payload: new Uint8Array(4) });
  }
}

export class RouterTraffic implements Disposable {
  readonly switched;
  readonly toHost;
  readonly fromLan;
  readonly fromWan;
  /** While this is set, frames that are sent may be lost. */
  lossAllowed = false;
  readonly #streams: Stream[];
  readonly #probes: Record<string, Probe> = {};
  readonly #leaks = new Set<string>();
  #timer;

  /** `station` lives behind lan1, and `host` is the bridge's address. `gapMs` gives the time between frames. */
  constructor(ns: Namespace, station: string, host: string, readonly gapMs: () => number) {
    const lan = ["far-lan0", "far-lan1", "far-lan2", "br0"];
    const wan = ["far-wan", "wan"];
    for (const name of [...lan, ...wan]) this.#probes[name] = ns.use(new Probe(ns, name));
    this.#streams = [
      this.switched = new Stream("far-lan0", 0, station, wan, "far-lan1"),
      this.toHost = new Stream("far-lan0", 1, host, wan, "br0"),
      this.fromLan = new Stream("far-lan1", 2, BROADCAST, wan),
      this.fromWan = new Stream("far-wan", 3, BROADCAST, lan),
    ];
    this.#step();
  }

  /** How many frames have been sent. */
  get sent() {
    return this.#streams.reduce((sum, { sent }) => sum + sent, 0);
  }

  assertNoLeak() {
    this.#receive();
    assert.deepEqual([...this.#leaks], []);
  }

  /** Stops sending. */
  [Symbol.dispose]() {
    clearTimeout(this.#timer);
  }

  #step() {
    this.#timer = setTimeout(() => this.#step(), this.gapMs());
    this.#receive();
    for (const stream of this.#streams) {
      viewOf(stream.frame).setUint32(PAYLOAD, stream.sent);
      if (!this.#probes[stream.from].offer(stream.frame)) continue;
      if (stream.goal && !this.lossAllowed) stream.missing.add(stream.sent);
      stream.sent++;
    }
  }

  #receive() {
    for (const [name, probe] of Object.entries(this.#probes)) {
      for (const frame of probe.take()) {
        const stream = this.#streams[frame[SOURCE_END - 1]];
        if (!stream?.frame.subarray(0, PAYLOAD).every((byte, index) => byte === frame[index])) continue;
        const number = viewOf(frame).getUint32(PAYLOAD);
        stream.newest[name] = Math.max(stream.newest[name] ?? 0, number + 1);
        if (name === stream.goal) stream.missing.delete(number);
        if (stream.barred.includes(name)) this.#leaks.add(`a frame from ${stream.from} leaked to ${name}`);
      }
    }
  }
}
