import type { SwitchDriver } from "../core/driver/driver.ts";
import type { PortSettings, SettingChanges } from "../core/driver/settings.ts";
import { UdsaError } from "../core/errors.ts";
import type { Log } from "../core/log.ts";
import type { Sliced } from "../core/sliced.ts";
import type { Follower } from "../netdev/follower/follower.ts";
import type { LinkWatch } from "../netdev/follower/link_watch.ts";
import { allOrNothing } from "./all_or_nothing.ts";
import { Management } from "./ethtool_devlink/operations.ts";
import { Ptp } from "./ptp/clocks.ts";
import { repairTree } from "./reports/corrections.ts";
import { addressesOf, statsOf, statusOf } from "./reports/report_tree.ts";
import type { AddressReport, Correction, Stats, Status } from "./reports/reports.ts";
import { Scheduler, throwFault } from "./scheduler.ts";
import type { RunningTree } from "./tree/running_tree.ts";
import { chooseByIndex, type TreeAccess } from "./tree_access.ts";

/** What can be asked of a daemon while it runs, by a program or over the control socket. */
export abstract class DaemonRequests {
  /** The switches' clocks and timestamps. */
  readonly ptp: Ptp;
  /** What ethtool and devlink would give. */
  readonly management: Management;
  protected readonly log: Log;
  protected readonly trees: RunningTree[] = [];
  protected readonly scheduler: Scheduler;
  protected follower!: Follower;
  protected linkWatch?: LinkWatch;

  protected constructor(log: Log) {
    this.log = log;
    this.scheduler = new Scheduler(this.trees, {
      changes: () => this.follower.take(),
      news: () => this.linkWatch?.take() ?? [],
    }, log);
    this.ptp = new Ptp(this.#access(), log);
    this.management = new Management(this.#access());
  }

  /** What is in hardware, what is not, and why. Every finished `ip` or `bridge` command is applied first. */
  status(): Promise<Status> {
    return this.scheduler.inStep(() => {
      for (const tree of this.trees) this.scheduler.poll(tree);
      const trees = this.trees.map((tree) => statusOf(tree, this.follower.state));
      return { pid: Deno.pid, resyncs: this.follower.resyncs, trees };
    });
  }

  /** The counters of the ports, the chips and the engine. Those of chips that cannot be read are left out. */
  async stats(): Promise<Stats> {
    const trees = await this.#readTrees((tree) => {
      this.scheduler.poll(tree);
      return statsOf(tree);
    });
    return { trees };
  }

