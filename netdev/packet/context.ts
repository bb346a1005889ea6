/**
 * What the two directions of the Worker share.
 *
 * @module
 */
import { Batch } from "../../ffi/batch.ts";
import { Codec } from "../../taggers/codec.ts";
import type { TagDescription } from "../../taggers/description.ts";
import type { DatapathPort } from "../engine.ts";
import { Counters } from "./counters.ts";
import { type Configure, type Report, SLOW_PATH_LIMIT, type Start } from "./protocol.ts";
import { SourceTable } from "./source_table.ts";

/** The ports, the counters, the way to the main thread, and the present datapath. */
export class Context {
  readonly queues: Start["queues"];
  readonly counters: Counters;
  /** For the TAPs. */
  readonly batch: Batch;
  codec: Codec;
  ports: readonly DatapathPort[];

  readonly #stations: SourceTable;
  readonly #slowBacklog: Int32Array;
  readonly #post: (report: Report) => void;
  #description: TagDescription;

  constructor(start: Start, datapath: Configure, post: (report: Report) => void) {
    this.queues = start.queues;
    this.counters = new Counters(start.counters);
    this.#slowBacklog = start.slowBacklog;
    this.#post = post;
    this.batch = new Batch(start.queues[0]?.[0]);
    this.#stations = new SourceTable(start.stations);
    this.#description = datapath.description!;
    this.codec = this.#codecFor(datapath);
    this.ports = datapath.ports;
  }

  /** Follows a new datapath. */
  update(datapath: Configure): void {
    this.#description = datapath.description ?? this.#description;
    this.codec = this.#codecFor(datapath);
    this.ports = datapath.ports;
  }

  /** Posts a frame from a conduit to the tagger's code. */
  slowReceive(conduit: number, bytes: Uint8Array, start: number, length: number): void {
    if (this.#admitSlow()) this.#post({ kind: "slow-receive", conduit, bytes: bytes.slice(start, start + length) });
  }

  /** Posts a frame from a port to the tagger's code. */
  slowSend(slot: number, bytes: Uint8Array, start: number, length: number): void {
    if (this.#admitSlow()) this.#post({ kind: "slow-send", slot, bytes: bytes.slice(start, start + length) });
  }

  /** Without a bound, a main thread held up by its bus would let the messages fill memory. */
  #admitSlow(): boolean {
    if (Atomics.load(this.#slowBacklog, 0) >= SLOW_PATH_LIMIT) {
      this.counters.drop("slow-path-full");
      return false;
    }
    Atomics.add(this.#slowBacklog, 0, 1);
    return true;
  }

  #codecFor({ view, ports, locatesSenders }: Configure): Codec {
    const codec = new Codec(this.#description, view, ports.map((port) => port.conduit));
    if (locatesSenders) codec.locator = (source, bytes, sender) => this.#stations.find(source, bytes, sender);
    return codec;
  }
}
