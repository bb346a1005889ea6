import { Codec, HEADROOM, TAILROOM } from "../../../taggers/codec.ts";
import { SlowPath } from "../../../taggers/slow_path.ts";
import type { Tagger } from "../../../taggers/tagger.ts";
import type { TreeView } from "../../../taggers/view.ts";
import { fromHex, toHex } from "../../vectors/load.ts";

/** A codec and a slow path, joined as an engine joins them. Frames are in hex. */
export class Harness {
  readonly sent: string[] = [];
  readonly delivered: { slot: number; frame: string; forwarded: boolean; priority: number }[] = [];
  readonly codec: Codec;
  readonly slow: SlowPath;

  constructor(tagger: Tagger, view: TreeView, conduits?: number[]) {
    this.codec = new Codec(structuredClone(tagger.description), view, conduits);
    this.slow = new SlowPath({
      tagger,
      view,
      send: (_slot, wire) => this.sent.push(toHex(wire)),
      deliver: (slot, frame, forwarded) => this.delivered.push({ slot, frame: toHex(frame), forwarded, priority: 0 }),
    });
  }

  receive(wire: string, conduit = 0) {
    const buffer = roomy(wire);
    const verdict = this.codec.receive(buffer, HEADROOM, wire.length / 2, conduit);
    const { slot, forwarded, priority } = this.codec;
    if (verdict === "pass") this.delivered.push({ slot, frame: this.#result(buffer), forwarded, priority });
    if (verdict === "slow") this.slow.receive(fromHex(wire));
    return verdict;
  }

  send(slot: number, frame: string, how: "transmit" | "flood" = "transmit", priority = 0) {
    const buffer = roomy(frame);
    const verdict = this.codec[how](buffer, HEADROOM, frame.length / 2, slot, priority);
    if (verdict === "pass") this.sent.push(this.#result(buffer));
    if (verdict === "slow") this.slow.send(slot, fromHex(frame));
    return verdict;
  }

  #result(buffer: Uint8Array) {
    return toHex(buffer.subarray(this.codec.start, this.codec.start + this.codec.length));
  }
}

/** The room is dirty, as in an engine's reused buffer. */
function roomy(hex: string) {
  const buffer = new Uint8Array(HEADROOM + hex.length / 2 + TAILROOM).fill(0xee);
  buffer.set(fromHex(hex), HEADROOM);
  return buffer;
}
