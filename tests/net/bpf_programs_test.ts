/** Runs frames through the programs that the kernel has loaded, for every tagger, on one engine that is reconfigured. */
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Skb, Verdict } from "../../ffi/bpf/abi.ts";
import { Assembler } from "../../ffi/bpf/assembler.ts";
import { addClsact, setFilter } from "../../ffi/bpf/clsact.ts";
import { BpfMap } from "../../ffi/bpf/map.ts";
import { BpfProgram } from "../../ffi/bpf/program.ts";
import { openBpfEngine } from "../../netdev/bpf/engine.ts";
import { FLOOD_ONCE_INDEX, TRAPPED_INDEX } from "../../netdev/flood/marks.ts";
import { findTagger } from "../../taggers/registry.ts";
import type { Tagger } from "../../taggers/tagger.ts";
import type { TreeView } from "../../taggers/view.ts";
import { eventually } from "../support/eventually.ts";
import { netTest } from "../support/namespace.ts";
import type { Probe } from "../support/probe.ts";
import { Harness } from "../unit/taggers/harness.ts";
import { hostileFrames } from "../unit/taggers/hostile_frames.ts";
import { fromHex, loadVectors, MODES, toHex, viewOf } from "../vectors/load.ts";
import { Host } from "./engine_harness.ts";

const SLOTS = 10;
const RANDOM_FRAMES = 150;
/** Offsets in the value by which the test sees and sets what the flood programs would. */
const Spy = { RECEIVED_INDEX: 0, SENT_INDEX: 4, SIZE: 8 };

/** What became of one frame. */
type Outcome = { wire: string } | { slot: number; frame: string; forwarded: boolean } | { slow: string } | {
  drop: string;
};

class Bench {
  readonly #ports: Probe[];
  readonly #spy: BpfMap;
  #view!: TreeView;

