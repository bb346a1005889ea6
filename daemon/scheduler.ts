/**
 * Who has the bus. From the most urgent down:
 *
 * 1. Closing a port that has gone down, left its bridge or stopped forwarding. This comes between any two slices.
 * 2. Reading the links, when that is due. So does this.
 * 3. Following the host's configuration. A newer change overtakes a long one.
 * 4. Requests and the polls of chips and addresses, which take turns slice by slice while the chips match the host.
 *
 * @module
 */
import { messageOf, UdsaError } from "../core/errors.ts";
import { bugLogger, type Log } from "../core/log.ts";
import type { LinkNews } from "../core/reconciler/closures.ts";
import type { Pacer } from "../core/reconciler/pacer.ts";
import type { Sliced } from "../core/sliced.ts";
import type { HostChanges } from "../core/types/host.ts";
import { nextTurn, SliceTimer } from "./slice_timer.ts";
import type { RunningTree } from "./tree/running_tree.ts";

/** How often links are read, chips checked and repairs tried. */
const POLL_MS = 500;
/** How often the chips' learned addresses are read, unless that would take more than one part in `ADDRESS_SHARE`. */
const ADDRESS_POLL_MS = 1000;
const ADDRESS_SHARE = 50;
/** A wall clock that runs ahead of the monotonic one by this much has been through a suspend. */
const SUSPEND_MS = 1000;
const MAX_CORRECTIONS = 3;
/** Each time that a change is overtaken, the next runs undisturbed for longer, so that endless changes still end one. */
const GRACE = { firstMs: 10, growth: 1.5 };

/** Where the scheduler hears of the host. */
export interface HostFeed {
  /** Catches up with the kernel. */
  changes(): HostChanges;
  /** Cheap. */
  news(): LinkNews[];
}

/** Throws if a tree's chips do not match their configuration. */
export function throwFault({ fault }: RunningTree): void {
  if (fault) throw new UdsaError(`${fault}; the daemon keeps trying`);
}

/** Decides when the chips are used: it follows the host, polls, retries after a fault, and fits other jobs between. */
export class Scheduler {
  readonly #trees: readonly RunningTree[];
  readonly #host: HostFeed;
  readonly #log: Log;
  readonly #logBug: (error: unknown) => void;
  readonly #slice = new SliceTimer();
  #queue: Promise<unknown> = Promise.resolve();
  #syncQueued = false;
  #timer?: ReturnType<typeof setTimeout>;
  #nextLinkPoll = Infinity;
  #nextAddressPoll = 0;
  #clockOffset = Date.now() - performance.now();
  #stopped = false;
  #abandoning = false;

  constructor(trees: readonly RunningTree[], host: HostFeed, log: Log) {
    this.#trees = trees;
    this.#host = host;
    this.#log = log;
    this.#logBug = bugLogger(log);
  }

