/**
 * Keeps `HostState.netfilter`. nftables announces its changes; the sysctls and the legacy tables must be asked.
 *
 * @module
 */
import { same } from "../../../core/same.ts";
import { type CalledProtocol, FIREWALLS, type NetfilterChain } from "../../../core/types/netfilter.ts";
import { Errno, SystemError } from "../../../ffi/errno.ts";
import { exists } from "../../../ffi/files.ts";
import { NetlinkSocket, unlessErrno } from "../../../ffi/netlink/socket.ts";
import { readAttribute } from "../../../ffi/sysfs.ts";
import type { HostCache, WatchEvents } from "../host_cache.ts";
import { readEbtables } from "./ebtables.ts";
import { changesRules, NFNLGRP_NFTABLES, Nftables } from "./nftables.ts";
import { readLegacyChains } from "./xtables.ts";

const SYSCTLS = "/proc/sys/net/bridge";
const ATTEMPTS = 3;
/** Bounds one drain. */
const MAX_DATAGRAMS = 10_000;
/** The legacy tables are read at every look while they are small, and the less often the larger they are. */
const LEGACY_MS_PER_RULE = 0.25;

type Chains = readonly [string, NetfilterChain][];

/** Stands for rules that could not be read, since any of them may matter. */
function unread(name: string): Chains {
  return [[name, { name, family: "bridge", hook: "forward", drops: true, rules: [] }]];
}

const UNSETTLED = unread("netfilter rules that keep changing");

function settled<T>(read: () => T | undefined): T | undefined {
  for (let attempt = 1; attempt < ATTEMPTS; attempt++) {
    const result = read();
    if (result) return result;
  }
  return read();
}

/** Follows the rules of one network namespace, while it has a bridge that they could matter to. */
export class NetfilterWatch implements Disposable {
  readonly #cache: HostCache;
  readonly #events: WatchEvents;
  readonly #resources = new DisposableStack();
  #sockets?: { readonly events: NetlinkSocket; readonly nftables: Nftables } | "absent";
  /** The nftables chains, and what they were read for. Undefined once they may have changed. */
  #read?: { readonly ip: boolean; readonly names: string; readonly chains: Chains };
  #legacy = { protocols: [] as CalledProtocol[], until: 0, chains: [] as Chains };

  /** `onNotice` is called when `follow` may have something to do. */
  constructor(cache: HostCache, events: WatchEvents) {
    this.#cache = cache;
    this.#events = events;
  }

  /** Brings the cache up to date for these bridges. Without `thorough`, only with what the kernel has announced. */
  follow(bridges: ReadonlySet<number>, thorough: boolean): void {
    this.#drain();
    if (bridges.size === 0) return this.#cache.setNetfilter(undefined);
    if (!thorough && this.#read && this.#cache.netfilter) return;
    try {
      this.#look(bridges);
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.#read = undefined;
      const chains = new Map(unread(`any netfilter rules, which are unknown (${error.message})`));
      this.#cache.setNetfilter({ chains, passesVlans: false });
    }
  }

  [Symbol.dispose](): void {
    this.#resources.dispose();
  }

  #look(bridges: ReadonlySet<number>): void {
    const { links, netfilter } = this.#cache;
    const isOn = (name: string): boolean => Number(readAttribute(`${SYSCTLS}/bridge-nf-${name}`) ?? 0) !== 0;
    const protocols = Object.keys(FIREWALLS) as CalledProtocol[];
    const calls = exists(SYSCTLS) ? protocols.filter((protocol) => isOn(`call-${FIREWALLS[protocol]}`)) : undefined;
    const called = new Set(calls?.concat([...bridges].flatMap((ifindex) => links.get(ifindex)?.bridge?.calls ?? [])));
    const passesVlans = called.size > 0 && isOn("pass-vlan-input-dev");
    const [oldRead, oldLegacy] = [this.#read, this.#legacy.chains];
    const legacy = this.#readLegacy([...called]);
    const nftables = this.#readNftables(called.has("ipv4") || called.has("ipv6"));
    const unchanged = netfilter && oldRead && this.#read === oldRead && legacy === oldLegacy &&
      same(calls, netfilter.calls) && passesVlans === netfilter.passesVlans;
    if (!unchanged) this.#cache.setNetfilter({ chains: new Map([...nftables, ...legacy]), calls, passesVlans });
  }

  #readLegacy(protocols: CalledProtocol[]): Chains {
    const old = this.#legacy;
    if (performance.now() < old.until && same(protocols, old.protocols)) return old.chains;
    const chains = protocols.flatMap((protocol) => settled(() => readLegacyChains(protocol)) ?? UNSETTLED)
      .concat(settled(readEbtables) ?? UNSETTLED);
    const rules = chains.reduce((sum, [, { rules }]) => sum + rules.length, 0);
    const until = performance.now() + rules * LEGACY_MS_PER_RULE;
    this.#legacy = { protocols, until, chains: same(chains, old.chains) ? old.chains : chains };
    return this.#legacy.chains;
  }

  #readNftables(ip: boolean): Chains {
    const nftables = this.#open();
    const names = this.#cache.links.values().map(({ name }) => name).toArray().join();
    const old = this.#read;
    // A chain on an interface stays there when that is renamed, and nothing is announced.
    if (old?.ip === ip && (old.names === names || !old.chains.some(([, { devices }]) => devices))) return old.chains;
    const chains = nftables ? settled(() => nftables.readChains(ip)) : [];
    this.#read = chains && { ip, names, chains: [...chains] };
    return this.#read?.chains ?? UNSETTLED;
  }

  #open(): Nftables | undefined {
    // Opening the socket has the kernel look for a module, so it is tried again only once that has come.
    if (this.#sockets === "absent" && !exists("/sys/module/nfnetlink")) return undefined;
    if (typeof this.#sockets === "object") return this.#sockets.nftables;
    using stack = new DisposableStack();
    const events = stack.use(unlessErrno([Errno.EPROTONOSUPPORT], () => new NetlinkSocket("netfilter")));
    if (!events) return void (this.#sockets = "absent");
    events.subscribe(NFNLGRP_NFTABLES);
    this.#sockets = {
      events,
      nftables: new Nftables(stack.use(new NetlinkSocket("netfilter")), this.#events.meanwhile),
    };
    this.#resources.use(stack.move());
    this.#read = undefined;
    this.#listen(events).catch(this.#events.onFailure);
    return this.#sockets.nftables;
  }

  async #listen(socket: NetlinkSocket): Promise<void> {
    while (await socket.fd.readable()) {
      this.#drain();
      if (!this.#read) this.#events.onNotice();
    }
  }

  #drain(): void {
    for (let count = 0; typeof this.#sockets === "object" && count < MAX_DATAGRAMS; count++) {
      const messages = this.#sockets.events.receive();
      if (messages === undefined) return;
      if (messages === "lost" || messages.some(changesRules)) this.#read = undefined;
    }
  }
}
