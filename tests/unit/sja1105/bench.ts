/**
 * The core's bench with a host on the conduits: frames go through the real tagger, its slow path and the drivers.
 *
 * @module
 */
import { builtins } from "../../../daemon/builtins.ts";
import { viewOf } from "../../../daemon/tree/datapath.ts";
import { Codec, HEADROOM, TAILROOM } from "../../../taggers/codec.ts";
import { SlowPath } from "../../../taggers/slow_path.ts";
import { boardText } from "../../support/board_text.ts";
import { BROADCAST, decodeFrame, encodeFrame, EtherType } from "../../support/frames.ts";
import { Bench } from "../core/bench.ts";

export const STATION = "02:aa:00:00:00:01";
export const BPDU = "01:80:c2:00:00:00";

/** One chip with the ports a to d. */
export function single(chip: string) {
  const ports = chip.startsWith("sja1110")
    ? { 1: "a", 2: "cpu:c0", 4: "b", 5: "c", 6: "d" }
    : { 0: "cpu:c0", 1: "a", 2: "b", 3: "c", 4: "d" };
  return boardText([[chip, ports]]);
}

/** Three in a row. The middle one has port c alone. */
export function cascade(chip: string) {
  return boardText([
    [chip, { 1: "a", 2: "cpu:c0", 3: "link:1.2", 4: "b" }],
    [chip, { 1: "c", 2: "link:0.3", 3: "link:2.2" }],
    [chip, { 1: "d", 2: "link:1.3" }],
  ]);
}

export function frame({ to = BROADCAST, from = STATION, vid = 0, size = 46 } = {}) {
  return encodeFrame({ to, from, vid: vid || undefined, type: EtherType.experimental, payload: new Uint8Array(size) });
}

export const join = (master: string | undefined, ...links: string[]) =>
  links.map((link) => ({ op: "master", link, master }));
export const filtering = (vlanFiltering: boolean) => ({ op: "bridge", link: "br0", settings: { vlanFiltering } });
export const access = (link: string, vid: number) => ({ op: "vlan", link, vid, pvid: true, untagged: true });

/** Names a place and, after a dot, the VLAN of a tagged frame. */
function seen(place: string, bytes: Uint8Array) {
  const { vid } = decodeFrame(bytes);
  return vid === undefined ? place : `${place}.${vid}`;
}

export class HostBench extends Bench {
  static async start(text: string, ...commands) {
    const bench = new HostBench(text);
    // Under a querier, the chip would leave flooding to the host.
    const settings = { querier: { ipv4: false, ipv6: false } };
    await bench.apply(...["br0", "br1", "br2"].map((link) => ({ op: "bridge", link, settings })), ...commands);
    return bench;
  }

  /** Where a frame into a port ends up: ports by label, and the host's interfaces as "host:label". */
  arrive(label: string, options = {}) {
    return this.#run((host) => host.carry(this.sim.inject(label, frame(options))));
  }

  /** The same for a frame that the host sends on a port. */
  emit(label: string, options = {}) {
    return this.#run((host) => host.slowPath.send(this.labels.indexOf(label), frame(options)));
  }

  table(name: string, chip = 0) {
    return this.sim.dump().chips[chip].tables[name];
  }

  #run(action) {
    const { fabric, situation } = this.reconciler;
    const view = viewOf(fabric, situation!.offload.ports, () => true);
    const tagger = builtins.tagger(this.drivers.get(0).chip.taggers[0])!;
    const codec = new Codec(tagger.description, view, this.conduits);
    const places: string[] = [];
    const deliver = (slot, bytes) => places.push(seen(`host:${this.labels[slot]}`, bytes));
    const carry = (emitted) => {
      for (const { port, frame } of emitted) {
        if (this.labels.includes(port)) {
          places.push(seen(port, frame));
          continue;
        }
        const buffer = new Uint8Array(HEADROOM + frame.length + TAILROOM);
        buffer.set(frame, HEADROOM);
        const conduit = fabric.cpus.findIndex((cpu) => cpu.conduit === port);
        const verdict = codec.receive(buffer, HEADROOM, frame.length, conduit);
        if (verdict === "slow") slowPath.receive(frame);
        else if (verdict === "pass") deliver(codec.slot, buffer.subarray(codec.start, codec.start + codec.length));
        else places.push(verdict);
      }
    };
    const send = (slot, wire) => carry(this.sim.inject(fabric.cpus[this.conduits[slot]].conduit, wire));
    using slowPath = new SlowPath({ tagger, view, send, deliver });
    for (const [sw, driver] of this.drivers) {
      const slotOf = (port) => fabric.users.findIndex((user) => user.switch === sw && user.port === port);
      const storage = slowPath.storage(sw);
      driver.connect({ tagger: tagger.name, storage, send: (port, wire) => send(slotOf(port), wire) });
    }
    action({ carry, slowPath });
    return places.sort();
  }
}
