/**
 * The felix driver on a modelled board, with the real reconciler and tagger between it and the test.
 *
 * @module
 */
import assert from "node:assert/strict";
import { viewOf } from "../../../daemon/tree/datapath.ts";
import { findTagger } from "../../../taggers/registry.ts";
import { boardText } from "../../support/board_text.ts";
import { BROADCAST, decodeFrame, encodeFrame, EtherType } from "../../support/frames.ts";
import { Bench } from "../core/bench.ts";
import type { Command } from "../core/fake_host.ts";
import { Harness } from "../taggers/harness.ts";

export const PORTS: Record<string, Record<number, string>> = {
  vsc7512: { 0: "cpu:c0", 1: "a", 2: "b", 3: "c", 4: "d" },
  vsc9959: { 0: "a", 1: "b", 2: "c", 3: "d", 4: "cpu:c0" },
  vsc9953: { 0: "a", 1: "b", 2: "c", 7: "d", 8: "cpu:c0" },
};

export const npiTagger = (chip: string) => chip === "vsc9953" ? "seville" : "ocelot";

export function frame({ to = BROADCAST, from = "02:aa:00:00:00:00", vid = 0, length = 64 } = {}) {
  return encodeFrame(
    { to, from, vid: vid || undefined, type: EtherType.experimental, payload: Uint8Array.of(7) },
    length,
  );
}

export const join = (bridge: string, ...links: string[]): Command[] =>
  links.map((link) => ({ op: "master", link, master: bridge }));
export const filtering = (link: string): Command => ({ op: "bridge", link, settings: { vlanFiltering: true } });
export const tagged = (link: string, vid: number): Command => ({ op: "vlan", link, vid });
export const access = (link: string, vid: number): Command => ({ op: "vlan", link, vid, untagged: true, pvid: true });

/** A port, and after a dot the VLAN that a frame is tagged with there. */
function place(port: string, bytes: Uint8Array) {
  const { vid } = decodeFrame(bytes);
  return vid === undefined ? port : `${port}.${vid}`;
}

export class FelixBench extends Bench {
  /** What the driver itself handed to user ports. */
  readonly extracted: { port: number; frame: Uint8Array }[] = [];

  constructor(chip: string, readonly tagger = npiTagger(chip), ports = PORTS[chip]) {
    super(boardText([[chip, ports]], tagger));
  }

  get driver() {
    return this.drivers.get(0);
  }

  /** The tagger as the chip's present state needs it, connected to the driver. */
  datapath() {
    const { fabric, offload } = this.reconciler.situation!;
    const harness = new Harness(findTagger(this.tagger)!, viewOf(fabric, offload.ports, () => true), this.conduits);
    const deliver = (port: number, frame: Uint8Array) => this.extracted.push({ port, frame });
    this.driver.connect({ tagger: this.tagger, storage: harness.slow.storage(0), deliver, send: assert.fail });
    return harness;
  }

  /** Where a frame into a cable comes out: on cables, and as "host:PORT" after the tagger. */
  fromCable(label: string, bytes = frame()) {
    const harness = this.datapath();
    const ends: string[] = [];
    for (const { port, frame } of this.sim.inject(label, bytes)) {
      if (this.labels.includes(port)) ends.push(place(port, frame));
      else assert.equal(harness.receive(frame.toHex(), Number(port.slice(1))), "pass");
    }
    const delivered = harness.delivered.map(({ slot, frame }) => place(this.labels[slot], Uint8Array.fromHex(frame)));
    return [...ends.sort(), ...delivered.map((end) => `host:${end}`)].join(" ");
  }

  /** What comes out of the cables when the host sends on a port. */
  fromHost(label: string, bytes = frame()) {
    const harness = this.datapath();
    const slot = this.labels.indexOf(label);
    harness.send(slot, bytes.toHex());
    const injected = harness.sent.flatMap((wire) =>
      this.sim.inject(`c${this.conduits[slot]}`, Uint8Array.fromHex(wire))
    );
    return [...injected, ...this.sim.collect()];
  }

  assertNoReports() {
    assert.deepEqual(this.sim.reports(), []);
  }
}

/** One test for each chip with each of its taggers, on a bench whose ports are up and standalone. */
export function everywhere(name: string, test: (bench: FelixBench) => void | Promise<void>) {
  for (const chip of Object.keys(PORTS)) {
    for (const tagger of [npiTagger(chip), "ocelot-8021q"]) {
      Deno.test(`${chip}, ${tagger}: ${name}`, async () => {
        const bench = new FelixBench(chip, tagger);
        await bench.apply();
        await test(bench);
        bench.assertNoReports();
      });
    }
  }
}
