/**
 * The packet engine: each user port is a TAP, and a Worker moves frames between those and rings on the conduits. This
 * thread opens and closes everything, and is not in the way of any frame that a tagger's description covers.
 *
 * @module
 */
import type { LinkState } from "../../core/driver/driver.ts";
import { UdsaError } from "../../core/errors.ts";
import { bpfObstacle } from "../../ffi/bpf/program.ts";
import { Errno } from "../../ffi/errno.ts";
import { NetlinkSocket, unlessErrno } from "../../ffi/netlink/socket.ts";
import type { Tagger } from "../../taggers/tagger.ts";
import { ConduitGuard } from "../conduit/guard.ts";
import type { Datapath, Engine, EngineCounters, EngineOptions } from "../engine.ts";
import { FloodControl } from "../flood/flood_control.ts";
import { Conduit, type ConduitNeeds } from "./conduit.ts";
import { Counters } from "./counters.ts";
import { Port } from "./port.ts";
import { HIGHEST_PRIORITY, Queue } from "./protocol.ts";
import { SourceTable } from "./source_table.ts";
import { loadSteering } from "./steering.ts";
import { WorkerHandle } from "./worker_handle.ts";

/** The kernel's count of a ring's overruns has 32 bits, which a flood fills in under an hour. */
const OVERRUN_POLL_MS = 60_000;

/** Creates or adopts the ports' interfaces, and starts the Worker. */
export async function openPacketEngine(options: EngineOptions): Promise<Engine> {
  await using stack = new AsyncDisposableStack();
  // First, so that it starts up while the interfaces are made.
  const worker = stack.adopt(new WorkerHandle(options), (handle) => handle.stop());
  const netlink = stack.use(new NetlinkSocket("route"));

  let obstacle = bpfObstacle();
  const priorities = carriesPriority(options.tagger);
  const program = obstacle === undefined ? stack.use(loadSteering(priorities)) : undefined;
  const queues = 1 + (priorities ? Queue.BEFORE_PRIORITIES + HIGHEST_PRIORITY : Queue.FLOOD);
  const context = { netlink, steering: program && { program, queues }, conduit: options.conduit };
  const ports = options.ports.map((spec) => stack.use(new Port(spec, context)));
  const ifindexes = ports.map((port) => port.ifindex);
  const lone = ports.findIndex((port) => port.descriptors.length === 1);
  if (lone >= 0) obstacle ??= `${options.ports[lone].name} was created by a daemon that could not use bpf(2)`;
  const flood = obstacle === undefined ? stack.use(new FloodControl(ifindexes, "queue")) : undefined;

  const counters = Counters.forPorts(ports.length);
  const stations = new SourceTable();
  await worker.start({
    queues: ports.map((port) => port.descriptors),
    counters: counters.buffer,
    stations: stations.buffer,
  });
  for (const port of ports) port.setPersistent(true);
  const parts = { worker, ports, ifindexes, flood, counters, stations, obstacle, onFailure: options.onFailure };
  return new PacketEngine({ ...parts, resources: stack.move() });
}

function carriesPriority(tagger: Tagger): boolean {
  return tagger.plan.transmit.some((rule) => rule.perFrame.some(({ value }) => value === "priority"));
}

interface Parts {
  readonly worker: WorkerHandle;
  readonly ports: readonly Port[];
  /** Shared with `flood`. */
  readonly ifindexes: number[];
  readonly flood: FloodControl | undefined;
  /** The Worker's. */
  readonly counters: Counters;
  readonly stations: SourceTable;
  readonly obstacle: string | undefined;
  readonly resources: AsyncDisposableStack;
  onFailure(error: Error): void;
}

class PacketEngine implements Engine {
  readonly name = "packet";
  readonly ifindexes: readonly number[];
  readonly bridgingObstacle?: string;

  readonly #parts: Parts;
  /** This thread's. */
  readonly #counters: Counters;
  readonly #guards = new Map<number, ConduitGuard>();
  readonly #timer = setInterval(() => this.#collectOverruns(), OVERRUN_POLL_MS);
  #conduits: readonly (Conduit | undefined)[] = [];
  #datapath?: Datapath;
  #reopenings = 0;
  /** Settles when the latest `configure` or `close` has. */
  #latest: Promise<unknown> = Promise.resolve();
  #closing?: Promise<void>;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.ifindexes = parts.ifindexes;
    this.bridgingObstacle = parts.obstacle;
    this.#counters = Counters.forPorts(parts.ports.length);
    Deno.unrefTimer(this.#timer);
  }

