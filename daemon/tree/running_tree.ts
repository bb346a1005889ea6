import type { SwitchDriver } from "../../core/driver/driver.ts";
import { messageOf, UdsaError } from "../../core/errors.ts";
import { Reconciler } from "../../core/reconciler/reconciler.ts";
import type { HostChanges } from "../../core/types/host.ts";
import type { Tree } from "../../core/types/topology.ts";
import { restoreConduit } from "../../netdev/conduit/conduit.ts";
import { SkipSw } from "../../netdev/skip_sw.ts";
import type { Tagger } from "../../taggers/tagger.ts";
import { TreeTimestamps } from "../ptp/timestamps.ts";
import { wiringOf } from "../state/leftover_ports.ts";
import { ChipSettingStore } from "./chip_settings.ts";
import type { TreeContext } from "./context.ts";
import { datapathOf } from "./datapath.ts";
import { onHost, TreeInterfaces } from "./interfaces.ts";
import { LearnedToBridge } from "./learned_to_bridge.ts";
import { usableTagger } from "./open_chips.ts";
import { TreeSettings } from "./port_settings.ts";
import { Tagging } from "./tagging.ts";

/** One tree at work. It puts the changes to its chips and to its interfaces in order. Calls must not overlap. */
export class RunningTree {
  readonly tree: Tree;
  /** By switch index. */
  readonly drivers: ReadonlyMap<number, SwitchDriver>;
  readonly reconciler: Reconciler;
  readonly interfaces: TreeInterfaces;
  /** Changes take effect from the next `follow` on. */
  readonly settings: TreeSettings;
  readonly chipSettings: ChipSettingStore;
  readonly timestamps: TreeTimestamps;
  /** Why the chips do not match the configuration. */
  fault?: string;
  repairs = 0;
  readonly #context: TreeContext;
  readonly #skipSw = new SkipSw();
  readonly #learned: LearnedToBridge;
  #tagger: Tagger;
  #tagging?: Tagging;
  #chipsTouched = false;

