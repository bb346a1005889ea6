import type { Catalog } from "../core/catalog.ts";
import type { SwitchDriver } from "../core/driver.ts";
import { messageOf, UdsaError } from "../core/errors.ts";
import type { HostChanges, HostState } from "../core/host.ts";
import type { Log } from "../core/log.ts";
import type { Binding } from "../core/offload.ts";
import { Reconciler } from "../core/reconciler.ts";
import { cpuPorts } from "../core/routing.ts";
import { same } from "../core/same.ts";
import type { Tree } from "../core/topology.ts";
import type { NetlinkSocket } from "../ffi/netlink/socket.ts";
import type { Tagger } from "../taggers/tagger.ts";
import { ChipSettingStore } from "./chip_settings.ts";
import { usableTagger } from "./chips.ts";
import { Conduit, restoreConduit } from "./conduit.ts";
import { datapathOf } from "./datapath.ts";
import type { Engine } from "./engine.ts";
import { chooseEngine, type ChosenEngine, type EngineChoice } from "./engines.ts";
import { Exchange } from "./exchange.ts";
import { inheritPorts, wiringOf } from "./inheritance.ts";
import { LearnedAddresses } from "./learned.ts";
import { Links, type PortReadiness } from "./links.ts";
import { MtuKeeper } from "./mtu.ts";
import { TreeSettings } from "./port_settings.ts";
import type { SavedTree, StateFile } from "./saved_state.ts";
import { SilencedHooks, silenceObstacle } from "./silenced_hooks.ts";
import type { Unlearn } from "./stations.ts";
import { Tagging } from "./tagging.ts";
import { type Timestamp, TreeTimestamps } from "./timestamps.ts";

/** What the trees of a daemon share. */
export interface TreeContext {
  readonly catalog: Catalog;
  readonly socket: NetlinkSocket;
  readonly host: HostState;
  readonly state: StateFile;
  readonly engine: EngineChoice;
  readonly log: Log;
  onEngineFailure(error: Error): void;
  onTimestamp(timestamp: Timestamp): void;
}

/** One tree at work: its chips, its conduits and its ports' interfaces. Calls must not overlap. */
export class RunningTree {
  readonly tree: Tree;
  /** By switch index. */
  readonly drivers: ReadonlyMap<number, SwitchDriver>;
  readonly reconciler: Reconciler;
  readonly conduits: Conduit[] = [];
  readonly chosenEngine: ChosenEngine;
  /** Changes take effect from the next `follow` on. */
  readonly settings: TreeSettings;
  readonly chipSettings: ChipSettingStore;
  readonly timestamps: TreeTimestamps;
  /** Whether an earlier daemon left interfaces, which a failed start must leave as they are. */
  inherited = false;
  /** Why the chips do not match the configuration. */
  fault?: string;
  repairs = 0;
  readonly #context: TreeContext;
  readonly #saved?: SavedTree;
  readonly #mtu: MtuKeeper;
  /** By switch index. */
  readonly #exchanges = new Map<number, Exchange>();
  readonly #silenced = new SilencedHooks();
  #silenceObstacle?: string;
  readonly #learned: LearnedAddresses;
  readonly #unlearn: Unlearn = (slot, address) => this.#learned.unlearn(this.reconciler.situation, slot, address);
  /** Each port's conduit number, by slot. */
  readonly #served: number[];
  #tagger: Tagger;
  #live?: { readonly engine: Engine; readonly links: Links; tagging: Tagging };
  #readiness: PortReadiness[] = [];
  /** Whether anything has been changed, and whether the chips have. */
  #touched: "nothing" | "host" | "chips" = "nothing";