  /** Has every tree follow the host for the first time, which must succeed, and starts polling. */
  async start(): Promise<void> {
    for (const tree of this.#trees) await this.#catchUp(tree);
    this.#scheduleTick();
  }

  /** Ends the polling, and refuses every `inStep` job that has not begun. With `abandon`, a long change is given up. */
  stop(abandon = false): void {
    this.#stopped = true;
    this.#abandoning = abandon;
    clearTimeout(this.#timer);
  }

  /** Runs jobs one after another, so that no two use the chips at once. */
  serially<T>(job: () => T | Promise<T>): Promise<T> {
    const result = this.#queue.then(job);
    this.#queue = result.catch(() => {});
    return result;
  }

  /** Runs a short job once the chips have caught up with the host. With `retry`, a tree's repair is tried first. */
  inStep<T>(job: () => T | Promise<T>, retry = true): Promise<T> {
    return this.serially(async () => {
      if (this.#stopped) throw new UdsaError("Cannot reach the daemon: it has stopped");
      if (this.#slice.over()) await this.#pause();
      await this.#sync(retry);
      return job();
    });
  }

  /** Runs a long job, each slice of it as `inStep` would. `onSlice` hears how many milliseconds each took. */
  async inSlices<T>(start: () => Sliced<T>, onSlice?: (milliseconds: number) => void): Promise<T> {
    let job: Sliced<T> | undefined;
    while (true) {
      const step = await this.inStep(() => {
        const began = performance.now();
        let step = (job ??= start()).next();
        while (!step.done && !this.#slice.over()) step = job.next();
        onSlice?.(performance.now() - began);
        return step;
      }, job === undefined);
      if (step.done) return step.value;
    }
  }

  /** Closes the ports that the kernel's news rules out. It may be called wherever no driver is in mid-slice. */
  closePorts(): void {
    const news = this.#host.news();
    for (const tree of news.length > 0 ? this.#trees : []) {
      try {
        tree.reconciler.hear(news);
      } catch (error) {
        this.#noteFault(tree, error);
      }
      if (tree.reconciler.holding) this.queueSync();
    }
  }

  /** The same, for a loop that would call it too often. */
  readonly meanwhile = (): void => {
    if (this.#slice.glance()) this.closePorts();
  };

  /** Has the chips catch up with the host soon. */
  queueSync(): void {
    if (this.#syncQueued) return;
    this.#syncQueued = true;
    this.#inBackground(this.inStep(() => {}));
  }

  /** Within a job: compares all of a tree with the host. A failure is noted, and tried again at the next tick. */
  async follow(tree: RunningTree): Promise<void> {
    tree.backlog.structure = true;
    await this.#follow(tree, true);
    this.#queueWhatIsLeft();
  }

  /** Checks a tree's chips and links. */
  poll(tree: RunningTree): void {
    if (!tree.fault) this.#watching(tree, () => tree.poll());
  }

  #inBackground(job: Promise<unknown>): void {
    job.catch((error) => {
      if (this.#stopped) return;
      this.#log.warn(messageOf(error));
      this.#logBug(error);
    });
  }

  async #sync(retry: boolean): Promise<void> {
    this.#syncQueued = false;
    for (let round = 0, settled = false; !settled && round < MAX_CORRECTIONS; round++) {
      settled = true;
      for (const tree of this.#trees) settled = await this.#follow(tree, retry) && settled;
    }
    this.#queueWhatIsLeft();
  }

  /** The follower does not announce what has been taken from it while a change ran. */
  #queueWhatIsLeft(): void {
    if (this.#trees.some((tree) => tree.backlog.any)) this.queueSync();
  }

  async #follow(tree: RunningTree, retry: boolean): Promise<boolean> {
    try {
      return await this.#catchUp(tree, retry);
    } catch (error) {
      this.#noteFault(tree, error);
      return true;
    }
  }

  /** Returns false if the tree had to correct the host's configuration, and must follow again. */
  async #catchUp(tree: RunningTree, retry = true): Promise<boolean> {
    for (let graceMs = 0; !this.#abandoning; graceMs = Math.max(GRACE.firstMs, graceMs * GRACE.growth)) {
      this.closePorts();
      tree.reconciler.release();
      this.#takeChanges();
      const behind = tree.fault ? retry : !tree.reconciler.situation;
      if (!behind && !tree.backlog.any) break;
      const outcome = await tree.follow(this.#pacer(tree, graceMs));
      if (tree.reconciler.holding) this.queueSync();
      if (outcome === "overtaken") continue;
      // A fault may have come up in the last pause.
      if (tree.fault && tree.reconciler.situation) {
        this.#log.info(`Tree ${tree.tree.index} matches its configuration again`);
        tree.fault = undefined;
      }
      return outcome === "settled";
    }
    return true;
  }

  #takeChanges(): void {
    const changes = this.#host.changes();
    for (const tree of this.#trees) tree.backlog.add(changes);
  }

  #pacer(tree: RunningTree, graceMs: number): Pacer {
    let graceEnd: number | undefined;
    return {
      meanwhile: this.meanwhile,
      due: () => this.#slice.over(),
      pause: () => this.#pause(),
      overtaken: () => {
        if (this.#abandoning) return true;
        // Working the change out is no progress, so the grace begins here.
        graceEnd ??= performance.now() + graceMs;
        if (performance.now() < graceEnd) return false;
        this.#takeChanges();
        return tree.backlog.structure || tree.reconciler.holding;
      },
    };
  }

  /** Between two slices. */
  async #pause(): Promise<void> {
    this.closePorts();
    await nextTurn();
    if (performance.now() > this.#nextLinkPoll) {
      this.#nextLinkPoll = performance.now() + POLL_MS;
      for (const tree of this.#trees) {
        if (tree.reconciler.ready) this.#watching(tree, () => tree.interfaces.pollLinks());
      }
    }
    this.#slice.begin();
  }

  #watching(tree: RunningTree, look: () => void): void {
    try {
      look();
    } catch (error) {
      this.#noteFault(tree, error);
      this.queueSync();
    }
  }

  #noteFault(tree: RunningTree, error: unknown): void {
    if (!tree.fault) {
      this.#log.warn(`${messageOf(error)}; repairing tree ${tree.tree.index}`);
      tree.repairs++;
    }
    this.#logBug(error);
    tree.fault = messageOf(error);
    tree.reconciler.doubt(error);
  }

  #scheduleTick(): void {
    // A little after the tick, which reads the links itself unless a long job is in its way.
    this.#nextLinkPoll = performance.now() + 1.1 * POLL_MS;
    this.#timer = setTimeout(() => {
      this.#inBackground(this.inStep(() => this.#tick()));
      this.serially(() => {
        if (!this.#stopped) this.#scheduleTick();
      });
    }, POLL_MS);
  }

  async #tick(): Promise<void> {
    const offset = Date.now() - performance.now();
    const resumed = offset - this.#clockOffset > SUSPEND_MS;
    this.#clockOffset = offset;
    for (const tree of resumed ? this.#trees : []) {
      tree.repairs++;
      tree.reconciler.doubt();
      await this.follow(tree);
    }
    for (const tree of this.#trees) this.poll(tree);
    if (performance.now() >= this.#nextAddressPoll) this.#inBackground(this.#pollAddresses());
  }

  async #pollAddresses(): Promise<void> {
    const start = performance.now();
    let spent = 0;
    this.#nextAddressPoll = Infinity;
    try {
      await this.inSlices(() => this.#readAddresses(), (milliseconds) => spent += milliseconds);
    } finally {
      this.#nextAddressPoll = start + Math.max(ADDRESS_POLL_MS, spent * ADDRESS_SHARE);
    }
  }

  *#readAddresses(): Sliced {
    for (const tree of this.#trees) {
      try {
        if (!tree.fault) yield* tree.pollAddresses();
      } catch (error) {
        this.#noteFault(tree, error);
        this.queueSync();
      }
    }
  }
}