  constructor(readonly host: Awaited<ReturnType<typeof Host.withChip>>) {
    this.#ports = host.engine.ifindexes.map((_, slot) => host.probe(`p${slot}`));
    this.#spy = host.namespace.use(new BpfMap({ name: "spy", type: "array", valueSize: Spy.SIZE, entries: 1 }));
    const start = () => new Assembler().mapValue("r2", this.#spy.fd.number);
    const note = start().load(4, "r0", "r1", Skb.TC_INDEX).store(4, "r2", Spy.RECEIVED_INDEX, "r0");
    const done = Symbol("done");
    const set = start().load(4, "r0", "r2", Spy.SENT_INDEX).jumpIf("r0", "==", 0, done)
      .store(4, "r1", Skb.TC_INDEX, "r0").label(done);
    using ingress = BpfProgram.load("tc", "note", note.exit(Verdict.DROP));
    using egress = BpfProgram.load("tc", "set", set.exit(Verdict.NEXT));
    host.namespace.enter(() => {
      for (const ifindex of host.engine.ifindexes) {
        addClsact(ifindex);
        setFilter({ ifindex, direction: "ingress", priority: 1 }, ingress);
        setFilter({ ifindex, direction: "egress", priority: 1 }, egress);
      }
    });
  }

  /** The slots that the view does not need get ports that no tag can name. */
  use(tagger: Tagger, view: TreeView) {
    this.#view = view;
    const spare = { ...view.ports[0], switch: 99, bridge: 0, forwarding: false };
    const ports = Array.from({ length: SLOTS }, (_, slot) => view.ports[slot] ?? spare);
    const port = { mtu: 1500, bridgeIfindex: 0, memberIfindex: 0, floods: false };
    return this.host.inside(() =>
      this.host.engine.configure({
        tagger,
        view: { ...view, ports },
        conduits: [this.host.ifindex("c0"), 0],
        ports: ports.map((one) => ({ ...port, open: one !== spare, conduit: one === spare ? 1 : 0 })),
      })
    );
  }

  receive(wire: string) {
    this.#spy.set(0, Uint32Array.of(1, 0));
    return this.#outcome(() => this.host.chip.send(fromHex(wire)));
  }

  send(slot: number, frame: string, flood = false) {
    this.#spy.set(0, Uint32Array.of(1, flood ? FLOOD_ONCE_INDEX : 0));
    return this.#outcome(() => this.#ports[slot].send(fromHex(frame)));
  }

  #outcome(inject: () => void): Promise<Outcome> {
    const { host } = this;
    const before = host.engine.counters().drops;
    inject();
    const look = (): Outcome | false => {
      const index = this.#spy.get(0)!.getUint32(Spy.RECEIVED_INDEX, true);
      const slot = index === 1 ? -1 : this.#ports.findIndex((port) => port.frames().length > 0);
      if (slot >= 0) {
        const forwarded = this.#view.ports[slot].bridge !== 0 && index !== TRAPPED_INDEX;
        return { slot, frame: this.#ports[slot].take().map(toHex).join(), forwarded };
      }
      if (host.chip.frames().length > 0) return { wire: host.chip.take().map(toHex).join() };
      if (host.slowFrames.length > 0) return { slow: host.slowFrames.splice(0).map(toHex).join() };
      const drop = Object.entries(host.engine.counters().drops).find(([reason, count]) => count > before[reason]);
      return drop ? { drop: drop[0] } : false;
    };
    return eventually(look) as Promise<Outcome>;
  }
}

/** What the packet engine's codec makes of a frame. */
function byCodec(harness: Harness, verdict: string, input: string): Outcome {
  const [wire] = harness.sent.splice(0);
  const [delivered] = harness.delivered.splice(0);
  if (verdict !== "pass") return verdict === "slow" ? { slow: input } : { drop: verdict };
  return wire ? { wire } : { slot: delivered.slot, frame: delivered.frame, forwarded: delivered.forwarded };
}

/** The kernel itself drops a frame that ends within a VLAN header, or just after one. */
function survivesKernel(hex: string | undefined) {
  return hex === undefined || (hex.length >= 28 && !/^.{24}(8100|88a8)+.{0,28}$/.test(hex));
}

netTest("the BPF programs of every tagger", async (context) => {
  await using host = await Host.withChip(openBpfEngine, { ports: SLOTS });
  await host.sh("ip link set c0 mtu 1600");
  await host.far.sh("ip link set chip0 mtu 1600");
  const bench = new Bench(host);
  const files = loadVectors();

  for (const file of [...files, { ...files[0], tagger: "none", userPorts: [0], vectors: [] }]) {
    const tagger = findTagger(file.tagger)!;
    const name = `${file.tagger}: ${file.vectors.length} vectors as Linux, and damaged frames as the codec`;
    await context.step(name, async () => {
      for (const mode of MODES) {
        const view = viewOf(file, mode);
        const harness = new Harness(tagger, view);
        await bench.use(tagger, view);

        for (const vector of file.vectors.filter((vector) => vector.mode === mode)) {
          const place = `${vector.dir}, ${mode}, ${vector.case}`;
          const slot = Math.max(0, file.userPorts.indexOf(vector.port as number));
          if (vector.dir === "tx") {
            const expected = vector.deferred ? { slow: vector.frame } : { wire: vector.wire };
            assert.deepEqual(await bench.send(slot, vector.frame, vector.port === "bridge"), expected, place);
            continue;
          }
          for (const wire of vector.wire) {
            const outcome = await bench.receive(wire);
            // What the slow path then makes of such frames is the same for both engines.
            if (harness.receive(wire) === "slow") assert.deepEqual(outcome, { slow: wire }, place);
            else if (vector.result === "drop") assert.ok("drop" in outcome, place);
            else assert.deepEqual(outcome, { slot, frame: vector.frame, forwarded: vector.forwarded }, place);
          }
        }

        harness.delivered.length = 0;
        const seeds = file.vectors.length > 0 ? file : files[0];
        const frames = await fc.sample(hostileFrames(seeds), { seed: MODES.indexOf(mode), numRuns: RANDOM_FRAMES });
        for (const hex of frames.map(toHex).filter(survivesKernel)) {
          const received = byCodec(harness, harness.receive(hex), hex);
          if (survivesKernel("frame" in received ? received.frame : undefined)) {
            assert.deepEqual(await bench.receive(hex), received, `rx, ${mode}, ${hex}`);
          }
          const sent = byCodec(harness, harness.send(0, hex), hex);
          if (survivesKernel("wire" in sent ? sent.wire : undefined)) {
            assert.deepEqual(await bench.send(0, hex), sent, `tx, ${mode}, ${hex}`);
          }
        }
      }
    });
  }
});
