/**
 * What a behaviour test works with. Asking for something that the rig lacks skips the test, with the reason.
 *
 * @module
 */
import assert from "node:assert/strict";
import { messageOf } from "../../core/errors.ts";
import { setLink } from "../../ffi/netlink/link.ts";
import { eventually } from "../support/eventually.ts";
import { BROADCAST, type Frame } from "../support/frames.ts";
import { outputOf } from "../support/process.ts";
import type { Daemon } from "./backend.ts";
import type { Feature, Host } from "./host.ts";
import { arpProbe, data, isArpReply, type Packet } from "./packets.ts";
import { type Arrival, PATIENCE_MS, Wires } from "./wires.ts";

/** The names of the interfaces that tests create. */
export const BRIDGE = "hil-br0";
export const SECOND_BRIDGE = "hil-br1";
export const BOND = "hil-bond";
export const UPPER = "hil-upper";

/** Within the reach of every chip that can go beyond 1500 at all. */
export const LARGE_MTU = 1600;

/** How many frames show whether a flow crosses the conduit. */
export const BURST = 16;
/** Other traffic can only add to a conduit's count, so a measurement is repeated until it is clean. */
const MEASUREMENTS = 4;
/** How long a copy may lag behind the markers, which can take another way through a tagger. */
const STRAGGLER_MS = 2000;

/** Ends a test that cannot run on this rig. */
export class Skip extends Error {}

/** One behaviour that a switch must have. */
export interface Behaviour {
  readonly name: string;
  /** The kind of board that it needs, where one chip with one CPU port is not enough. */
  readonly layout?: "cascade" | "conduits" | "trees";
  /** It takes long, or has nothing to do with the layout: among modelled boards, only the plain one runs it. */
  readonly once?: boolean;
  /** It depends on where the tag is, so a run on models repeats it through a tail tag. */
  readonly tagging?: boolean;
  run(bench: Bench): Promise<void>;
}

/** Where frames enter and who sends them. A plain port name stands for a new station there, sending untagged. */
export interface Station {
  readonly port: string;
  readonly mac: string;
  readonly vid?: number;
}

/** A packet, or an address to send data to. */
type Cargo = Packet | string;

/** How an expected copy is written if it has an 802.1Q header. An untagged one is just its port. */
export function tagged(port: string, vid: number): string {
  return `${port}.${vid}`;
}

function placeOf({ port, vid }: Arrival): string {
  return vid === undefined ? port : tagged(port, vid);
}

/** The board during one test. Ports `a` to `d` are in the first tree; on a cascade, neighbours are on different chips. */
export class Bench implements Disposable {
  readonly wires: Wires;

  /** `notes` collects what the report says about the test besides its outcome. */
  constructor(readonly host: Host, readonly notes: string[]) {
    this.wires = new Wires(host.setup.far, host.cables, !host.setup.daemon);
  }

  get a(): string {
    return this.#port(0);
  }

  get b(): string {
    return this.#port(1);
  }

  get c(): string {
    return this.#port(2);
  }

  get d(): string {
    return this.#port(3);
  }

  /** Every cabled user port, of all trees. */
  get ports(): string[] {
    return [...this.host.setup.cables.keys()];
  }

  /** An interface that is no switch port. */
  get foreign(): string {
    return this.host.setup.foreign?.name ?? this.skip("the rig has no foreign interface");
  }

  get daemon(): Daemon {
    return this.host.setup.daemon ?? this.skip("it is about udsa, and Linux's driver has the chips");
  }

  /** How long a check may be repeated. udsa has a barrier and must be right at once; Linux's driver has none. */
  get graceMs(): number {
    return this.host.setup.daemon ? 0 : PATIENCE_MS;
  }

  /** Skips the test where Linux's driver has the chips. */
  requireUdsa(): void {
    void this.daemon;
  }

  skip(reason: string): never {
    throw new Skip(reason);
  }

  async require(...features: Feature[]): Promise<void> {
    for (const feature of features) {
      if (!await this.host.has(feature)) this.skip(`the host lacks ${feature}`);
    }
  }

  /** Runs commands on the host, one a line, and waits until they are in force. */
  async configure(script: string): Promise<void> {
    try {
      await this.host.configure(script);
    } catch (error) {
      // Unlike udsa, a driver in the kernel can refuse what its chip cannot do.
      const refusal = /^(Error: |RTNETLINK answers: ).*(not supported|[Oo]ffloading).*/m.exec(messageOf(error));
      if (refusal && !this.host.setup.daemon) this.skip(`Linux refuses: ${refusal[0]}`);
      throw error;
    }
  }

  /** Runs a `udsa` command that must succeed. */
  async udsa(...args: string[]): Promise<string> {
    return outputOf(await this.daemon.command(args), `udsa ${args.join(" ")}`);
  }