  /** Changes nothing. Call `close` afterwards, whatever happens. */
  constructor(tree: Tree, drivers: ReadonlyMap<number, SwitchDriver>, context: TreeContext) {
    this.tree = tree;
    this.drivers = drivers;
    this.#context = context;
    this.#saved = context.state.trees.get(tree.index);
    const continued = this.#saved?.board === wiringOf(tree) ? this.#saved : undefined;
    this.#tagger = usableTagger(tree, drivers, context.catalog, continued?.tagger);
    this.reconciler = new Reconciler({
      tree,
      drivers,
      tagger: this.#tagger.name,
      inherited: continued?.numbers,
      onReady: (sw) => this.#connect(sw.index),
      onRestricted: (situation) => {
        this.#silenced.release(situation.offload);
        const ifindexes = this.conduits.map(({ link }) => link?.ifindex ?? 0);
        return this.tagging.configure(datapathOf(situation, this.#tagger, ifindexes));
      },
    });
    const { fabric } = this.reconciler;
    this.#served = fabric.users.map((_, slot) => {
      const moved = continued?.ports[slot]?.conduit;
      return moved === undefined ? fabric.defaultConduit(slot) : fabric.conduitNamed(slot, moved);
    });
    this.settings = new TreeSettings(fabric, drivers);
    this.settings.restore(continued?.ports ?? [], context.log);
    this.chipSettings = new ChipSettingStore(drivers);
    this.chipSettings.restore(continued?.chips, context.log);
    this.timestamps = new TreeTimestamps({
      tree: tree.index,
      users: fabric.users,
      drivers,
      log: context.log,
      settings: () => this.settings.all,
      tagger: () => this.#tagger,
      tag: (slot, frame) => this.tagging.tag(slot, frame),
      onTimestamp: context.onTimestamp,
    });
    this.chosenEngine = chooseEngine(context.engine, this.#tagger, this.#saved?.engine);
    this.#mtu = new MtuKeeper(context.socket, this.conduits, context.log);
    this.#learned = new LearnedAddresses(context.socket, drivers);
  }

  get engine(): Engine {
    return this.#live!.engine;
  }

  get links(): Links {
    return this.#live!.links;
  }

  get tagging(): Tagging {
    return this.#live!.tagging;
  }

  get binding(): Binding {
    return {
      ifindexes: this.engine.ifindexes,
      conduits: [...this.#served],
      obstacle: this.engine.bridgingObstacle,
      silenceObstacle: this.#silenceObstacle,
      settings: this.settings.all,
    };
  }

  /** Takes the conduits, and creates or takes over the ports' interfaces. The chips are left alone. */
  async openInterfaces(): Promise<void> {
    const { socket, log } = this.#context;
    const { fabric } = this.reconciler;
    for (const { conduit: name } of cpuPorts(this.tree)) {
      this.conduits.push(new Conduit(name, socket, log, this.#saved?.conduits.find((saved) => saved.name === name)));
    }
    const inherited = inheritPorts(socket, this.tree, this.chosenEngine.name, this.#saved);
    this.inherited = inherited.size > 0;
    this.#touched = "host";
    for (const saved of this.#saved?.conduits ?? []) {
      if (!this.conduits.some(({ name }) => name === saved.name)) restoreConduit(socket, saved);
    }
    this.save(fabric.users.map(({ label }) => inherited.get(label)?.ifindex ?? 0));
    const engine = await this.chosenEngine.open({
      ports: fabric.users.map(({ label, address }, slot) => {
        const link = inherited.get(label);
        const own = link?.address ?? address ?? this.conduits[this.#served[slot]].link!.address;
        return { name: link?.name ?? label, address: own, adopt: link?.ifindex };
      }),
      tagger: this.#tagger,
      onSlowReceive: (conduit, wire) => this.#live?.tagging.receive(conduit, wire),
      onSlowSend: (slot, frame) => this.#live?.tagging.send(slot, frame),
      onFailure: this.#context.onEngineFailure,
    });
    this.#silenceObstacle = engine.bridgingObstacle ?? silenceObstacle(this.conduits[0].link!.ifindex);
    const links = new Links(this.tree, this.drivers, engine, log);
    this.#live = { engine, links, tagging: new Tagging(this.#tagger, fabric, engine, log, this.#unlearn) };
    this.save();
  }

  /** Resets the chips or takes them over, and brings the conduits up. Inherited ports get their carrier back. */
  openChips(): void {
    this.#touched = "chips";
    this.reconciler.prepare();
    for (const conduit of this.conduits) conduit.bringUp();
    if (this.inherited) this.#followPorts();
  }

  /** Whether a port has a link that its bridge or bond has yet to notice. */
  awaitsBridge(): boolean {
    const { links } = this.#context.host;
    return this.reconciler.fabric.users.some((user, slot) => {
      const link = links.get(this.engine.ifindexes[slot]);
      if (!link || !this.links.state(user).up) return false;
      const member = link.bondPort ? links.get(link.master) : link;
      return !link.carrier || link.bondPort?.active === false ||
        (member?.bridgePort?.stp === "disabled" && links.get(member.master)?.up === true);
    });
  }

  /**
   * Brings everything in line with the host; without `changes`, comparing all. Returns false if it had to correct the
   * host's configuration first, and must be called again once that shows.
   */
  async follow(changes?: HostChanges): Promise<boolean> {
    const { host } = this.#context;
    const structural = !changes || changes.structure || !this.reconciler.situation;
    let corrected = false;
    if (structural) {
      // The chips come first: trouble with an interface must not keep them from closing a port.
      corrected = this.#onHost(() => {
        for (const conduit of this.conduits) conduit.follow(host);
        return this.#mtu.follow(this.reconciler.fabric, this.#tagger, this.binding, host);
      }) ?? false;
    }
    try {
      await this.reconciler.reconcile(this.binding, host, changes);
    } catch (error) {
      this.#silenced.release();
      throw error;
    }
    if (changes) this.#learned.follow(this.reconciler.situation!, changes);
    if (structural) {
      this.#onHost(() => this.#silenced.silence(this.reconciler.situation!.offload));
      this.#onHost(() => this.timestamps.follow(this.conduits.flatMap(({ link }) => link?.ifindex ?? [])));
      this.#followPorts();
      this.#onHost(() => this.save());
    }
    return !corrected;
  }

  /** Checks that no chip was reset, and reads the links. Throws if the chips need repair. */
  poll(): void {
    for (const [index, driver] of this.drivers) {
      if (driver.intact?.() === false) throw new UdsaError(`Switch ${index} has lost its configuration`);
      driver.ptp?.keepUp();
    }
    this.links.poll(this.#readiness);
  }

  /** Tells the bridges what the chips have learned. */
  pollAddresses(): void {
    if (this.reconciler.situation) this.tagging.stations.review(this.#learned.poll(this.reconciler.situation));
  }

  /** Changes every chip to another tagger, or else leaves all with the present one. */
  async setTagger(name: string): Promise<void> {
    const { catalog, host } = this.#context;
    const [old, tagger] = [this.#tagger, usableTagger(this.tree, this.drivers, catalog, name)];
    if (tagger === old) return;
    const up = this.engine.ifindexes.flatMap((ifindex) => host.links.get(ifindex) ?? []).filter((link) => link.up);
    const failure = `Cannot change tree ${this.tree.index} to ${tagger.name}`;
    if (up.length > 0) throw new UdsaError(`${failure}: set ${up.map(({ name }) => name).join(", ")} down first`);
    try {
      this.#useTagger(tagger);
      await this.follow();
    } catch (error) {
      this.#useTagger(old);
      throw new UdsaError(`${failure}, so it stays with ${old.name}: ${messageOf(error)}`);
    }
  }

  /** Has another conduit serve a user port from the next `follow` on. */
  setConduit(slot: number, name: string): void {
    this.#served[slot] = this.reconciler.fabric.conduitNamed(slot, name);
    if (this.#readiness[slot].up) this.conduits[this.#served[slot]].bringUp();
  }

  /**
   * Disables the ports, removes their interfaces and restores the conduits. With `keep` all that stays as it is, for the
   * next daemon. Every step is tried; the first error is thrown afterwards.
   */
  async close(keep: boolean): Promise<void> {
    const { socket, state } = this.#context;
    const errors: unknown[] = [];
    const attempt = async (step: () => void | Promise<void>): Promise<void> => {
      try {
        await step();
      } catch (error) {
        errors.push(error);
      }
    };
    if (!keep && this.#touched === "chips") await attempt(() => this.reconciler.shutDown());
    this.#silenced[Symbol.dispose]();
    this.timestamps[Symbol.dispose]();
    for (const exchange of this.#exchanges.values()) exchange[Symbol.dispose]();
    await attempt(() => this.#live?.engine.close(keep));
    await attempt(() => this.#live?.tagging[Symbol.dispose]());
    if (!keep && this.#touched !== "nothing") {
      for (const { original } of this.conduits) await attempt(() => restoreConduit(socket, original));
      await attempt(() => state.forget(this.tree.index));
    }
    for (const conduit of this.conduits) conduit[Symbol.dispose]();
    if (errors.length > 0) throw errors[0];
  }

  #connect(sw: number): void {
    const conduit = this.reconciler.fabric.nearestConduit(sw);
    const exchange = this.#exchanges.get(sw) ?? new Exchange({
      conduit: () => this.conduits[conduit],
      send: (wire) => this.engine.send(conduit, wire),
      receive: (wire) => this.tagging.receive(conduit, wire),
    });
    this.#exchanges.set(sw, exchange);
    this.tagging.connect(sw, this.drivers.get(sw)!, {
      stamped: (port, event, ns) => void this.timestamps.report({ switch: sw, port }, "rx", event, ns),
      exchange: (request, answered, timeoutMs) => exchange.run(request, answered, timeoutMs),
    });
  }

  #useTagger(tagger: Tagger): void {
    this.#tagger = tagger;
    this.reconciler.retag(tagger.name);
    this.tagging[Symbol.dispose]();
    this.#live!.tagging = new Tagging(tagger, this.reconciler.fabric, this.engine, this.#context.log, this.#unlearn);
  }

  /** A port that comes up brings its conduit up, as in Linux; one whose conduit is down has no carrier. */
  #followPorts(): void {
    const readiness = this.engine.ifindexes.map((ifindex, slot): PortReadiness => {
      const up = this.#context.host.links.get(ifindex)?.up ?? false;
      const conduit = this.conduits[this.#served[slot]];
      if (up && !this.#readiness[slot]?.up) this.#onHost(() => conduit.bringUp());
      return { up, served: conduit.link?.up ?? false };
    });
    const changed = !same(readiness, this.#readiness);
    this.#readiness = readiness;
    if (changed) this.links.poll(readiness);
  }

  /** An interface may vanish under any call; the notification of that sets things right. */
  #onHost<T>(action: () => T): T | undefined {
    try {
      return action();
    } catch (error) {
      if (!(error instanceof UdsaError)) throw error;
      this.#context.log.warn(error.message);
      return undefined;
    }
  }

  /** Writes what the next daemon needs. */
  save(ifindexes: readonly number[] = this.engine.ifindexes): void {
    this.#context.state.save({
      index: this.tree.index,
      board: wiringOf(this.tree),
      tagger: this.#tagger.name,
      engine: this.chosenEngine.name,
      ports: this.reconciler.fabric.users.map(({ label }, slot) => (
        {
          label,
          ifindex: ifindexes[slot],
          conduit: this.conduits[this.#served[slot]].name,
          settings: this.settings.all[slot],
        }
      )),
      conduits: this.conduits.map(({ original }) => original),
      numbers: this.reconciler.numbers,
      chips: this.chipSettings.saved,
    });
  }
}
