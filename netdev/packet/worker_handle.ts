/**
 * The main thread's end of the packet engine's Worker.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { Fd } from "../../ffi/fd.ts";
import type { EngineOptions } from "../engine.ts";
import type { Configure, Report, Request, Start } from "./protocol.ts";

/** Long enough for a Worker to start on an overloaded or emulated machine. */
const ANSWER_TIMEOUT_MS = 60_000;
const RING_ONCE = new Uint8Array(BigUint64Array.of(1n).buffer);

type Callbacks = Pick<EngineOptions, "onSlowReceive" | "onSlowSend" | "onFailure">;

/** A Worker. It takes one request at a time. */
export class WorkerHandle {
  readonly #doorbell = Fd.event("the packet engine's doorbell");
  readonly #slowBacklog = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  readonly #worker = new Worker(new URL("./packet_worker.ts", import.meta.url), { type: "module", name: "packet" });
  readonly #callbacks: Callbacks;
  #answer?: PromiseWithResolvers<void>;
  #description: Configure["description"];
  #pumping = false;
  #stopping = false;
  #failure?: Error;

  constructor(callbacks: Callbacks) {
    this.#callbacks = callbacks;
    this.#worker.onmessage = ({ data }: MessageEvent<Report>) => this.#take(data);
    this.#worker.onerror = (event) => {
      event.preventDefault();
      this.#fail(new UdsaError(`The packet engine stopped: ${event.message}`));
    };
  }

  /** Gives the Worker its ports. */
  start(ports: Pick<Start, "queues" | "counters" | "stations">): Promise<void> {
    return this.#ask({ kind: "start", ...ports, doorbell: this.#doorbell.number, slowBacklog: this.#slowBacklog });
  }

  /** Resolves once the Worker follows a new datapath. */
  async configure(datapath: Omit<Configure, "kind">): Promise<void> {
    const description = datapath.description === this.#description ? undefined : datapath.description;
    this.#description = datapath.description;
    await this.#ask({ kind: "configure", ...datapath, description });
    this.#pumping = true;
  }

  /** Ends the Worker. After this, descriptors and rings may be closed. */
  async stop(): Promise<void> {
    if (this.#stopping) return;
    this.#stopping = true;
    try {
      if (this.#pumping && this.#failure === undefined) await this.#ask({ kind: "stop" });
    } finally {
      this.#worker.terminate();
      this.#doorbell.close();
    }
  }

  async #ask(request: Request): Promise<void> {
    if (this.#failure !== undefined) throw this.#failure;
    this.#answer = Promise.withResolvers();
    const timer = setTimeout(() => this.#fail(new UdsaError("The packet engine does not answer")), ANSWER_TIMEOUT_MS);
    try {
      this.#worker.postMessage(request);
      if (this.#pumping) this.#doorbell.write(RING_ONCE);
      await this.#answer.promise;
    } finally {
      clearTimeout(timer);
      this.#answer = undefined;
    }
  }

  #take(report: Report): void {
    if (report.kind === "done") return this.#answer?.resolve();
    Atomics.sub(this.#slowBacklog, 0, 1);
    if (this.#stopping) return;
    if (report.kind === "slow-receive") this.#callbacks.onSlowReceive(report.conduit, report.bytes);
    else this.#callbacks.onSlowSend(report.slot, report.bytes);
  }

  #fail(error: Error): void {
    if (this.#failure !== undefined) return;
    this.#failure = error;
    this.#answer?.reject(error);
    if (this.#pumping && !this.#stopping) this.#callbacks.onFailure(error);
  }
}
