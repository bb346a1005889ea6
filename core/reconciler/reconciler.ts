import type { ClosedState, SwitchDriver } from "../driver/driver.ts";
import { slicedOf } from "../driver/sliced.ts";
import { TableFullError, UdsaError } from "../errors.ts";
import { finish, type Sliced } from "../sliced.ts";
import type { AddressEntry, ChipState } from "../types/chip_state.ts";
import type { HostChanges, HostState } from "../types/host.ts";
import type { Switch, Tree } from "../types/topology.ts";
import { AppliedChip } from "./applied_chip.ts";
import type { Binding } from "./binding.ts";
import { closureOf, lesser, type LinkNews } from "./closures.ts";
import { Fabric } from "./fabric.ts";
import { decideOffload, NO_NUMBERS, type Numbers } from "./offload.ts";
import { type Change, type Pacer, runChange, UNPACED } from "./pacer.ts";
import { TreePlan } from "./tree_plan.ts";
import type { Situation } from "./wanted_state.ts";

/** What a reconciler starts with. */
export interface ReconcilerOptions {
  readonly tree: Tree;
  /** By switch index. */
  readonly drivers: ReadonlyMap<number, SwitchDriver>;
  readonly tagger: string;
  /** The numbers of an earlier daemon. If given, chips that it left in order are taken over without a reset. */
  readonly inherited?: Numbers;
  /** Called once a chip has been reset or taken over with what was `found` in it, before it is given any state. */
  onReady?(sw: Switch, found?: ChipState): void;
  /** Called while the chips pass only what both the old and the new state allow: the moment to change the datapath. */
  onRestricted?(situation: Situation): void | Promise<void>;
}

/**
 * Keeps the chips of one tree equal to what the host's configuration asks for. Start-up, a change, lost netlink
 * messages, a failed bus and a chip's reset all end in `reconcile`. Calls must not overlap, but for `hear` and `doubt`,
 * which may come whenever a change has paused.
 */
export class Reconciler {
  readonly #options: ReconcilerOptions;
  #tagger: string;
  #fabric: Fabric;
  #numbers: Numbers;
  /** The chips whose state is known. */
  readonly #chips = new Map<number, AppliedChip>();
  /** The chips to reset, rather than read back, when their state is not known. */
  readonly #spoilt = new Set<number>();
  /** How many VLANs fitted in a chip that ran out before its capabilities said so. */
  #vlanLimit = Infinity;
  /** The last plan, whether or not it was carried out. */
  #aim?: TreePlan;
  /** Whether the chips match it. */
  #settled = false;
  /** Whether they have matched any since they were read back or reset. Until then a driver may be short of facts. */
  #complete = false;
  #readingBack = false;
  /** What made the chips doubtful since the present change began. */
  #interruption?: unknown;
  /** Since `release`: the last news by ifindex, and the ports closed for it by slot. */
  readonly #news = new Map<number, LinkNews>();
  readonly #closed = new Map<number, ClosedState>();

