/**
 * Runs an engine without a daemon or a chip: the test plays the chip on the far end of a veth conduit, or a second
 * engine does.
 *
 * @module
 */
import { check } from "../../ffi/errno.ts";
import { Fd, OpenFlag } from "../../ffi/fd.ts";
import { libc } from "../../ffi/libc.ts";
import { interfaceIndex } from "../../ffi/net/interface.ts";
import { tapStatus } from "../../ffi/net/tap_status.ts";
import { listLinks } from "../../ffi/netlink/link.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { openBpfEngine } from "../../netdev/bpf/engine.ts";
import type { Datapath, DatapathPort, Engine, EngineOptions } from "../../netdev/engine.ts";
import { openPacketEngine } from "../../netdev/packet/engine.ts";
import { defineTagger, type Tagger } from "../../taggers/tagger.ts";
import type { PortView } from "../../taggers/view.ts";
import { eventually } from "../support/eventually.ts";
import { BROADCAST, concat, encodeFrame, EtherType, type Frame } from "../support/frames.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";

const CLONE_NEWNET = 0x4000_0000;

/** Opens an engine. */
export type Opener = (options: EngineOptions) => Promise<Engine>;

/** Every engine, by name. */
export const ENGINES: Record<string, Opener> = {
  packet: openPacketEngine,
  bpf: openBpfEngine,
};

/** Declares a test once for each engine. */
export function engineTest(name: string, test: (open: Opener) => Promise<void>): void {
  for (const [engine, open] of Object.entries(ENGINES)) netTest(`${name} (${engine} engine)`, () => test(open));
}

/** The first byte of a test tag; the second is the port, or for a flood the bridge. */
export const Kind = { data: 0xa0, trapped: 0xa1, flood: 0xa2, slow: 0xa3 } as const;

/** A tagger whose four bytes, `kind, port, 0, 0`, are the same both ways. */
function testTagger(placement: "prefix" | "header" | "tail"): Tagger {
  const tags = [{ placement, length: 4, fields: { kind: [31, 24], port: [23, 16] } }] as const;
  const from = { port: "port" };
  return defineTagger({
    name: placement,
    receive: [
      { name: "data", tags, when: { kind: Kind.data }, from },
      { name: "trapped", tags, when: { kind: Kind.trapped }, from, trapped: true },
      { name: "slow", tags, when: { kind: Kind.slow }, slow: true },
    ],
    transmit: [{ name: "data", tags, set: { kind: Kind.data, port: "port" } }],
    flood: [{ name: "flood", tags, set: { kind: Kind.flood, port: "bridge" } }],
  }, { connect: () => undefined, receive: () => {} });
}

/** The test tag at each placement. */
export const TEST_TAGGERS = { prefix: testTagger("prefix"), header: testTagger("header"), tail: testTagger("tail") };

/** A frame with the header tag. */
export function tagged(kind: number, port: number, frame: Uint8Array): Uint8Array {
  return concat(frame.subarray(0, 12), [kind, port, 0, 0], frame.subarray(12));
}

/** A broadcast that no host answers, told from others by `id`. */
export function testFrame(id: number, fields: Partial<Frame> = {}, length?: number): Uint8Array {
  const payload = Uint8Array.of(0x75, 0x64, id);
  return encodeFrame(
    { to: BROADCAST, from: "02:00:00:00:aa:01", type: EtherType.experimental, payload, ...fields },
    length,
  );
}

/** Recognises a frame from `testFrame`, with any tags in front. */
export function hasId(id: number): (frame: Uint8Array) => boolean {
  return (frame) => frame.subarray(0, 32).toHex().includes(`88b57564${Uint8Array.of(id).toHex()}`);
}

/**
 * An engine's timers and event handlers run in the namespace that this thread rests in, where its ifindexes would name
 * the machine's own interfaces.
 */
function requireIsolation(): void {
  using netlink = new NetlinkSocket("route");
  // Tunnel modules put an interface, down, in every namespace.
  const real = listLinks(netlink).find(({ name, kind, up }) => name !== "lo" && (up || !kind));
  if (real) throw new Error(`Cannot run an engine in this process, which can reach ${real.name}: use "deno task test"`);
}

/** How a host is set up. */
export interface HostOptions {
  readonly tagger?: Tagger;
  readonly ports?: number;
  readonly ipv6?: boolean;
}

/** A namespace with an engine, whose ports are `p0`, `p1` and so on, and whose conduit is `c0`. */
export class Host implements AsyncDisposable {
  engine!: Engine;
  /** The conduits' names. */
  conduits = ["c0"];
  /** By slot, what differs from an open, standalone port. */
  ports: Partial<DatapathPort>[] = [];
  views: Partial<PortView>[] = [];
  floodOnce: Datapath["floodOnce"];
  readonly slowFrames: Uint8Array[] = [];
  readonly tagger: Tagger;
  readonly #names: string[];

  private constructor(readonly namespace: Namespace, readonly open: Opener, options: HostOptions) {
    this.tagger = options.tagger ?? TEST_TAGGERS.header;
    this.#names = Array.from({ length: options.ports ?? 3 }, (_, slot) => `p${slot}`);
  }

  /** One with no interfaces yet. */
  static async create(open: Opener, options: HostOptions = {}): Promise<Host> {
    requireIsolation();
    return new Host(await Namespace.create({ ipv6: options.ipv6 }), open, options);
  }

