import type { Buses } from "../core/bus.ts";
import type { Catalog } from "../core/catalog.ts";
import type { SwitchDriver } from "../core/driver.ts";
import { messageOf, UdsaError } from "../core/errors.ts";
import { type Log, SILENT_LOG } from "../core/log.ts";
import type { PortSettings, SettingChanges } from "../core/settings.ts";
import type { Board } from "../core/topology.ts";
import { NetlinkSocket } from "../ffi/netlink/socket.ts";
import { requireNetworkPrivileges } from "../ffi/privileges.ts";
import { openChips } from "./chips.ts";
import { runCommand } from "./control/commands.ts";
import { ControlServer } from "./control/server.ts";
import { chooseByIndex, type DaemonAccess } from "./daemon_access.ts";
import type { EngineChoice } from "./engines.ts";
import { Follower } from "./follower/follower.ts";
import { discardTree } from "./inheritance.ts";
import { Keeper, throwFault } from "./keeper.ts";
import { Management } from "./management.ts";
import { Ptp } from "./ptp.ts";
import { addressesOf, statsOf, statusOf } from "./report_tree.ts";
import type { AddressReport, Stats, Status } from "./reports.ts";
import { RuntimeFolder } from "./runtime_folder.ts";
import { StateFile } from "./saved_state.ts";
import { RunningTree, type TreeContext } from "./tree.ts";

/** The kernel passes a change of carrier on to bridges and bonds within a second. */
const CARRIER_DELAY_MS = 1500;
const CARRIER_POLL_MS = 10;

/** What a daemon starts with. */
export interface DaemonOptions {
  /** The switches to drive. */
  readonly board: Board;
  /** The drivers and taggers that the board may name. */
  readonly catalog: Catalog;
  /** Where the control socket and the saved state go; without it there are none. One daemon uses a folder at a time. */
  readonly runtimeDir?: string;
  /** Opens the board's buses, once it is clear that no other daemon runs. The caller closes them after `stop`. */
  openBuses?(): Buses | Promise<Buses>;
  /** By default "auto". */
  readonly engine?: EngineChoice;
  /** By default nothing is logged. */
  readonly log?: Log;
}

/** How a daemon stopped. */
export interface Ending {
  /** Whether it left the chips switching and the interfaces in place. */
  readonly kept: boolean;
  /** What made it stop, or went wrong while it did. */
  readonly failure?: Error;
}

/** The buses of a board whose chips have no registers. */
const NO_BUSES: Buses = {
  chip: () => ({ bus: { kind: "none" } }),
  mdio({ name }): never {
    throw new UdsaError(`Cannot open the MDIO bus ${name}: the daemon was given no buses`);
  },
};

/** Drives a board: its ports are Linux interfaces, and its chips follow their configuration. */
export class Daemon implements AsyncDisposable {
  /** The switches' clocks and timestamps. */
  readonly ptp: Ptp;
  /** What ethtool and devlink would give. */
  readonly management: Management;
  readonly #log: Log;
  readonly #trees: RunningTree[] = [];
  readonly #resources = new DisposableStack();
  readonly #ending = Promise.withResolvers<Ending>();
  readonly #keeper: Keeper;
  #follower!: Follower;
  #control?: ControlServer;
  #stopping?: Promise<void>;

  private constructor(log: Log) {
    this.#log = log;
    this.#keeper = new Keeper(this.#trees, () => this.#follower.take(), log);
    this.ptp = new Ptp(this.#access(), log);
    this.management = new Management(this.#access());
  }

  /** Starts a daemon. If that fails, nothing is left behind, and what an earlier daemon left is still there. */
  static async start(options: DaemonOptions): Promise<Daemon> {
    const daemon = new Daemon(options.log ?? SILENT_LOG);
    await daemon.#keeper.serially(async () => {
      try {
        await daemon.#open(options);
      } catch (error) {
        daemon.#keeper.stop();
        daemon.#stopping = daemon.#close((tree) => tree.inherited);
        await daemon.#stopping.catch((later) => daemon.#log.debug(messageOf(later)));
        throw error;
      }
    });
    return daemon;
  }