  /** The addresses that the chips hold. */
  async addresses(): Promise<AddressReport[]> {
    return (await this.#readTrees(addressesOf)).flat();
  }

  /** Changes a tree's tagger, with its ports down: all chips change, or none. A single tree need not be named. */
  setTagger(name: string, treeIndex?: number): Promise<void> {
    return this.scheduler.inStep(() => {
      const tree = this.#tree(treeIndex);
      const failure = `Cannot change tree ${tree.tree.index} to ${name}, so it stays with ${tree.tagging.tagger.name}`;
      return allOrNothing(this.scheduler, tree, failure, () => tree.setTagger(name));
    });
  }

  /** Moves a user port, named by its label or its interface, to another conduit; or several, with commas between. */
  setConduit(port: string, conduit: string): Promise<void> {
    return this.scheduler.inStep(() => {
      const places = (this.#findPort(port) ? [port] : port.split(",")).map((name) => this.#userPort(name, "move"));
      const [{ tree }] = places;
      const failure = `Cannot put ${port} on the conduit ${conduit}`;
      if (places.some((place) => place.tree !== tree)) throw new UdsaError(`${failure}: they are not of one tree`);
      const slots = places.map(({ slot }) => slot);
      return allOrNothing(this.scheduler, tree, failure, () => tree.setConduit(slots, conduit));
    });
  }

  /** What commands have set on a user port, named by its label or its interface; without one, on each. By label. */
  portSettings(port?: string): Promise<Record<string, PortSettings>> {
    return this.scheduler.inStep(() => {
      const places = port === undefined
        ? this.trees.flatMap((tree) => tree.settings.all.map((_, slot) => ({ tree, slot })))
        : [this.#userPort(port, "find")];
      return Object.fromEntries(
        places.map(({ tree, slot }) => [tree.reconciler.fabric.users[slot].label, tree.settings.all[slot]]),
      );
    });
  }

  /** Changes some of a user port's settings, all or none. They last until the daemon stops cleanly. */
  changePortSettings(port: string, changes: SettingChanges): Promise<void> {
    return this.scheduler.inStep(() => {
      const { tree, slot } = this.#userPort(port, "set up");
      const failure = `Cannot set up ${tree.reconciler.fabric.users[slot].label}`;
      return allOrNothing(this.scheduler, tree, failure, () => tree.settings.change(slot, changes));
    });
  }

  /** Reads every chip back, corrects what differs, as after a register written by hand, and says what that was. */
  repair(): Promise<Correction[]> {
    return this.scheduler.inStep(async () => {
      const corrections: Correction[][] = [];
      for (const tree of this.trees) corrections.push(await repairTree(this.scheduler, tree));
      this.trees.forEach(throwFault);
      return corrections.flat();
    }, false);
  }

  /** Calls a function with a chip's driver, between two changes. A single tree need not be named. */
  withDriver<T>(
    chip: { readonly tree?: number; readonly switch: number },
    use: (driver: SwitchDriver) => T,
  ): Promise<T> {
    return this.scheduler.inStep(() => use(this.#driver(chip)));
  }

  /** The same for a long job. Changes and other jobs may come wherever it yields. */
  withDriverInSlices<T>(
    chip: { readonly tree?: number; readonly switch: number },
    use: (driver: SwitchDriver) => Sliced<T>,
  ): Promise<T> {
    return this.scheduler.inSlices(() => use(this.#driver(chip)));
  }

  /** See `Daemon.stop`. */
  abstract stop(options?: { readonly keep?: boolean }): Promise<void>;

  #tree(index: number | undefined): RunningTree {
    return chooseByIndex("tree", new Map(this.trees.map((tree) => [tree.tree.index, tree])), index)[1];
  }

  #driver(chip: { readonly tree?: number; readonly switch: number }): SwitchDriver {
    const driver = this.#tree(chip.tree).drivers.get(chip.switch);
    if (!driver) throw new UdsaError(`Cannot find switch ${chip.switch}: the tree has no such switch`);
    return driver;
  }

  async #readTrees<T>(read: (tree: RunningTree) => Sliced<T>): Promise<T[]> {
    // While the daemon starts, the trees are not all there yet.
    const trees = await this.scheduler.inStep(() => [...this.trees], false);
    const results: T[] = [];
    for (const tree of trees) results.push(await this.scheduler.inSlices(() => read(tree)));
    return results;
  }

  #findPort(port: string): { tree: RunningTree; slot: number } | undefined {
    for (const tree of this.trees) {
      const slot = tree.reconciler.fabric.users.findIndex(({ label }, slot) =>
        label === port || this.follower.state.links.get(tree.interfaces.engine.ifindexes[slot])?.name === port
      );
      if (slot >= 0) return { tree, slot };
    }
    return undefined;
  }

  #userPort(port: string, action: string): { tree: RunningTree; slot: number } {
    const found = this.#findPort(port);
    if (!found) throw new UdsaError(`Cannot ${action} ${JSON.stringify(port)}: the board has no such user port`);
    return found;
  }

  #access(): TreeAccess {
    const sound = (tree: RunningTree): RunningTree => {
      this.scheduler.poll(tree);
      throwFault(tree);
      return tree;
    };
    return {
      onTree: (index, job) => this.scheduler.inStep(() => job(sound(this.#tree(index)))),
      onPort: (port, action, job) =>
        this.scheduler.inStep(() => {
          const { tree, slot } = this.#userPort(port, action);
          return job({
            tree: sound(tree),
            slot,
            link: this.follower.state.links.get(tree.interfaces.engine.ifindexes[slot]),
          });
        }),
      inSlices: (job) => this.scheduler.inSlices(() => job),
      alone: (job) => this.scheduler.serially(job),
      change: (tree, failure, change) => allOrNothing(this.scheduler, tree, failure, change),
    };
  }
}