  /** Makes a bridge. `options` follow `type bridge`. */
  async bridge(members: readonly string[], options = "", name: string = BRIDGE): Promise<void> {
    await this.configure(`
      ip link add name ${name} type bridge ${options}
      ${members.map((member) => `ip link set dev ${member} master ${name}`).join("\n")}
      ip link set dev ${name} up`);
    // Linux's driver closes a port as it joins, and opens it a little later.
    if (!this.host.setup.daemon) await this.wires.awaitLinks();
  }

  /** Raises the MTU of some ports, and of the far ends of their cables, to `LARGE_MTU`. */
  async raiseMtu(...ports: string[]): Promise<void> {
    const { host } = this;
    for (const port of ports) {
      setLink(host.setup.far.netlink, host.cables.get(port)!, { mtu: LARGE_MTU });
      // Linux refuses an MTU that is too large; udsa sets it back.
      await host.setup.shell(`ip link set dev ${port} mtu ${LARGE_MTU}`);
    }
    await host.setup.daemon?.status();
    const mtus = await host.read(ports, "mtu");
    if (mtus.some((mtu) => Number(mtu) !== LARGE_MTU)) this.skip(`the ports do not take an MTU of ${LARGE_MTU}`);
  }

  /** Pulls a port's cable, or plugs it in again, and waits until the host has noticed. */
  async plug(port: string, plugged: boolean): Promise<void> {
    setLink(this.host.setup.far.netlink, this.host.cables.get(port)!, { up: plugged });
    await this.host.awaitState([port], plugged ? "up" : "down");
    if (plugged) this.wires.dead.delete(port);
    else this.wires.dead.add(port);
    await this.wires.awaitLinks();
  }

  /** A station that has sent nothing yet. */
  station(port: string, vid?: number): Station {
    return { port, mac: this.host.newStation(), vid };
  }

  /** Has a station, or a new one on a port, broadcast once so that it is learned. */
  async learn(source: Station | string): Promise<Station> {
    const station = this.#stationOf(source);
    await this.send(station, BROADCAST);
    return station;
  }

  /** Sends a frame, and waits until the host and the chips have drawn their conclusions from it. */
  async send(source: Station | string, cargo: Cargo): Promise<void> {
    await this.copies(source, cargo);
    await this.host.setup.daemon?.status();
  }

