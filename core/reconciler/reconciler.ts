import type { SwitchDriver } from "../driver/driver.ts";
import { TableFullError } from "../errors.ts";
import { type AddressEntry, addressKey } from "../types/chip_state.ts";
import { type HostChanges, type HostState, parseHostAddressKey } from "../types/host.ts";
import type { Switch, Tree } from "../types/topology.ts";
import { AppliedChip } from "./applied_chip.ts";
import type { Binding } from "./binding.ts";
import { Fabric } from "./fabric.ts";
import { decideOffload, NO_NUMBERS, type Numbers } from "./offload.ts";
import { type AddressChanges, Plan } from "./plan.ts";
import { type BridgeAddress, GroupIndex, standaloneAddresses, wantedAddress } from "./wanted_addresses.ts";
import { type ChipLayout, type Situation, wantedLayout } from "./wanted_state.ts";

/** What a reconciler starts with. */
export interface ReconcilerOptions {
  readonly tree: Tree;
  /** By switch index. */
  readonly drivers: ReadonlyMap<number, SwitchDriver>;
  readonly tagger: string;
  /** The numbers of an earlier daemon. If given, chips that it left in order are taken over without a reset. */
  readonly inherited?: Numbers;
  /** Called once a chip has been reset or taken over, before it is given any state. */
  onReady?(sw: Switch): void;
  /** Called while the chips pass only what both the old and the new state allow: the moment to change the datapath. */
  onRestricted?(situation: Situation): void | Promise<void>;
}

/**
 * Keeps the chips of one tree equal to what the host's configuration asks for. Start-up, a change, lost netlink
 * messages, a failed bus and a chip's reset all end in `reconcile`. Calls must not overlap.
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
  #groups = new GroupIndex();
  /** Undefined until the chips match it. */
  #settled?: { readonly situation: Situation; readonly layouts: ReadonlyMap<number, ChipLayout> };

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

  /** What the chips hold; undefined while they may hold anything else. */
  get situation(): Situation | undefined {
    return this.#settled?.situation;
  }

  /** The addresses that found no room in a switch. */
  overflow(sw: number): AddressEntry[] {
    return [...this.#chips.get(sw)?.overflow.values() ?? []];
  }

  /** Has the next `reconcile` read every chip back, or reset it if that cannot be done. */
  doubt(): void {
    this.#chips.clear();
    this.#settled = undefined;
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
    for (const sw of this.#options.tree.switches.filter(({ index }) => !this.#chips.has(index))) {
      const driver = this.#options.drivers.get(sw.index)!;
      const state = this.#spoilt.has(sw.index) ? undefined : driver.adopt?.(this.#tagger);
      if (!state) {
        this.#spoilt.add(sw.index);
        driver.reset(this.#tagger);
        this.#spoilt.delete(sw.index);
      }
      this.#chips.set(sw.index, new AppliedChip(sw, driver, state));
      this.#options.onReady?.(sw);
    }
  }

  /**
   * Brings the chips in line with the host. Without `changes`, everything is compared. If it throws, nothing has been
   * joined that should be apart, and the next call starts from what the chips then hold.
   */
  async reconcile(binding: Binding, host: HostState, changes?: HostChanges): Promise<void> {
    const settled = this.#settled;
    this.#settled = undefined;
    try {
      if (settled && changes && !changes.structure) {
        this.#followAddresses(settled.situation, settled.layouts, changes);
        this.#settled = settled;
      } else {
        this.prepare();
        while (!await this.#followAll(binding, host)) this.#fabric = this.#describe();
      }
    } catch (error) {
      this.doubt();
      throw error;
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
    for (const [port, config] of chip.ports.held) {
      chip.ports.set(port, { ...config, enabled: false, stp: "disabled", forwardTo: [], learning: false });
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

  /** Says whether it got through; if not, the VLAN table proved smaller than was thought. */
  async #followAll(binding: Binding, host: HostState): Promise<boolean> {
    const fabric = this.#fabric;
    const situation: Situation = { fabric, host, offload: decideOffload(fabric, binding, host, this.#numbers) };
    this.#numbers = situation.offload.numbers;
    this.#groups = new GroupIndex();
    for (const [key, group] of host.groups) this.#groups.update(key, group);
    const all = situation.offload.bridges.size > 0 ? [...host.addresses.values(), ...host.groups.values()] : [];

    const layouts = new Map(fabric.tree.switches.map((sw) => [sw.index, wantedLayout(situation, sw)]));
    const plans = Array.from(this.#chips, ([sw, chip]) => {
      const addresses = new Map<string, AddressEntry | undefined>();
      for (const key of [...chip.addresses.held.keys(), ...chip.overflow.keys()]) addresses.set(key, undefined);
      for (const entry of standaloneAddresses(situation, sw)) addresses.set(addressKey(entry), entry);
      for (const [key, entry] of this.#wanted(situation, sw, all)) if (entry) addresses.set(key, entry);
      // What did not fit is tried again when room comes free, not at every change.
      for (const key of chip.overflow.keys()) {
        const entry = addresses.get(key);
        if (entry && addresses.delete(key)) chip.overflow.set(key, entry);
      }
      return { sw, chip, plan: new Plan(chip, layouts.get(sw)!, addresses, true) };
    });

    for (const { plan } of plans) plan.restrict();
    this.#flushCascadeLinks(new Map(plans.map(({ sw, plan }) => [sw, plan])));
    await this.#options.onRestricted?.(situation);
    for (const { chip, plan } of plans) {
      try {
        plan.fill();
      } catch (error) {
        if (!(error instanceof TableFullError) || chip.vlans.held.size >= this.#vlanLimit) throw error;
        this.#vlanLimit = chip.vlans.held.size;
        return false;
      }
    }
    for (const { plan } of plans) plan.open();
    this.#settled = { situation, layouts };
    return true;
  }

  /** The other chips learned a flushed port's addresses on their links towards it, and would keep sending there. */
  #flushCascadeLinks(plans: ReadonlyMap<number, Plan>): void {
    const fabric = this.#fabric;
    for (const sw of fabric.bridging) {
      const remote = fabric.users.filter((user) => user.switch !== sw);
      for (const [link, users] of Map.groupBy(remote, (user) => fabric.towards(sw, user))) {
        const vids = users.flatMap((user) => [...plans.get(user.switch)!.flushed(user.port)]);
        plans.get(sw)!.flush(link, new Set(vids));
      }
    }
  }

  #followAddresses(situation: Situation, layouts: ReadonlyMap<number, ChipLayout>, changes: HostChanges): void {
    const touched: BridgeAddress[] = Array.from(changes.addresses, parseHostAddressKey);
    for (const key of changes.groups) touched.push(...this.#groups.update(key, situation.host.groups.get(key)));
    for (const [sw, chip] of this.#chips) {
      const addresses = this.#wanted(situation, sw, touched);
      if (addresses.size === 0) continue;
      const plan = new Plan(chip, layouts.get(sw)!, addresses, false);
      plan.restrict();
      plan.fill();
      plan.open();
    }
  }

  #wanted(situation: Situation, sw: number, addresses: readonly BridgeAddress[]): AddressChanges {
    const wanted = new Map<string, AddressEntry | undefined>();
    for (const address of addresses) {
      const bridge = situation.offload.bridges.get(address.bridge)?.number;
      if (bridge === undefined) continue;
      const key = addressKey({ bridge, vid: address.vid, mac: address.mac });
      wanted.set(key, wantedAddress(situation, this.#groups, sw, address));
    }
    return wanted;
  }
}