  /** Resolves once the daemon has stopped, for whatever reason. */
  get finished(): Promise<Ending> {
    return this.#ending.promise;
  }

  /** What is in hardware, what is not, and why. Every finished `ip` or `bridge` command is applied first. */
  status(): Promise<Status> {
    return this.#keeper.inStep(() => {
      for (const tree of this.#trees) this.#keeper.poll(tree);
      const trees = this.#trees.map((tree) => statusOf(tree, this.#follower.state));
      return { pid: Deno.pid, resyncs: this.#follower.resyncs, trees };
    });
  }

  /** The counters of the ports, the chips and the engine. */
  stats(): Promise<Stats> {
    return this.#keeper.inStep(() => ({ trees: this.#trees.map(statsOf) }));
  }

  /** The addresses that the chips hold. */
  addresses(): Promise<AddressReport[]> {
    return this.#keeper.inStep(() => {
      for (const tree of this.#trees) tree.pollAddresses();
      return this.#trees.flatMap(addressesOf);
    });
  }

  /** Changes a tree's tagger, with its ports down: all chips change, or none. A single tree need not be named. */
  setTagger(name: string, treeIndex?: number): Promise<void> {
    return this.#keeper.inStep(async () => {
      const tree = this.#tree(treeIndex);
      try {
        await tree.setTagger(name);
      } finally {
        await this.#keeper.follow(tree);
      }
    });
  }

  /** Moves a user port, named by its label or its interface, to another conduit. */
  setConduit(port: string, conduit: string): Promise<void> {
    return this.#keeper.inStep(async () => {
      const { tree, slot } = this.#userPort(port, "move");
      tree.setConduit(slot, conduit);
      await this.#keeper.follow(tree);
      throwFault(tree);
    });
  }

  /** What commands have set on a user port, named by its label or its interface; without one, on each. By label. */
  portSettings(port?: string): Promise<Record<string, PortSettings>> {
    return this.#keeper.inStep(() => {
      const places = port === undefined
        ? this.#trees.flatMap((tree) => tree.settings.all.map((_, slot) => ({ tree, slot })))
        : [this.#userPort(port, "find")];
      return Object.fromEntries(
        places.map(({ tree, slot }) => [tree.reconciler.fabric.users[slot].label, tree.settings.all[slot]]),
      );
    });
  }

  /** Changes some of a user port's settings, all or none. They last until the daemon stops cleanly. */
  changePortSettings(port: string, changes: SettingChanges): Promise<void> {
    return this.#keeper.inStep(async () => {
      const { tree, slot } = this.#userPort(port, "set up");
      tree.settings.change(slot, changes);
      await this.#keeper.follow(tree);
      throwFault(tree);
    });
  }

  /** Reads every chip back and corrects what differs, as after a resume or a register written by hand. */
  repair(): Promise<void> {
    return this.#keeper.inStep(async () => {
      await this.#keeper.repair();
      this.#trees.forEach(throwFault);
    });
  }

  /** Calls a function with a chip's driver, between two changes. A single tree need not be named. */
  withDriver<T>(
    chip: { readonly tree?: number; readonly switch: number },
    use: (driver: SwitchDriver) => T,
  ): Promise<T> {
    return this.#keeper.inStep(() => {
      const driver = this.#tree(chip.tree).drivers.get(chip.switch);
      if (!driver) throw new UdsaError(`Cannot find switch ${chip.switch}: the tree has no such switch`);
      return use(driver);
    });
  }

  /**
   * Disables the ports, removes their interfaces and restores the conduits. With `keep`, the chips go on switching and
   * the interfaces stay, for the next daemon to take over.
   */
  stop({ keep = false }: { readonly keep?: boolean } = {}): Promise<void> {
    return this.#stop(keep);
  }

  /** The same as `stop()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async #open(options: DaemonOptions): Promise<void> {
    const { catalog, runtimeDir, engine = "auto" } = options;
    const log = this.#log;
    requireNetworkPrivileges();
    if (runtimeDir !== undefined) {
      this.#resources.use(new RuntimeFolder(runtimeDir));
      this.#control = new ControlServer(runtimeDir, (request) => runCommand(this, request));
    }
    const state = new StateFile(runtimeDir, log);
    const buses = await options.openBuses?.() ?? NO_BUSES;
    const board = buses.board ?? options.board;
    const socket = this.#resources.use(new NetlinkSocket("route"));
    this.#follower = this.#resources.use(
      new Follower({ onChange: () => this.#keeper.queueSync(), onFailure: (error) => log.warn(messageOf(error)) }),
    );
    const onEngineFailure = (error: Error): void => void this.#stop(true, error).catch(() => {});
    const context: TreeContext = {
      catalog,
      socket,
      host: this.#follower.state,
      state,
      engine,
      log,
      onEngineFailure,
      onTimestamp: (timestamp) => this.ptp.publish(timestamp),
    };
    for (const tree of board.trees) {
      this.#trees.push(new RunningTree(tree, openChips(tree, catalog, buses, log), context));
    }
    for (const saved of state.trees.values()) {
      if (board.trees.some(({ index }) => index === saved.index)) continue;
      discardTree(socket, saved);
      state.forget(saved.index);
    }

    for (const tree of this.#trees) await tree.openInterfaces();
    this.#follower.take();
    this.#follower.pin(this.#trees.flatMap(({ engine }) => engine.ifindexes));
    for (const tree of this.#trees) tree.openChips();
    await this.#awaitBridges();
    for (const tree of this.#trees) await tree.follow();
    this.#keeper.scheduleTick();
  }

  /** Ports lose their carrier while no daemon runs. Following a bridge before it sees it again would close them. */
  async #awaitBridges(): Promise<void> {
    const deadline = performance.now() + CARRIER_DELAY_MS;
    while (true) {
      this.#follower.take();
      if (!this.#trees.some((tree) => tree.awaitsBridge()) || performance.now() > deadline) return;
      await new Promise((resolve) => setTimeout(resolve, CARRIER_POLL_MS));
    }
  }

  #stop(keep: boolean, failure?: Error): Promise<void> {
    if (this.#stopping) return this.#stopping;
    this.#keeper.stop();
    this.#stopping = this.#keeper.serially(() => this.#close(() => keep));
    this.#stopping.finally(() => this.#control?.[Symbol.asyncDispose]()).then(
      () => this.#ending.resolve({ kept: keep, failure }),
      (error) => this.#ending.resolve({ kept: keep, failure: failure ?? error }),
    );
    return this.#stopping;
  }

  async #close(keep: (tree: RunningTree) => boolean): Promise<void> {
    using _ = this.#resources;
    this.#control?.close();
    const results = await Promise.allSettled(this.#trees.map((tree) => tree.close(keep(tree))));
    for (const result of results) if (result.status === "rejected") throw result.reason;
  }

  #tree(index: number | undefined): RunningTree {
    return chooseByIndex("tree", new Map(this.#trees.map((tree) => [tree.tree.index, tree])), index)[1];
  }

  #userPort(port: string, action: string): { tree: RunningTree; slot: number } {
    for (const tree of this.#trees) {
      const slot = tree.reconciler.fabric.users.findIndex(({ label }, slot) =>
        label === port || this.#follower.state.links.get(tree.engine.ifindexes[slot])?.name === port
      );
      if (slot >= 0) return { tree, slot };
    }
    throw new UdsaError(`Cannot ${action} ${JSON.stringify(port)}: the board has no such user port`);
  }

  #access(): DaemonAccess {
    const sound = (tree: RunningTree): RunningTree => {
      this.#keeper.poll(tree);
      throwFault(tree);
      return tree;
    };
    return {
      onTree: (index, job) => this.#keeper.inStep(() => job(sound(this.#tree(index)))),
      onPort: (port, action, job) =>
        this.#keeper.inStep(() => {
          const { tree, slot } = this.#userPort(port, action);
          return job({ tree: sound(tree), slot, link: this.#follower.state.links.get(tree.engine.ifindexes[slot]) });
        }),
      follow: async (tree) => {
        await this.#keeper.follow(tree);
        throwFault(tree);
      },
    };
  }
}
