/**
 * Keeps a `HostState` equal to the kernel's.
 *
 * @module
 */
import type { HostChanges, HostState } from "../../core/types/host.ts";
import { growBuffer } from "../../ffi/net/packet.ts";
import type { NetlinkMessage } from "../../ffi/netlink/message.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { HostCache } from "./host_cache.ts";
import { NamespaceMoves } from "./namespace_moves.ts";
import { NetfilterWatch } from "./netfilter/watch.ts";
import { applyNotification, RTNLGRP } from "./notifications.ts";
import { Reader, Stale } from "./reader.ts";
import { Senders } from "./senders.ts";

/** Room for about 20,000 notifications. The kernel takes the memory only as they queue. */
const DEFAULT_BUFFER_BYTES = 8 << 20;
const DEFAULT_POLL_MS = 1000;
/** A spanning tree daemon expects a port to block at once. There is no such poll while there are no instances. */
const INSTANCE_POLL_MS = 50;
/** These two bound one update, so that a kernel that never pauses cannot hold the event loop. */
const MAX_ROUNDS = 8;
const MAX_DATAGRAMS = 50_000;
/** Bounds the cost of a poll on a host with thousands of interfaces; they take turns. */
const LINKS_PER_POLL = 16;

/** How to follow. */
export interface FollowerOptions {
  /** `take` has something to tell. Called from the event loop, never from within the constructor or `take`. */
  onChange(): void;
  /** The kernel could not be read in the background. The next notification or poll tries again. */
  onFailure(error: unknown): void;
  /** Called often during a long update, for what cannot wait. It must leave the follower alone. */
  meanwhile?(): void;
  /** The room for notifications that wait to be read. */
  readonly bufferBytes?: number;
  /** How often to look for what the kernel does not announce. */
  readonly pollMs?: number;
}

/** Follows the network namespace that it is made in. */
export class Follower implements Disposable {
  readonly #cache = new HostCache();
  readonly #stale = new Stale();
  readonly #options: FollowerOptions;
  readonly #events: NetlinkSocket;
  readonly #pins: NamespaceMoves;
  readonly #reader: Reader;
  readonly #senders: Senders;
  readonly #netfilter: NetfilterWatch;
  readonly #resources: DisposableStack;
  #fullReads = 0;
  /** The last full read may have skipped entries; the next poll repeats it. */
  #doubtful = false;
  /** The links that the poll has yet to read on this turn. */
  #pollQueue: number[] = [];
  #instancePoll?: ReturnType<typeof setTimeout>;
  #continuation?: ReturnType<typeof setTimeout>;

