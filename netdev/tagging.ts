import type { SwitchDriver, TaggerLink } from "../core/driver.ts";
import { messageOf } from "../core/errors.ts";
import type { Fabric } from "../core/fabric.ts";
import type { Log } from "../core/log.ts";
import { slotOf } from "../core/routing.ts";
import { same } from "../core/same.ts";
import { SlowPath } from "../taggers/slow_path.ts";
import type { Tagger } from "../taggers/tagger.ts";
import { viewOf } from "./datapath.ts";
import type { Datapath, Engine } from "./engine.ts";
import { Stations, type Unlearn } from "./stations.ts";

/** A tagger connected to a tree: it joins the engine, the tagger's code and the drivers' handlers. */
export class Tagging implements Disposable {
  readonly tagger: Tagger;
  readonly stations: Stations;
  readonly #fabric: Fabric;
  readonly #engine: Engine;
  readonly #log: Log;
  readonly #slowPath: SlowPath;
  #datapath?: Datapath;
  #handlerErrors = 0;

  constructor(tagger: Tagger, fabric: Fabric, engine: Engine, log: Log, unlearn: Unlearn) {
    this.tagger = tagger;
    this.#fabric = fabric;
    this.#engine = engine;
    this.#log = log;
    this.stations = new Stations(engine, unlearn);
    const standalone = fabric.users.map((_, slot) => ({ conduit: fabric.defaultConduit(slot), lag: 0 }));
    this.#slowPath = new SlowPath({
      tagger,
      view: viewOf(fabric, standalone, () => false),
      send: (slot, wire) => engine.send(this.#conduitOf(slot), wire),
      deliver: (slot, frame, forwarded) => engine.deliver(slot, frame, forwarded),
    });
  }

  /** Gives a driver the tagger's storage for its switch. */
  connect(sw: number, driver: SwitchDriver, services: Pick<TaggerLink, "stamped" | "exchange"> = {}): void {
    const slotOn = (port: number): number => slotOf(this.#fabric.users, { switch: sw, port });
    this.stations.connect(sw, driver);
    driver.connect?.({
      ...services,
      tagger: this.tagger.name,
      storage: this.#slowPath.storage(sw),
      send: (port, wire) => {
        const slot = slotOn(port);
        this.#engine.send(slot < 0 ? this.#fabric.nearestConduit(sw) : this.#conduitOf(slot), wire);
      },
      deliver: (port, frame) => {
        if (slotOn(port) >= 0) this.#engine.deliver(slotOn(port), frame, false);
      },
    });
  }

  /** Replaces the datapath, if it differs. */
  async configure(datapath: Datapath): Promise<void> {
    if (same(datapath, this.#datapath)) return;
    this.#datapath = undefined;
    this.#slowPath.update(datapath.view);
    const located = { ...datapath, locatesSenders: this.stations.wanted };
    this.stations.update(located);
    await this.#engine.configure(located);
    this.#datapath = datapath;
  }

  /** Takes a slow frame from a conduit. */
  receive(conduit: number, wire: Uint8Array): void {
    this.#guarded(() => {
      if (!this.stations.receive(conduit, wire)) this.#slowPath.receive(wire);
    });
  }

  /** Takes a slow frame that the host sent on a port. */
  send(slot: number, frame: Uint8Array): void {
    this.#guarded(() => this.#slowPath.send(slot, frame));
  }

  /** A frame as it must go on the conduit in order to leave by a port. */
  tag(slot: number, frame: Uint8Array): Uint8Array | undefined {
    return this.#slowPath.tag(slot, frame);
  }

  /** Every frame that the engine or the tagger dropped, by reason. */
  drops(): Record<string, number> {
    const drops = { ...this.#engine.counters().drops };
    for (
      const [reason, count] of Object.entries({ ...this.#slowPath.drops(), "handler-failed": this.#handlerErrors })
    ) {
      drops[reason] = (drops[reason] ?? 0) + count;
    }
    return drops;
  }

  [Symbol.dispose](): void {
    this.#slowPath[Symbol.dispose]();
  }

  #conduitOf(slot: number): number {
    return this.#datapath?.ports[slot].conduit ?? this.#fabric.defaultConduit(slot);
  }

  /** No frame may end the daemon, whatever a handler makes of it. */
  #guarded(handle: () => void): void {
    try {
      handle();
    } catch (error) {
      this.#handlerErrors++;
      this.#log.debug(`Dropped a frame: ${messageOf(error)}`);
    }
  }
}