  configure(datapath: Datapath): Promise<void> {
    if (this.#closing) return Promise.reject(new UdsaError("Cannot configure the packet engine: it has been closed"));
    return this.#inTurn(() => this.#configure(datapath));
  }

  setLink(slot: number, link: LinkState): void {
    this.#parts.ports[slot].setLink(link);
  }

  restorePorts(onRestored: (slot: number) => void): void {
    const { ports, ifindexes, flood, onFailure } = this.#parts;
    const slots = ports.flatMap((port, slot) => port.gone ? [slot] : []);
    for (const slot of slots) {
      flood?.forget(ifindexes[slot]);
      ports[slot].recreate();
      ifindexes[slot] = ports[slot].ifindex;
      this.#reopenings++;
      this.#inTurn(async () => this.#datapath && await this.#configure(this.#datapath)).catch(onFailure);
      onRestored(slot);
    }
  }

  send(conduit: number, wire: Uint8Array): void {
    const open = this.#conduits[conduit];
    const failure = open === undefined ? "conduit-down" : open.send(wire);
    if (failure !== undefined) this.#counters.drop(failure);
  }

  deliver(slot: number, frame: Uint8Array, forwarded: boolean): void {
    const port = this.#datapath?.ports[slot];
    if (!port?.open) return this.#counters.drop("port-closed");
    const queue = port.bridgeIfindex !== 0 && !forwarded ? Queue.CONTROL : Queue.DATA;
    if (this.#parts.ports[slot].deliver(queue, frame)) this.#counters.received(slot, 1, frame.length);
    else this.#counters.drop("port-refused");
  }

  setSourcePort(key: Uint8Array, slot: number | undefined): void {
    this.#parts.stations.set(key, slot);
  }

  counters(): EngineCounters {
    const { ports, counters } = this.#parts;
    if (!this.#closing) {
      this.#collectOverruns();
      for (const port of ports) this.#counters.drop("port-overrun", port.takeOverruns());
    }
    return Counters.total(ports.length, [counters, this.#counters]);
  }

  close(keep: boolean): Promise<void> {
    return this.#closing ??= this.#inTurn(() => this.#close(keep));
  }

  #inTurn(task: () => Promise<void>): Promise<void> {
    const result = this.#latest.then(task);
    // The caller gets the failure; the next task only waits.
    this.#latest = result.catch(() => {});
    return result;
  }

  async #configure(datapath: Datapath): Promise<void> {
    const { tagger, view, ports, locatesSenders } = datapath;
    if (this.bridgingObstacle !== undefined && ports.some((port) => port.bridgeIfindex !== 0)) {
      throw new UdsaError(`Cannot offload a bridge: ${this.bridgingObstacle}`);
    }
    using opened = new DisposableStack();
    const mtu = Math.max(0, ...ports.map((port) => port.mtu));
    const conduits = datapath.conduits.map((ifindex, position) => {
      const needs = { ifindex, tagger, mtu };
      const present = this.#conduits[position];
      if (!present?.serves(needs)) return opened.use(this.#open(needs));
      unlessErrno([Errno.ENODEV], () => present.makeRoom(mtu));
      return present;
    });
    const rings = conduits.map((conduit) => conduit?.rings);
    await this.#parts.worker.configure({
      description: tagger.description,
      view,
      ports,
      locatesSenders,
      conduits: rings,
      reopenings: this.#reopenings,
    });
    opened.move();

    this.#collectOverruns();
    for (const conduit of this.#conduits) {
      if (conduits.includes(conduit)) conduit?.closeOutgrown();
      else conduit?.[Symbol.dispose]();
    }
    this.#conduits = conduits;
    this.#datapath = datapath;
    for (const [ifindex, guard] of this.#guards) {
      if (datapath.conduits.includes(ifindex)) continue;
      this.#guards.delete(ifindex);
      guard[Symbol.dispose]();
    }
    this.#parts.flood?.configure(datapath);
  }

  /** Undefined if the conduit is absent, or has just gone: the daemon is about to hear of that. */
  #open(needs: ConduitNeeds): Conduit | undefined {
    if (needs.ifindex === 0) return undefined;
    return unlessErrno([Errno.ENODEV], () => {
      // Before the conduit turns promiscuous, and again each time: an interface that left and returned has lost it.
      this.#guards.set(needs.ifindex, new ConduitGuard(needs.ifindex));
      return new Conduit(needs);
    });
  }

  #collectOverruns(): void {
    for (const conduit of this.#conduits) this.#counters.drop("conduit-overrun", conduit?.takeOverruns() ?? 0);
  }

  async #close(keep: boolean): Promise<void> {
    const { worker, ports, flood, resources } = this.#parts;
    clearInterval(this.#timer);
    await using stack = new AsyncDisposableStack();
    stack.use(resources);
    if (!keep) {
      for (const guard of this.#guards.values()) stack.use(guard);
      for (const port of ports) stack.defer(() => port.setPersistent(false));
      stack.defer(() => flood?.detach());
    }
    await worker.stop();
    for (const conduit of this.#conduits) stack.use(conduit);
    this.#conduits = [];
    this.#datapath = undefined;
  }
}