  /** Reads the whole state, which the first `take` reports as changed. */
  constructor(options: FollowerOptions) {
    this.#options = options;
    using stack = new DisposableStack();
    stack.defer(() => clearTimeout(this.#continuation));
    this.#events = stack.use(new NetlinkSocket("route"));
    this.#pins = stack.use(new NamespaceMoves());
    const socket = stack.use(new NetlinkSocket("route"));
    this.#reader = new Reader(socket, this.#cache, this.#stale, this.#pins);
    this.#reader.meanwhile = options.meanwhile;
    const events = {
      meanwhile: () => options.meanwhile?.(),
      onNotice: () => this.#updateInBackground(),
      onFailure: (error: unknown) => options.onFailure(error),
    };
    this.#senders = stack.use(new Senders(this.#cache, socket, events));
    this.#netfilter = stack.use(new NetfilterWatch(this.#cache, events));
    growBuffer(this.#events.fd, "receive", options.bufferBytes ?? DEFAULT_BUFFER_BYTES);
    // Subscribing comes first, so that nothing falls between the dumps and the notifications.
    for (const group of Object.values(RTNLGRP)) this.#events.subscribe(group);
    this.#stale.everything = true;
    this.#update();
    stack.adopt(setInterval(() => this.#poll(), options.pollMs ?? DEFAULT_POLL_MS), clearInterval);
    stack.defer(() => clearTimeout(this.#instancePoll));
    this.#resources = stack.move();
    for (const socket of [this.#events, this.#pins.events]) {
      this.#listen(socket).catch((error) => options.onFailure(error));
    }
  }

  /** Always the same object. It changes in `take` and whenever the event loop runs; its tables change in place. */
  get state(): HostState {
    return this.#cache;
  }

  /** How often everything had to be read again, after lost notifications or a disturbed dump. */
  get resyncs(): number {
    return this.#fullReads - 1;
  }

  /**
   * Keeps these interfaces in `state.links`, under their present ifindexes, even if they move to another namespace. They
   * then show as promiscuous and without a master, as they also do if they come back under another ifindex.
   */
  pin(ifindexes: Iterable<number>): void {
    for (const ifindex of ifindexes) {
      this.#pins.add(ifindex);
      // Its filters have not been read yet.
      this.#stale.links.add(ifindex);
    }
  }

  /** Catches up with every command that has finished, and tells what differs from the last call. */
  take(): HostChanges {
    this.#update(true);
    return this.#cache.takeChanges();
  }

  /** Has the next `take` report a change of structure, for a cause that is not the kernel's. */
  touch(): void {
    this.#cache.touch();
    queueMicrotask(() => this.#resources.disposed || this.#options.onChange());
  }

  /** Stops following. No callback comes after this. */
  close(): void {
    this.#resources.dispose();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** `thorough` also looks at what the kernel does not announce of netfilter. */
  #update(thorough = false): void {
    const sightings = this.#senders.take();
    // A macvlan in another namespace makes its bridge promiscuous in silence.
    for (const { bridge } of sightings) this.#stale.settings.add(bridge);
    this.#drain();
    this.#catchUp();
    const bridges = this.#pinnedBridges();
    this.#senders.follow(bridges, sightings);
    this.#netfilter.follow(bridges, thorough);
    this.#reader.readInstanceStates();
    clearTimeout(this.#instancePoll);
    if (this.#cache.instances.size > 0) {
      this.#instancePoll = setTimeout(() => this.#updateInBackground(), INSTANCE_POLL_MS);
    }
  }

  /** The bridges that a pinned interface is in, by itself or through a bond. */
  #pinnedBridges(): Set<number> {
    const { links } = this.#cache;
    const masters = this.#pins.all.flatMap((ifindex) => links.get(links.get(ifindex)?.master ?? 0) ?? []);
    const tops = masters.map((master) => master.bond ? links.get(master.master) : master);
    return new Set(tops.flatMap((link) => link?.bridge ? link.ifindex : []));
  }

  /** Alternates between reading and notifications until both are done, so that the tables agree with each other. */
  #catchUp(): void {
    for (let round = 0; this.#stale.any; round++) {
      if (round === MAX_ROUNDS) {
        clearTimeout(this.#continuation);
        this.#continuation = setTimeout(() => this.#updateInBackground());
        return;
      }
      const everything = this.#stale.everything;
      if (everything) this.#readEverything();
      this.#reader.readStale();
      const removed = this.#drain();
      // Dumps of addresses and groups resume by position: a removal makes them skip another entry, and they do not say.
      if (everything) this.#doubtful = removed;
    }
  }

  #readEverything(): void {
    this.#fullReads++;
    try {
      this.#reader.readEverything();
    } catch (error) {
      this.#stale.everything = true;
      throw error;
    }
  }

  /** Takes the waiting notifications. True if any removed an address or a group. */
  #drain(): boolean {
    let removed = false;
    for (let count = 0; count < MAX_DATAGRAMS; count++) {
      this.#options.meanwhile?.();
      const messages = this.#events.receive();
      if (messages === undefined) break;
      if (messages === "lost") this.#stale.everything = true;
      else for (const message of messages) removed = this.#apply(message) || removed;
    }
    for (const ifindex of this.#pins.drain()) this.#stale.links.add(ifindex);
    return removed;
  }

  #apply(message: NetlinkMessage): boolean {
    return applyNotification(message, this.#cache, this.#stale, this.#pins);
  }

  async #listen(socket: NetlinkSocket): Promise<void> {
    while (await socket.fd.readable()) this.#updateInBackground();
  }

  /**
   * Finds what nothing hints at: queriers, rings, settings changed on an interface that is down, some promiscuity. All
   * of that matters only on ports, bridges, bonds and their members.
   */
  #poll(): void {
    if (this.#doubtful) this.#stale.everything = true;
    const links = [...this.#cache.links.values()]
      .filter(({ ifindex, master, bridge, bond }) => master !== 0 || bridge || bond || this.#pins.has(ifindex));
    if (this.#pollQueue.length === 0) this.#pollQueue = links.map(({ ifindex }) => ifindex);
    for (const ifindex of this.#pollQueue.splice(0, LINKS_PER_POLL)) this.#stale.settings.add(ifindex);
    for (const { ifindex, bridge } of links) {
      if (bridge) this.#stale.rings = true;
      if (bridge?.snooping) this.#stale.settings.add(ifindex);
    }
    this.#senders.age();
    this.#updateInBackground(true);
  }

  #updateInBackground(thorough = false): void {
    try {
      this.#update(thorough);
    } catch (error) {
      this.#options.onFailure(error);
    }
    if (this.#cache.changed && !this.#resources.disposed) this.#options.onChange();
  }
}