  /** Changes nothing. Call `close` afterwards, whatever happens. */
  constructor(tree: Tree, drivers: ReadonlyMap<number, SwitchDriver>, context: TreeContext) {
    this.tree = tree;
    this.drivers = drivers;
    this.#context = context;
    const saved = context.state.trees.get(tree.index);
    const continued = saved?.board === wiringOf(tree) ? saved : undefined;
    this.#tagger = usableTagger(tree, drivers, context.catalog, continued?.tagger);
    this.reconciler = new Reconciler({
      tree,
      drivers,
      tagger: this.#tagger.name,
      inherited: continued?.numbers,
      onReady: ({ index }) =>
        this.tagging.connect(index, drivers.get(index)!, (port, event, ns) => {
          this.timestamps.report({ switch: index, port }, "rx", event, ns);
        }),
      onRestricted: (situation) => {
        this.#skipSw.release(situation.offload);
        const ifindexes = this.interfaces.conduits.map(({ link }) => link?.ifindex ?? 0);
        return this.tagging.configure(datapathOf(situation, this.#tagger, ifindexes));
      },
    });
    const { fabric } = this.reconciler;
    this.interfaces = new TreeInterfaces({ tree, fabric, drivers, tagger: this.#tagger }, context, continued);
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
    this.#learned = new LearnedToBridge(context.socket, drivers);
  }

  get tagging(): Tagging {
    return this.#tagging!;
  }

  /** Takes the conduits, and creates or takes over the ports' interfaces. The chips are left alone. */
  async openInterfaces(): Promise<void> {
    const ports = this.interfaces.claim();
    this.save(ports.map(({ adopt }) => adopt ?? 0));
    await this.interfaces.open({
      ports,
      tagger: this.#tagger,
      onSlowReceive: (conduit, wire) => this.#tagging?.receive(conduit, wire),
      onSlowSend: (slot, frame) => this.#tagging?.send(slot, frame),
      onFailure: this.#context.onEngineFailure,
    });
    this.#startTagging();
    this.save();
  }

  /** Resets the chips or takes them over, and brings the conduits up. Inherited ports get their carrier back. */
  openChips(): void {
    this.#chipsTouched = true;
    this.reconciler.prepare();
    for (const conduit of this.interfaces.conduits) conduit.bringUp();
    if (this.interfaces.inherited) this.interfaces.followPorts();
  }

  /**
   * Brings everything in line with the host; without `changes`, comparing all. Returns false if it had to correct the
   * host's configuration first, and must be called again once that shows.
   */
  async follow(changes?: HostChanges): Promise<boolean> {
    const { host, log } = this.#context;
    const { interfaces } = this;
    const structural = !changes || changes.structure || !this.reconciler.situation;
    const corrected = structural && interfaces.followConduits(this.#tagger);
    try {
      await this.reconciler.reconcile({ ...interfaces.binding, settings: this.settings.all }, host, changes);
    } catch (error) {
      this.#skipSw.release();
      throw error;
    }
    if (changes) this.#learned.follow(this.reconciler.situation!, changes);
    if (structural) {
      onHost(log, () => this.#skipSw.silence(this.reconciler.situation!.offload));
      onHost(log, () => this.timestamps.follow(interfaces.conduits.flatMap(({ link }) => link?.ifindex ?? [])));
      interfaces.followPorts();
      onHost(log, () => this.save());
    }
    return !corrected;
  }

  /** Checks that no chip was reset, and reads the links. Throws if the chips need repair. */
  poll(): void {
    for (const [index, driver] of this.drivers) {
      if (driver.intact?.() === false) throw new UdsaError(`Switch ${index} has lost its configuration`);
      driver.ptp?.keepUp();
    }
    this.interfaces.restorePorts();
    this.interfaces.pollLinks();
  }

  /** Tells the bridges what the chips have learned. */
  pollAddresses(): void {
    if (this.reconciler.situation) this.tagging.sourcePorts.review(this.#learned.poll(this.reconciler.situation));
  }

  /** Changes every chip to another tagger, or else leaves all with the present one. */
  async setTagger(name: string): Promise<void> {
    const { catalog, host } = this.#context;
    const [old, tagger] = [this.#tagger, usableTagger(this.tree, this.drivers, catalog, name)];
    if (tagger === old) return;
    const up = this.interfaces.engine.ifindexes.flatMap((ifindex) => host.links.get(ifindex) ?? []).filter((link) =>
      link.up
    );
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

  /**
   * Disables the ports, removes their interfaces and restores the conduits. With `keep` all that stays as it is, for the
   * next daemon. Every step is tried; the first error is thrown afterwards.
   */
  async close(keep: boolean): Promise<void> {
    const { socket, state } = this.#context;
    const { interfaces } = this;
    const errors: unknown[] = [];
    const attempt = async (step: () => void | Promise<void>): Promise<void> => {
      try {
        await step();
      } catch (error) {
        errors.push(error);
      }
    };
    if (!keep && this.#chipsTouched) await attempt(() => this.reconciler.shutDown());
    this.#skipSw[Symbol.dispose]();
    this.timestamps[Symbol.dispose]();
    await attempt(() => interfaces.closeEngine(keep));
    await attempt(() => this.#tagging?.[Symbol.dispose]());
    if (!keep && interfaces.touched) {
      for (const { original } of interfaces.conduits) await attempt(() => restoreConduit(socket, original));
      await attempt(() => state.forget(this.tree.index));
    }
    for (const conduit of interfaces.conduits) conduit[Symbol.dispose]();
    if (errors.length > 0) throw errors[0];
  }

  /** Writes what the next daemon needs. */
  save(ifindexes: readonly number[] = this.interfaces.engine.ifindexes): void {
    const { interfaces } = this;
    this.#context.state.save({
      index: this.tree.index,
      board: wiringOf(this.tree),
      tagger: this.#tagger.name,
      engine: interfaces.chosenEngine.name,
      ports: this.reconciler.fabric.users.map(({ label }, slot) => (
        { label, ifindex: ifindexes[slot], conduit: interfaces.conduitOf(slot).name, settings: this.settings.all[slot] }
      )),
      conduits: interfaces.conduits.map(({ original }) => original),
      numbers: this.reconciler.numbers,
      chips: this.chipSettings.saved,
    });
  }

  #useTagger(tagger: Tagger): void {
    this.#tagger = tagger;
    this.reconciler.retag(tagger.name);
    this.tagging[Symbol.dispose]();
    this.#startTagging();
  }

  #startTagging(): void {
    this.#tagging = new Tagging(
      this.#tagger,
      this.reconciler.fabric,
      this.interfaces,
      this.#context.log,
      (slot, address) => this.#learned.unlearn(this.reconciler.situation, slot, address),
    );
  }
}