  /** Sends a frame and returns where its copies came out, sorted. It waits a little longer for `due` of them. */
  async copies(source: Station | string, cargo: Cargo, due = 0): Promise<string[]> {
    const station = this.#stationOf(source);
    const frame = frameOf(station, cargo);
    return (await this.#observe(station.port, frame, (arrival) => isCopy(arrival, frame), due)).map(placeOf).sort();
  }

  /** Asserts exactly where the copies of a frame come out. Linux's driver has no barrier, so it gets time. */
  expect(source: Station | string, cargo: Cargo, places: readonly string[]): Promise<void> {
    return this.host.setup.daemon ? this.#compare(source, cargo, places, true) : this.expectSoon(source, cargo, places);
  }

  /** The same for what takes a moment to come about. */
  expectSoon(
    source: Station | string,
    cargo: Cargo,
    places: readonly string[],
    timeoutMs = PATIENCE_MS,
  ): Promise<void> {
    const station = this.#stationOf(source);
    return eventually(() => this.#compare(station, cargo, places, false), timeoutMs);
  }

  /** Asks for one of the host's IP addresses by ARP, and asserts exactly where answers come out. */
  async expectAnswers(source: Station | string, to: string, address: string, places: readonly string[]): Promise<void> {
    const station = this.#stationOf(source);
    const frame = frameOf(station, arpProbe(to, address, station.mac));
    await eventually(async () => {
      const answers = await this.#observe(
        station.port,
        frame,
        (arrival) => isArpReply(arrival, address),
        places.length,
      );
      const found = answers.map(placeOf).sort();
      assert.deepEqual(
        found,
        places.toSorted(),
        `${describe(station, to)} was answered on [${found}], not [${places}]`,
      );
    }, this.graceMs);
  }

  /** How many frames cross the conduits, to the host ("rx") or from it, for `BURST` frames sent. */
  async crossings(
    direction: "rx" | "tx",
    source: Station,
    cargo: Cargo,
    conduits = this.host.conduits,
  ): Promise<number> {
    const count = async (): Promise<number> => {
      await this.wires.flush();
      const counts = await this.host.read(conduits, `statistics/${direction}_packets`);
      return counts.reduce((sum, value) => sum + Number(value), 0);
    };
    const before = await count();
    const idle = await count();
    for (let sent = 0; sent < BURST; sent++) this.wires.send(source.port, frameOf(source, cargo));
    // The markers cross too, as many each time.
    return await count() - idle - (idle - before);
  }

  /** Asserts the exact result of `crossings`. */
  async expectCrossings(expected: number, ...flow: Parameters<Bench["crossings"]>): Promise<void> {
    const found: number[] = [];
    while (found.length < MEASUREMENTS && !found.includes(expected)) found.push(await this.crossings(...flow));
    const [direction, source, cargo] = flow;
    const story = `${BURST} frames ${describe(source, cargo)} made ${found.join(", then ")} ${direction} frames`;
    assert.ok(found.includes(expected), `${story} on the conduit, not ${expected}`);
  }

  /** Asserts where frames come out, and that the chips alone take them there. */
  async expectOffloaded(source: Station, cargo: Cargo, places: readonly string[]): Promise<void> {
    await this.expect(source, cargo, places);
    await this.expectCrossings(0, "rx", source, cargo);
  }

  /** The same, unless `udsa status` explains why a port is bridged in software; the report then quotes it. */
  async expectOffloadedOrExplained(source: Station, cargo: Cargo, places: readonly string[]): Promise<void> {
    const reasons = await this.fallbacks();
    if (reasons.length === 0) return await this.expectOffloaded(source, cargo, places);
    await this.expect(source, cargo, places);
    for (const note of reasons.map((reason) => `in software: ${reason}`)) {
      if (!this.notes.includes(note)) this.notes.push(note);
    }
  }

  /** Why udsa leaves something to software at present. */
  async fallbacks(): Promise<string[]> {
    // Where the host only does the flooding, the ports are still bridged by the chip.
    const features = (await this.#features()).filter(({ feature }) => !feature.startsWith("unknown-"));
    return [...new Set(features.flatMap(({ where, reason }) => where === "software" ? reason ?? [] : []))];
  }

  /** Ends the test if `udsa status` says that a feature falls short. Only a cascade of SJA1105s has that excuse. */
  async requireWhole(name: string): Promise<void> {
    const admission = await this.admission(name);
    if (admission === undefined) return;
    assert.ok(this.host.tagger.startsWith("sja11") && this.host.board.trees[0].switches.length > 1, admission);
    this.skip(`udsa says: ${admission}`);
  }

  /** What `udsa status` says against a feature, on any port. */
  async admission(name: string): Promise<string | undefined> {
    return (await this.#features()).find(({ feature, reason }) => feature === name && reason)?.reason;
  }

  /** Has stations broadcast without pause during an action, and returns, for each, where any copy came out. */
  async underBroadcast(stations: readonly Station[], action: () => Promise<void>): Promise<string[][]> {
    const start = this.wires.arrivals().length;
    const timer = setInterval(() => {
      for (const station of stations) this.wires.offer(station.port, frameOf(station, BROADCAST));
      // Keeps the sockets from overflowing, which would hide a leak.
      this.wires.arrivals();
    }, 1);
    try {
      await action();
    } finally {
      clearInterval(timer);
    }
    await this.wires.awaitLinks();
    const arrivals = this.wires.arrivals(start);
    return stations.map(({ mac }) => [...new Set(arrivals.filter(({ from }) => from === mac).map(placeOf))].sort());
  }

  [Symbol.dispose](): void {
    this.wires[Symbol.dispose]();
  }

  async #features() {
    const trees = (await this.host.setup.daemon?.status())?.trees ?? [];
    return trees.flatMap(({ switches }) => switches).flatMap(({ ports }) => ports).flatMap(({ features }) => features);
  }

  #port(position: number): string {
    return this.host.portsOf(0)[position] ?? this.skip(`it needs ${position + 1} cabled ports`);
  }

  #stationOf(source: Station | string): Station {
    return typeof source === "string" ? this.station(source) : source;
  }

  async #compare(source: Station | string, cargo: Cargo, places: readonly string[], wait: boolean): Promise<void> {
    const station = this.#stationOf(source);
    const found = await this.copies(station, cargo, wait ? places.length : 0);
    assert.deepEqual(
      found,
      places.toSorted(),
      `A frame ${describe(station, cargo)} came out on [${found}], not [${places}]`,
    );
  }

  async #observe(port: string, frame: Frame, matches: (arrival: Arrival) => boolean, due: number): Promise<Arrival[]> {
    const start = this.wires.arrivals().length;
    const found = (): Arrival[] => this.wires.arrivals(start).filter(matches);
    this.wires.send(port, frame);
    await this.wires.flush();
    if (found().length < due) {
      const deadline = performance.now() + STRAGGLER_MS;
      await eventually(() => found().length >= due || performance.now() > deadline);
      await this.wires.flush();
    }
    return found();
  }
}

function frameOf({ mac, vid }: Station, cargo: Cargo): Frame {
  return { ...typeof cargo === "string" ? data(cargo) : cargo, from: mac, vid };
}

function isCopy(arrival: Frame, sent: Frame): boolean {
  return arrival.from === sent.from && arrival.to === sent.to && arrival.type === sent.type &&
    sent.payload.every((byte, index) => byte === arrival.payload[index]);
}

function describe({ port, mac, vid }: Station, cargo: Cargo): string {
  const to = typeof cargo === "string" ? cargo : cargo.to;
  return `from ${mac} on ${vid === undefined ? port : tagged(port, vid)} to ${to}`;
}
