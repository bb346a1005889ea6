/**
 * The plans of all the chips of a tree, for one situation.
 *
 * @module
 */
import { same } from "../same.ts";
import type { Sliced } from "../sliced.ts";
import { type AddressEntry, addressKey } from "../types/chip_state.ts";
import { type HostChanges, parseHostAddressKey } from "../types/host.ts";
import type { AppliedChip } from "./applied_chip.ts";
import type { Change } from "./pacer.ts";
import { Plan } from "./plan.ts";
import { type BridgeAddress, GroupIndex, standaloneAddresses, wantedAddress } from "./wanted_addresses.ts";
import { type ChipLayout, type Situation, wantedLayout } from "./wanted_state.ts";

type Addresses = Map<string, AddressEntry | undefined>;

/** A change of more VLANs than this is a long one itself, and has no claim to go first. */
const MAX_URGENT_VLANS = 16;

/** A tree on its way to a situation, and afterwards following the addresses in it. Everything is by switch index. */
export class TreePlan {
  readonly situation: Situation;
  readonly #chips: ReadonlyMap<number, AppliedChip>;
  readonly #meanwhile: () => void;
  readonly #groups = new GroupIndex();
  readonly #layouts = new Map<number, ChipLayout>();
  readonly #plans = new Map<number, Plan>();
  /** The VLANs in which this plan differs from one that it has overtaken, if they are few. */
  readonly #urgent = new Map<number, number[]>();

  /** Works everything out in one go, since the host's state may change in any pause. It calls `meanwhile` often. */
  constructor(situation: Situation, chips: ReadonlyMap<number, AppliedChip>, meanwhile: () => void, before?: TreePlan) {
    const { fabric, host, offload } = this.situation = situation;
    this.#chips = new Map(chips);
    this.#meanwhile = meanwhile;
    for (const [key, group] of host.groups) this.#groups.update(key, group);
    const all = offload.bridges.size > 0 ? [...host.addresses.values(), ...host.groups.values()] : [];
    for (const sw of fabric.tree.switches) {
      const chip = this.#chips.get(sw.index)!;
      const layout = wantedLayout(situation, sw, meanwhile);
      const addresses: Addresses = new Map();
      for (const key of [...chip.addresses.held.keys(), ...chip.overflow.keys()]) addresses.set(key, undefined);
      for (const entry of standaloneAddresses(situation, sw.index)) addresses.set(addressKey(entry), entry);
      for (const [key, entry] of this.#wanted(sw.index, all)) if (entry) addresses.set(key, entry);
      // What did not fit is tried again when room comes free, not at every change.
      for (const key of chip.overflow.keys()) {
        const entry = addresses.get(key);
        if (entry && addresses.delete(key)) chip.overflow.set(key, entry);
      }
      // A plan that got to its end has no plans left.
      if (before && before.#plans.size > 0) {
        this.#urgent.set(sw.index, this.#fewChanges(before.#layouts.get(sw.index)!, layout));
      }
      this.#layouts.set(sw.index, layout);
      this.#plans.set(sw.index, new Plan(chip, layout, addresses, true));
    }
  }

  /** The first phase. */
  *restrict(): Change {
    for (const plan of this.#plans.values()) yield* plan.restrictPorts();
    for (const [sw, vids] of this.#urgent) yield* this.#plans.get(sw)!.restrictVlansFirst(vids);
    for (const plan of this.#plans.values()) yield* plan.restrictTables();
    // A leaving port is still in its old database.
    yield* this.#flush();
  }

  /** The second phase, on one chip. */
  fill(sw: number): Change {
    return this.#plans.get(sw)!.fill();
  }

  /** The last phase. */
  *open(): Sliced {
    for (const plan of this.#plans.values()) yield* plan.open();
    this.#plans.clear();
  }

  /** A whole change of addresses and groups alone. */
  *followAddresses(changes: HostChanges): Change {
    const touched: BridgeAddress[] = Array.from(changes.addresses, parseHostAddressKey);
    for (const key of changes.groups) touched.push(...this.#groups.update(key, this.situation.host.groups.get(key)));
    const plans = [...this.#chips].flatMap(([sw, chip]) => {
      // Most of what a bridge learns and forgets is nothing to the chips.
      const addresses = new Map(
        this.#wanted(sw, touched).filter(([key, entry]) =>
          entry || chip.addresses.held.has(key) || chip.overflow.has(key)
        ),
      );
      return addresses.size > 0 ? [new Plan(chip, this.#layouts.get(sw)!, addresses, false)] : [];
    });
    for (const plan of plans) {
      yield* plan.restrictTables();
      yield* plan.fill();
      yield* plan.open();
    }
  }

  /** The other chips learned a flushed port's addresses on their links towards it, and would keep sending there. */
  *#flush(): Sliced {
    const { fabric } = this.situation;
    // A port that is closed during the flushes has its own flush in the next change.
    const own = new Map(this.#chips.entries().map(([sw, chip]) => [sw, new Map(chip.stale)]));
    for (const chip of this.#chips.values()) chip.stale.clear();
    for (const [sw, chip] of this.#chips) {
      const stale = new Map(own.get(sw));
      const remote = fabric.bridging.has(sw) ? fabric.users.filter((user) => user.switch !== sw) : [];
      for (const [link, users] of Map.groupBy(remote, (user) => fabric.towards(sw, user))) {
        const vids = users.flatMap((user) => [...own.get(user.switch)!.get(user.port) ?? []]);
        stale.set(link, new Set([...stale.get(link) ?? [], ...vids]));
      }
      yield* chip.flush(stale);
    }
  }

  #fewChanges(old: ChipLayout, layout: ChipLayout): number[] {
    const changed: number[] = [];
    for (const [vid, entry] of old.vlans) {
      this.#meanwhile();
      if (!same(entry, layout.vlans.get(vid)) && changed.push(vid) > MAX_URGENT_VLANS) return [];
    }
    return changed;
  }

  *#wanted(sw: number, addresses: readonly BridgeAddress[]): Generator<[string, AddressEntry | undefined]> {
    for (const address of addresses) {
      this.#meanwhile();
      const bridge = this.situation.offload.bridges.get(address.bridge)?.number;
      if (bridge === undefined) continue;
      const key = addressKey({ bridge, vid: address.vid, mac: address.mac });
      yield [key, wantedAddress(this.situation, this.#groups, sw, address)];
    }
  }
}
