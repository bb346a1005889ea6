import { messageOf, UdsaError } from "../core/errors.ts";
import type { Log } from "../core/log.ts";
import type { HostChanges } from "../core/types/host.ts";
import type { RunningTree } from "./tree/running_tree.ts";

/** How often links are read, chips checked and repairs tried. */
const POLL_MS = 500;
/** How often the chips' learned addresses are read, unless that would take more than one part in `ADDRESS_SHARE`. */
const ADDRESS_POLL_MS = 1000;
const ADDRESS_SHARE = 50;
/** A wall clock that runs ahead of the monotonic one by this much has been through a suspend. */
const SUSPEND_MS = 1000;
const MAX_CORRECTIONS = 3;

/** Throws if a tree's chips do not match their configuration. */
export function throwFault({ fault }: RunningTree): void {
  if (fault) throw new UdsaError(`${fault}; the daemon keeps trying`);
}

/** Decides when the chips are used: it follows the host, polls, retries after a fault, and fits other jobs between. */
export class Scheduler {
  readonly #trees: readonly RunningTree[];
  readonly #takeChanges: () => HostChanges;
  readonly #log: Log;
  #queue: Promise<unknown> = Promise.resolve();
  #syncQueued = false;
  #timer?: ReturnType<typeof setTimeout>;
  #nextAddressPoll = 0;
  #clockOffset = Date.now() - performance.now();
  #stopped = false;

  constructor(trees: readonly RunningTree[], takeChanges: () => HostChanges, log: Log) {
    this.#trees = trees;
    this.#takeChanges = takeChanges;
    this.#log = log;
  }

  /** Ends the polling, and refuses every `inStep` job that has not begun. */
  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  /** Runs jobs one after another, so that no two use the chips at once. */
  serially<T>(job: () => T | Promise<T>): Promise<T> {
    const result = this.#queue.then(job);
    this.#queue = result.catch(() => {});
    return result;
  }

  /** Runs a job once the chips have caught up with the host. */
  inStep<T>(job: () => T | Promise<T>): Promise<T> {
    return this.serially(async () => {
      if (this.#stopped) throw new UdsaError("Cannot reach the daemon: it has stopped");
      await this.#sync();
      return job();
    });
  }

  #inBackground(job: () => void | Promise<void>): void {
    this.inStep(job).catch((error) => this.#stopped || this.#log.warn(messageOf(error)));
  }

  /** Has the chips catch up with the host soon. */
  queueSync(): void {
    if (this.#syncQueued) return;
    this.#syncQueued = true;
    this.#inBackground(() => {});
  }

  async #sync(): Promise<void> {
    this.#syncQueued = false;
    for (let round = 0, settled = false; !settled && round < MAX_CORRECTIONS; round++) {
      const changes = this.#takeChanges();
      const any = changes.structure || changes.addresses.size > 0 || changes.groups.size > 0;
      settled = true;
      for (const tree of this.#trees) if (any || tree.fault) settled = await this.follow(tree, changes) && settled;
    }
  }

  /** A tree's failure is noted, and tried again at the next tick. */
  async follow(tree: RunningTree, changes?: HostChanges): Promise<boolean> {
    try {
      const settled = await tree.follow(changes);
      if (tree.fault) this.#log.info(`Tree ${tree.tree.index} matches its configuration again`);
      tree.fault = undefined;
      return settled;
    } catch (error) {
      this.#noteFault(tree, error);
      return true;
    }
  }

  #noteFault(tree: RunningTree, error: unknown): void {
    if (!tree.fault) {
      this.#log.warn(`${messageOf(error)}; repairing tree ${tree.tree.index}`);
      tree.repairs++;
    }
    if (!(error instanceof UdsaError) && error instanceof Error) this.#log.debug(error.stack ?? "");
    tree.fault = messageOf(error);
    tree.reconciler.doubt();
  }

  /** Reads every chip back and corrects it. */
  async repair(): Promise<void> {
    for (const tree of this.#trees) {
      tree.repairs++;
      tree.reconciler.doubt();
      await this.follow(tree);
    }
  }

  /** Checks a tree's chips and links, and with `addresses` reads what they have learned. */
  poll(tree: RunningTree, addresses = false): void {
    if (tree.fault) return;
    try {
      tree.poll();
      if (addresses) tree.pollAddresses();
    } catch (error) {
      this.#noteFault(tree, error);
      this.queueSync();
    }
  }

  /** Starts polling. */
  scheduleTick(): void {
    this.#timer = setTimeout(() => {
      this.#inBackground(() => this.#tick());
      this.serially(() => {
        if (!this.#stopped) this.scheduleTick();
      });
    }, POLL_MS);
  }

  async #tick(): Promise<void> {
    const offset = Date.now() - performance.now();
    const resumed = offset - this.#clockOffset > SUSPEND_MS;
    this.#clockOffset = offset;
    if (resumed) await this.repair();

    const start = performance.now();
    const addresses = start >= this.#nextAddressPoll;
    for (const tree of this.#trees) this.poll(tree, addresses);
    if (addresses) {
      this.#nextAddressPoll = start + Math.max(ADDRESS_POLL_MS, (performance.now() - start) * ADDRESS_SHARE);
    }
  }
}
