/**
 * Keeps `HostState.senders`: the addresses of what is stacked on a bridge, such as a macvlan.
 *
 * An address counts from its first frame, as on any port of a switch, and not from when an interface gets it: a backup
 * VRRP router has the virtual address all along. It stops counting once the bridge learns it on a member, or ages.
 *
 * @module
 */
import { isMulticast } from "../../core/reconciler/wanted_addresses.ts";
import { hostAddressKey } from "../../core/types/host.ts";
import { bpfObstacle } from "../../ffi/bpf/program.ts";
import { SystemError } from "../../ffi/errno.ts";
import { deleteAddress } from "../../ffi/netlink/fdb.ts";
import type { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import type { HostCache, WatchEvents } from "./host_cache.ts";
import { MAX_SENDERS, SenderTap, type Sighting } from "./sender_tap.ts";

/** Each costs a write to the chips, so a container that sends from ever new addresses gets this many in a pause. */
const REPORTS_AT_ONCE = 16;
const PAUSE_MS = 50;
const RETRY_MS = 5000;

interface Sender {
  readonly bridge: number;
  /** One for each VLAN header that its frames had. */
  readonly sightings: Map<number, Sighting>;
  /** When it was last known to have sent. */
  heard: number;
}

/** The senders of some bridges. */
export class Senders implements Disposable {
  readonly #cache: HostCache;
  readonly #socket: NetlinkSocket;
  readonly #events: WatchEvents;
  /** By `hostAddressKey`; the one that was heard last comes last. */
  readonly #senders = new Map<string, Sender>();
  /** By bridge: what its senders were judged by. */
  #settings = new Map<number, string>();
  #tap?: SenderTap | "refused";
  #pausedUntil = 0;
  #retryAt = 0;
  #timer?: ReturnType<typeof setTimeout>;

  /** `onNotice` is called when `take` has something. */
  constructor(cache: HostCache, socket: NetlinkSocket, events: WatchEvents) {
    this.#cache = cache;
    this.#socket = socket;
    this.#events = events;
    cache.watchAddresses((key) => this.#forget(key));
  }

  /** The reports that wait, or some of them. Pass them to `follow` once the cache has caught up. */
  take(): Sighting[] {
    const sightings: Sighting[] = [];
    if (performance.now() < this.#pausedUntil) return sightings;
    for (let next; sightings.length < REPORTS_AT_ONCE && (next = this.#open?.take());) sightings.push(next);
    if (sightings.length === REPORTS_AT_ONCE) this.#pausedUntil = performance.now() + PAUSE_MS;
    return sightings;
  }

  /** Watches these bridges from now on, and enters what was seen. */
  follow(bridges: ReadonlySet<number>, sightings: readonly Sighting[]): void {
    this.#watch(bridges);
    const before = this.#settings;
    this.#settings = new Map(bridges.values().map((ifindex) => [ifindex, this.#settingsOf(ifindex)]));
    for (const [ifindex, settings] of before) {
      if (this.#settings.get(ifindex) === settings) continue;
      for (const [key, { bridge }] of this.#senders) if (bridge === ifindex) this.#forget(key);
    }
    for (const sighting of sightings) {
      if (bridges.has(sighting.bridge)) this.#enter(sighting);
      else this.#open?.forget(sighting);
    }
  }

  /** Forgets those that have been silent for their bridge's ageing time, or for up to twice that. */
  age(): void {
    const now = performance.now();
    for (const [key, sender] of [...this.#senders]) {
      if (now - sender.heard < (this.#cache.links.get(sender.bridge)?.bridge?.ageingMs ?? 0)) continue;
      if ([...sender.sightings.values()].filter((one) => this.#open!.spoke(one)).length === 0) this.#forget(key);
      else this.#keep(key, sender);
    }
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
    this.#open?.[Symbol.dispose]();
    this.#tap = "refused";
  }

  get #open(): SenderTap | undefined {
    return this.#tap === "refused" ? undefined : this.#tap;
  }

  #watch(bridges: ReadonlySet<number>): void {
    if (performance.now() < this.#retryAt) return;
    try {
      // Without bpf(2) no bridge is offloaded, so there is nothing to warn of.
      if (bridges.size > 0 && !this.#tap) {
        this.#tap = bpfObstacle() ? "refused" : new SenderTap();
        if (this.#open) this.#listen(this.#open).catch(this.#events.onFailure);
      }
      this.#open?.watch(bridges);
      this.#cache.setSendersObstacle(undefined);
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.#retryAt = performance.now() + RETRY_MS;
      if (this.#cache.sendersObstacle !== error.message) this.#events.onFailure(error);
      this.#cache.setSendersObstacle(error.message);
    }
  }

  async #listen(tap: SenderTap): Promise<void> {
    while (await tap.fd.readable()) {
      this.#events.onNotice();
      const pause = this.#pausedUntil - performance.now();
      if (pause > 0) await new Promise((resolve) => this.#timer = setTimeout(resolve, pause));
    }
  }

  /** Whether the bridge takes frames for other addresses than its own, and which VLAN an untagged frame is in. */
  #settingsOf(ifindex: number): string {
    const link = this.#cache.links.get(ifindex)!;
    return `${link.promiscuity > 0} ${link.bridge?.vlanFiltering && this.#pvidOf(ifindex)}`;
  }

  #pvidOf(bridge: number): number {
    return this.#cache.vlans.get(bridge)?.entries().find(([, vlan]) => vlan.pvid)?.[0] ?? 0;
  }

  #enter(sighting: Sighting): void {
    const { bridge, mac } = sighting;
    if (isMulticast(mac)) return;
    const link = this.#cache.links.get(bridge)!;
    const vid = link.bridge?.vlanFiltering ? sighting.vid || this.#pvidOf(bridge) : 0;
    const key = hostAddressKey(bridge, vid, mac);
    const stale = this.#cache.addresses.get(key);
    // Left there, it would make no news when the station spoke on that port again.
    if (stale?.kind === "learned" && link.promiscuity > 0) {
      deleteAddress(this.#socket, stale);
      this.#cache.setAddress(key, undefined);
    }
    const sender = this.#senders.get(key) ?? { bridge, sightings: new Map(), heard: 0 };
    sender.sightings.set(sighting.vid, sighting);
    this.#keep(key, sender);
    this.#cache.setSender(key, link.promiscuity > 0);
    if (this.#senders.size > MAX_SENDERS) this.#forget(this.#senders.keys().next().value!);
  }

  #keep(key: string, sender: Sender): void {
    this.#senders.delete(key);
    this.#senders.set(key, sender);
    sender.heard = performance.now();
  }

  #forget(key: string): void {
    const sender = this.#senders.get(key);
    if (!sender) return;
    for (const sighting of sender.sightings.values()) this.#open?.forget(sighting);
    this.#senders.delete(key);
    this.#cache.setSender(key, false);
  }
}