  constructor(options: ReconcilerOptions) {
    this.#options = options;
    this.#tagger = options.tagger;
    this.#numbers = options.inherited ?? NO_NUMBERS;
    this.#fabric = this.#describe();
    if (!options.inherited) { for (const { index } of options.tree.switches) this.#spoilt.add(index); }
  }

  /** The tree and what its chips can do. */
  get fabric(): Fabric {
    return this.#fabric;
  }

  /** The numbers in use, for the next daemon. */
  get numbers(): Numbers {
    return this.#numbers;
  }

  /** What the chips hold, but for ports that `hear` has closed; undefined while they may hold anything else. */
  get situation(): Situation | undefined {
    return this.#settled ? this.#aim?.situation : undefined;
  }

  /** Whether every chip has been read back or reset, so that its links can be polled. */
  get ready(): boolean {
    return this.#chips.size === this.#options.tree.switches.length;
  }

  /** Whether ports are held closed for news, and wait for `release` and another `reconcile`. */
  get holding(): boolean {
    return this.#closed.size > 0;
  }

  /** The static addresses that a switch holds. */
  held(sw: number): Iterable<AddressEntry> {
    return this.#chips.get(sw)?.addresses.held.values() ?? [];
  }

  /** The addresses that found no room in a switch. */
  overflow(sw: number): AddressEntry[] {
    return [...this.#chips.get(sw)?.overflow.values() ?? []];
  }

  /** Has the next `reconcile` read every chip back, or reset it if that cannot be done. One under way throws `cause`. */
  doubt(cause: unknown = new UdsaError(`Cannot finish a change of tree ${this.#options.tree.index}`)): void {
    this.#chips.clear();
    this.#settled = this.#complete = false;
    this.#interruption = cause;
  }

  /** Has the next `reconcile` read one chip back. Not while a change is under way. */
  doubtChip(sw: number): void {
    this.#chips.delete(sw);
    this.#settled = this.#complete = false;
  }

  /** Closes at once the ports that news of the host rules out. No change opens them until `release`. */
  hear(news: Iterable<LinkNews>): void {
    for (const item of news) this.#news.set(item.ifindex, item);
    this.#aim?.situation.offload.ports.forEach((port, slot) => {
      const [stp, before] = [closureOf(port, this.#news), this.#closed.get(slot)];
      if (!stp || (before && lesser(before, stp) === before)) return;
      this.#closed.set(slot, stp);
      this.#close(slot);
    });
  }

  /** Forgets the news. Call between two changes, before reading the host's state for the next. */
  release(): void {
    if (this.holding) this.#settled = false;
    this.#news.clear();
    this.#closed.clear();
    for (const chip of this.#chips.values()) chip.release();
  }

  /** Has the next `reconcile` reset every chip to speak this tagger. */
  retag(tagger: string): void {
    this.#tagger = tagger;
    this.#vlanLimit = Infinity;
    this.#fabric = this.#describe();
    for (const { index } of this.#options.tree.switches) this.#spoilt.add(index);
    this.doubt();
  }

  /** Takes over or resets each chip whose state is not known. `reconcile` does this too. */
  prepare(): void {
    finish(this.#prepare());
  }

  /**
   * Brings the chips in line with the host, and says whether it got there before `pacer` had it overtaken. Without
   * `changes`, everything is compared. If it throws, nothing has been joined that should be apart, and the next call
   * starts from what the chips then hold.
   */
  async reconcile(binding: Binding, host: HostState, changes?: HostChanges, pacer: Pacer = UNPACED): Promise<boolean> {
    const onlyAddresses = this.#settled && changes && !changes.structure;
    this.#settled = false;
    this.#interruption = undefined;
    const guarded = this.#guard(pacer);
    try {
      const reached = onlyAddresses
        ? await runChange(this.#aim!.followAddresses(changes), guarded)
        : await this.#followAll(binding, host, guarded);
      this.#throwInterruption();
      this.#complete ||= reached;
      return this.#settled = reached;
    } catch (error) {
      this.doubt();
      throw error;
    } finally {
      this.#readingBack = false;
    }
  }

  /** Closes every port of every chip that can be reached, and throws the first error afterwards. */
  shutDown(): void {
    const errors: unknown[] = [];
    for (const sw of this.#options.tree.switches) {
      try {
        this.#closePorts(sw);
      } catch (error) {
        errors.push(error);
      }
    }
    this.doubt();
    if (errors.length > 0) throw errors[0];
  }

  #closePorts(sw: Switch): void {
    const chip = this.#chips.get(sw.index);
    if (!chip) return this.#options.drivers.get(sw.index)!.reset(this.#tagger);
    for (const [port, config] of chip.ports) {
      finish(chip.setPort(port, { ...config, enabled: false, stp: "disabled", forwardTo: [], learning: false }));
    }
    chip.driver.commit?.();
  }

  #describe(): Fabric {
    const capabilities = this.#options.drivers.entries().map(([index, driver]) => {
      const own = driver.capabilities(this.#tagger);
      return [index, { ...own, vlans: Math.min(own.vlans, this.#vlanLimit) }] as const;
    });
    return new Fabric(this.#options.tree, new Map(capabilities));
  }

  *#prepare(): Sliced {
    for (const sw of this.#options.tree.switches.filter(({ index }) => !this.#chips.has(index))) {
      const driver = this.#options.drivers.get(sw.index)!;
      this.#readingBack = true;
      const state = this.#spoilt.has(sw.index) ? undefined : yield* slicedOf(driver).adopt(this.#tagger);
      this.#readingBack = false;
      if (!state) {
        this.#spoilt.add(sw.index);
        driver.reset(this.#tagger);
        this.#spoilt.delete(sw.index);
      }
      this.#chips.set(sw.index, new AppliedChip(sw, driver, state));
      for (const slot of this.#closed.keys()) if (this.#fabric.users[slot].switch === sw.index) this.#close(slot);
      this.#options.onReady?.(sw, state);
    }
  }

  #close(slot: number): void {
    const [{ switch: sw, port }, stp] = [this.#fabric.users[slot], this.#closed.get(slot)!];
    const chip = this.#chips.get(sw);
    if (chip) chip.close(port, stp);
    // Reading large tables back takes seconds, while the chip goes on switching.
    else if (this.#readingBack && !this.#spoilt.has(sw)) this.#options.drivers.get(sw)!.sliced?.closePort(port, stp);
  }

  /** What runs in a pause may meet a bus error, after which the change cannot trust what it knows of the chips. */
  #guard(pacer: Pacer): Pacer {
    return {
      due: () => pacer.due(),
      meanwhile: () => {
        pacer.meanwhile();
        this.#throwInterruption();
      },
      pause: () => pacer.pause().then(() => this.#throwInterruption()),
      overtaken: () => {
        const overtaken = this.#complete && pacer.overtaken();
        this.#throwInterruption();
        return overtaken;
      },
    };
  }

  #throwInterruption(): void {
    if (this.#interruption !== undefined) throw this.#interruption;
  }

  async #followAll(binding: Binding, host: HostState, pacer: Pacer): Promise<boolean> {
    await runChange(this.#prepare(), pacer);
    while (true) {
      const fabric = this.#fabric;
      pacer.meanwhile();
      const situation: Situation = { fabric, host, offload: decideOffload(fabric, binding, host, this.#numbers) };
      this.#numbers = situation.offload.numbers;
      const plan = this.#aim = new TreePlan(situation, this.#chips, pacer.meanwhile, this.#aim);
      this.hear([]);
      if (!await runChange(plan.restrict(), pacer)) return false;
      await this.#options.onRestricted?.(situation);
      this.#throwInterruption();
      const limit = this.#vlanLimit;
      if (!await runChange(this.#fill(plan), pacer)) return false;
      if (this.#vlanLimit === limit) return await runChange(plan.open(), pacer);
      this.#fabric = this.#describe();
    }
  }

  /** Stops short, with a lower `#vlanLimit`, if a VLAN table proves smaller than was thought. */
  *#fill(plan: TreePlan): Change {
    for (const [sw, chip] of this.#chips) {
      try {
        yield* plan.fill(sw);
      } catch (error) {
        if (!(error instanceof TableFullError) || chip.vlans.held.size >= this.#vlanLimit) throw error;
        this.#vlanLimit = chip.vlans.held.size;
        return;
      }
    }
    yield true;
  }
}
