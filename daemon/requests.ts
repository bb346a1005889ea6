import type { SwitchDriver } from "../core/driver/driver.ts";
import type { PortSettings, SettingChanges } from "../core/driver/settings.ts";
import { UdsaError } from "../core/errors.ts";
import type { Log } from "../core/log.ts";
import type { Follower } from "../netdev/follower/follower.ts";
import { Management } from "./ethtool_devlink/operations.ts";
import { Ptp } from "./ptp/clocks.ts";
import { addressesOf, statsOf, statusOf } from "./reports/report_tree.ts";
import type { AddressReport, Stats, Status } from "./reports/reports.ts";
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

  protected constructor(log: Log) {
    this.log = log;
    this.scheduler = new Scheduler(this.trees, () => this.follower.take(), log);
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

  /** The counters of the ports, the chips and the engine. */
  stats(): Promise<Stats> {
    return this.scheduler.inStep(() => ({ trees: this.trees.map(statsOf) }));
  }

  /** The addresses that the chips hold. */
  addresses(): Promise<AddressReport[]> {
    return this.scheduler.inStep(() => {
      for (const tree of this.trees) tree.pollAddresses();
      return this.trees.flatMap(addressesOf);
    });
  }

  /** Changes a tree's tagger, with its ports down: all chips change, or none. A single tree need not be named. */
  setTagger(name: string, treeIndex?: number): Promise<void> {
    return this.scheduler.inStep(async () => {
      const tree = this.#tree(treeIndex);
      try {
        await tree.setTagger(name);
      } finally {
        await this.scheduler.follow(tree);
      }
    });
  }

  /** Moves a user port, named by its label or its interface, to another conduit. */
  setConduit(port: string, conduit: string): Promise<void> {
    return this.scheduler.inStep(async () => {
      const { tree, slot } = this.#userPort(port, "move");
      tree.interfaces.setConduit(slot, conduit);
      await this.scheduler.follow(tree);
      throwFault(tree);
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
    return this.scheduler.inStep(async () => {
      const { tree, slot } = this.#userPort(port, "set up");
      tree.settings.change(slot, changes);
      await this.scheduler.follow(tree);
      throwFault(tree);
    });
  }

  /** Reads every chip back and corrects what differs, as after a resume or a register written by hand. */
  repair(): Promise<void> {
    return this.scheduler.inStep(async () => {
      await this.scheduler.repair();
      this.trees.forEach(throwFault);
    });
  }

  /** Calls a function with a chip's driver, between two changes. A single tree need not be named. */
  withDriver<T>(
    chip: { readonly tree?: number; readonly switch: number },
    use: (driver: SwitchDriver) => T,
  ): Promise<T> {
    return this.scheduler.inStep(() => {
      const driver = this.#tree(chip.tree).drivers.get(chip.switch);
      if (!driver) throw new UdsaError(`Cannot find switch ${chip.switch}: the tree has no such switch`);
      return use(driver);
    });
  }

  /** See `Daemon.stop`. */
  abstract stop(options?: { readonly keep?: boolean }): Promise<void>;

  #tree(index: number | undefined): RunningTree {
    return chooseByIndex("tree", new Map(this.trees.map((tree) => [tree.tree.index, tree])), index)[1];
  }

  #userPort(port: string, action: string): { tree: RunningTree; slot: number } {
    for (const tree of this.trees) {
      const slot = tree.reconciler.fabric.users.findIndex(({ label }, slot) =>
        label === port || this.follower.state.links.get(tree.interfaces.engine.ifindexes[slot])?.name === port
      );
      if (slot >= 0) return { tree, slot };
    }
    throw new UdsaError(`Cannot ${action} ${JSON.stringify(port)}: the board has no such user port`);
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
      follow: async (tree) => {
        await this.scheduler.follow(tree);
        throwFault(tree);
      },
    };
  }
}