  /** One that is running, and a probe on the far end of its conduit, `chip0`. */
  static async withChip(open: Opener, options: HostOptions = {}): Promise<Host & { chip: Probe; far: Namespace }> {
    const host = await Host.create(open, options);
    const far = host.namespace.use(await Namespace.create());
    await host.cable("c0", far, "chip0");
    await host.start();
    return Object.assign(host, { far, chip: far.use(new Probe(far, "chip0")) });
  }

  /** Makes a conduit, and brings both its ends up. */
  async cable(name: string, far: Namespace, farName: string): Promise<void> {
    const size = `mtu ${1500 + this.tagger.overhead}`;
    await this.sh(`ip link add ${name} ${size} type veth peer name ${farName} ${size} netns ${far.pid}`);
    await far.sh(`ip link set ${farName} up`);
    await this.sh(`ip link set ${name} up`);
  }

  /** Opens the engine, with every port up and linked. */
  async start(adopt?: readonly number[]): Promise<void> {
    // A child that another test is just starting has a copy of the last engine's queues until it execs.
    for (const ifindex of adopt ?? []) await eventually(() => !tapStatus(this.namespace.netlink, ifindex)?.queues);
    const address = (slot: number) => `02:00:00:${(this.namespace.pid % 90 + 10)}:01:${slot + 10}`;
    this.engine = await this.inside(() =>
      this.open({
        ports: this.#names.map((name, slot) => ({ label: name, name, address: address(slot), adopt: adopt?.[slot] })),
        conduit: this.conduits[0],
        tagger: this.tagger,
        onSlowReceive: (_conduit, wire) => this.slowFrames.push(wire),
        onSlowSend: (_slot, frame) => this.slowFrames.push(frame),
        onFailure: (error) => {
          throw error;
        },
      })
    );
    await this.configure();
    this.namespace.enter(() => {
      this.#names.forEach((_, slot) => this.engine.setLink(slot, { up: true, speed: 1000, fullDuplex: true }));
    });
    await this.sh(this.#names.map((name) => `ip link set ${name} up`).join("\n"));
    await eventually(async () =>
      (await this.sh("ip -o link")).match(/ p\d+[:@].* state UP/g)?.length === this.#names.length
    );
  }

  /** Gives the engine the datapath that the public fields describe. */
  configure(): Promise<void> {
    const standalone = { bridge: 0, vlanFiltering: false, pvid: 0, vlans: [], untagged: [], forwarding: true, lag: 0 };
    const open = { conduit: 0, open: true, mtu: 1500, bridgeIfindex: 0, memberIfindex: 0, floods: false };
    const cpuPort = this.#names.length;
    const datapath: Datapath = {
      tagger: this.tagger,
      view: {
        lastSwitch: 0,
        switches: [{ index: 0, portCount: cpuPort + 1 }],
        ports: this.#names.map((_, port) => ({
          switch: 0,
          port,
          cpuSwitch: 0,
          cpuPort,
          ...standalone,
          ...this.views[port],
        })),
      },
      conduits: this.conduits.map((name) => this.ifindex(name)),
      ports: this.#names.map((_, slot) => ({ ...open, ...this.ports[slot] })),
      floodOnce: this.floodOnce,
    };
    return this.inside(() => this.engine.configure(datapath));
  }

  /** 0 if there is no such interface. */
  ifindex(name: string): number {
    return this.namespace.enter(() => interfaceIndex(name)) ?? 0;
  }

  sh(script: string): Promise<string> {
    return this.namespace.sh(script);
  }

  probe(name: string): Probe {
    return this.namespace.use(new Probe(this.namespace, name));
  }

  /** The reasons for which frames were dropped, and how many. */
  drops(): Record<string, number> {
    const { drops } = this.namespace.enter(() => this.engine.counters());
    return Object.fromEntries(Object.entries(drops).filter(([, frames]) => frames > 0));
  }

  close(keep = false): Promise<void> {
    return this.inside(() => this.engine.close(keep));
  }

  /** Keeps this thread in the namespace until an action has ended. Nothing else may be under way meanwhile. */
  async inside<T>(action: () => Promise<T>): Promise<T> {
    using home = Fd.open("/proc/thread-self/ns/net", OpenFlag.RDONLY);
    using target = Fd.open(`/proc/${this.namespace.pid}/ns/net`, OpenFlag.RDONLY);
    check(libc().setns(target.number, CLONE_NEWNET), "enter", target.label);
    try {
      return await action();
    } finally {
      check(libc().setns(home.number, CLONE_NEWNET), "return to", home.label);
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await using _namespace = this.namespace;
    if (this.engine !== undefined) await this.close();
  }
}

/** Two hosts back to back. `pN` is 10.0.N.1 and fd00:N::1 on the near one, and .2 and ::2 on the far one. */
export async function backToBack(open: Opener, options: HostOptions = {}): Promise<Host & { far: Host }> {
  const near = await Host.create(open, { ipv6: true, ports: 2, ...options });
  const far = near.namespace.use(await Host.create(open, { ipv6: true, ports: 2, ...options }));
  await near.cable("c0", far.namespace, "c0");
  for (const [index, host] of [near, far].entries()) {
    await host.start();
    await host.sh(`for n in 0 1; do
      ip addr add 10.0.$n.${index + 1}/24 dev p$n
      ip addr add fd00:$n::${index + 1}/64 dev p$n nodad
    done`);
  }
  return Object.assign(near, { far });
}
