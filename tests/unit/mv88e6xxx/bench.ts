/**
 * The driver on a modelled board, fed by the real reconciler from a short description of the host's configuration.
 *
 * @module
 */
import assert from "node:assert/strict";
import type { Clock, MdioBus } from "../../../core/driver/bus.ts";
import type { SwitchDriver } from "../../../core/driver/driver.ts";
import { NO_NUMBERS, type Numbers } from "../../../core/reconciler/offload.ts";
import { Reconciler } from "../../../core/reconciler/reconciler.ts";
import type { StpState } from "../../../core/types/chip_state.ts";
import {
  type HostAddress,
  hostAddressKey,
  type HostBridgePort,
  type HostGroup,
  type HostLink,
  type HostState,
  type HostVlan,
} from "../../../core/types/host.ts";
import { cpuPorts, routesFrom, userPorts } from "../../../core/types/routing.ts";
import type { Board, Port, Switch, Tree } from "../../../core/types/topology.ts";
import { MODELS } from "../../../drivers/mv88e6xxx/chips.ts";
import { mv88e6xxx } from "../../../drivers/mv88e6xxx/driver.ts";
import { SimBoard } from "../../../sim/board/board.ts";
import { MODELS as SIM_MODELS } from "../../../sim/registry.ts";
import { BROADCAST, encodeFrame, EtherType } from "../../support/frames.ts";

/** The chips of this driver that have a model. */
export const MODELLED = MODELS.filter(({ info }) => SIM_MODELS.some(({ chip }) => chip === info.name));

export const user = (index: number, label: string, more = {}): Port => ({ index, role: "user", label, ...more });
export const cpu = (index: number, conduit = "c0", more = {}): Port => ({ index, role: "cpu", conduit, ...more });
export const link = (index: number, sw: number, port: number): Port => ({
  index,
  role: "link",
  peer: { switch: sw, port },
});

export function switchOf(chip: string, ports: Port[], more: Partial<Switch> = {}): Switch {
  const { portCount } = MODELS.find(({ info }) => info.name === chip)!;
  return { tree: 0, index: 0, chip, portCount, ports: ports.toSorted((a, b) => a.index - b.index), ...more };
}

export const boardOf = (...switches: Switch[]): Board => ({ trees: [{ index: 0, switches }] });

/** Ports a to d, and the CPU on the last port. */
export function fourPorts(chip: string, more: Partial<Switch> = {}): Board {
  const { portCount } = switchOf(chip, []);
  return boardOf(switchOf(chip, [..."abcd"].map((label, at) => user(at + 1, label)).concat(cpu(portCount - 1)), more));
}

/** A chain of three chips: a and b by the CPU, c and d in the middle, e and f at the far end. */
export function chain(last = "88e6352"): Board {
  return boardOf(
    switchOf("88e6352", [user(0, "a"), user(1, "b"), link(5, 1, 6), cpu(6)]),
    switchOf("88e6352", [user(0, "c"), user(1, "d"), link(5, 2, 5), link(6, 0, 5)], { index: 1 }),
    switchOf(last, [user(1, "e"), user(2, "f"), link(5, 1, 5)], { index: 2 }),
  );
}

export interface PortSetup extends Partial<HostBridgePort> {
  down?: boolean;
  mtu?: number;
  conduit?: number;
  bridge?: number;
  /** The first port of a bond says how the bond is bridged. */
  bond?: number;
  idle?: boolean;
  /** Untagged, and the PVID. */
  access?: number;
  tagged?: number[];
  vlanStates?: Record<number, StpState>;
}

/** Ports that are not named are up and standalone. */
export interface Setup {
  ports?: Record<string, PortSetup>;
  /** The bridges that filter. */
  filtering?: number[];
  /** By VLAN. */
  instances?: Record<number, number>;
  ageingMs?: number;
  /** Static addresses and group members: port, address and VLAN. */
  addresses?: [string, string, number?][];
}

const BRIDGE_BASE = 100;
const BOND_BASE = 200;

function hostOf(labels: string[], setup: Setup): HostState {
  const links = new Map<number, HostLink>();
  const vlans = new Map<number, Map<number, HostVlan>>();
  const instances = new Map<number, Map<number, number>>();
  const members = new Map<string, { bridge: number; ifindex: number }>();
  const add = (ifindex: number, more: Partial<HostLink>) => {
    const base = { name: `if${ifindex}`, kind: "", up: true, carrier: true, mtu: 1500, address: "02:00:00:00:00:01" };
    links.set(ifindex, { ifindex, ...base, promiscuity: 0, master: 0, lower: 0, ...more });
  };
  for (const [slot, label] of labels.entries()) {
    const { down, mtu = 1500, bridge, bond, idle, access, tagged = [], vlanStates, conduit: _, ...flags } =
      setup.ports?.[label] ?? {};
    const ifindex = bond ? BOND_BASE + bond : slot + 1;
    if (bond) add(slot + 1, { up: !down, mtu, master: ifindex, bondPort: { active: !idle } });
    if (links.has(ifindex)) continue;
    const own = bond ? { kind: "bond", bond: { mode: "balance-xor" } } : { up: !down };
    if (!bridge) {
      add(ifindex, { ...own, mtu });
      continue;
    }
    const master = BRIDGE_BASE + bridge;
    const floods = { floodUnicast: true, floodMulticast: true, floodBroadcast: true };
    const off = { isolated: false, locked: false, mab: false, hairpin: false };
    add(ifindex, {
      ...own,
      mtu,
      master,
      bridgePort: { stp: "forwarding", learning: true, ...floods, ...off, ...flags },
    });
    add(master, {
      kind: "bridge",
      bridge: {
        vlanFiltering: setup.filtering?.includes(bridge) ?? false,
        vlanProtocol: EtherType.vlan,
        ageingMs: setup.ageingMs ?? 300_000,
        mst: setup.instances !== undefined,
        snooping: true,
        querier: { ipv4: true, ipv6: true },
      },
    });
    members.set(label, { bridge: master, ifindex });
    const vids = access ? [...tagged, access] : tagged;
    const vlanOf = (vid: number): HostVlan => ({
      untagged: vid === access,
      pvid: vid === access,
      stp: vlanStates?.[vid] ?? "forwarding",
    });
    vlans.set(ifindex, new Map(vids.map((vid) => [vid, vlanOf(vid)])));
    if (!vlans.has(master)) vlans.set(master, new Map());
    for (const vid of vids) vlans.get(master)!.set(vid, { untagged: false, pvid: false, stp: "forwarding" });
    instances.set(master, new Map(Object.entries(setup.instances ?? {}).map(([vid, msti]) => [Number(vid), msti])));
  }
  const addresses = new Map<string, HostAddress>();
  const groups = new Map<string, HostGroup>();
  for (const [label, mac, vid = 0] of setup.addresses ?? []) {
    const member = members.get(label);
    if (!member) continue;
    const key = hostAddressKey(member.bridge, vid, mac);
    if (parseInt(mac, 16) & 1) groups.set(`${key}/${label}`, { ...member, vid, mac, permanent: true });
    else addresses.set(key, { ...member, vid, mac, kind: "static", locked: false });
  }
  return { links, vlans, instances, addresses, groups, routers: new Set() };
}

export interface Probe {
  to?: string;
  from?: string;
  vid?: number;
  length?: number;
}

export const frameOf = ({ to = BROADCAST, from = "02:00:00:00:00:99", vid, length }: Probe = {}) =>
  encodeFrame({ to, from, vid, type: EtherType.experimental, payload: new Uint8Array() }, length);

export class Bench {
  readonly sim: SimBoard;
  readonly tree: Tree;
  readonly labels: string[];
  readonly warnings: string[] = [];
  readonly clock: Clock = { now: () => this.time, sleep: (milliseconds) => void (this.time += milliseconds) };
  time = 0;
  accesses = 0;
  writes = 0;
  /** Runs after each write to a chip's management bus. */
  afterWrite?: () => void;
  drivers = new Map<number, SwitchDriver>();
  reconciler?: Reconciler;
  /** How often a driver was reset. */
  resets = 0;
  #numbers?: Numbers;

  /** With `bare`, the drivers get the board as it was written, without the defaults that the sim fills in. */
  constructor(board: Board, public tagger = "dsa", { bare = false, unmanaged = false } = {}) {
    this.sim = new SimBoard(board, { now: () => this.time, unmanaged });
    this.tree = (bare ? board : this.sim.board).trees[0];
    this.labels = userPorts(this.tree).map(({ label }) => label);
  }

  static async start(board: Board, setup: Setup = {}, tagger = "dsa"): Promise<Bench> {
    const bench = new Bench(board, tagger);
    await bench.apply(setup);
    return bench;
  }

  get driver(): SwitchDriver {
    return this.drivers.get(0)!;
  }

  open(sw: Switch = this.tree.switches[0]): SwitchDriver {
    const { bus, resetLine } = this.sim.chip(sw);
    assert.ok(bus.kind === "mdio");
    const mdio: MdioBus = {
      ...bus.mdio,
      read: (address, register) => (this.accesses++, bus.mdio.read(address, register)),
      write: (address, register, value) => {
        bus.mdio.write(address, register, value);
        this.accesses++;
        this.writes++;
        this.afterWrite?.();
      },
    };
    return mv88e6xxx.open({
      switch: sw,
      tree: this.tree,
      routes: routesFrom(this.tree, sw),
      bus: { ...bus, mdio },
      resetLine,
      clock: this.clock,
      mdio: (address) => this.sim.mdio(address),
      warn: (message) => this.warnings.push(message),
    });
  }

  /** Forgets everything that a daemon holds in memory, as after kill -9. */
  kill(): void {
    this.#numbers ??= NO_NUMBERS;
    this.reconciler = undefined;
  }

  async apply(setup: Setup): Promise<void> {
    this.reconciler ??= this.#newReconciler();
    const { fabric } = this.reconciler;
    const conduits = this.labels.map((label, slot) => setup.ports?.[label]?.conduit ?? fabric.defaultConduit(slot));
    await this.reconciler.reconcile(
      { ifindexes: this.labels.map((_, slot) => slot + 1), conduits },
      hostOf(this.labels, setup),
    );
    for (const sw of this.tree.switches) for (const { index } of sw.ports) this.drivers.get(sw.index)!.pollLink(index);
  }

  /** Where a frame comes out, sorted, as one string. */
  send(port: string, probe: Probe = {}): string {
    return this.sim.inject(port, frameOf(probe)).map(({ port }) => port).sort().join(" ");
  }

  /** The same without the conduits. */
  switched(port: string, probe: Probe = {}): string {
    const conduits = cpuPorts(this.tree).map(({ conduit }) => conduit);
    return this.send(port, probe).split(" ").filter((end) => !conduits.includes(end)).join(" ");
  }

  /** Sends a frame from the host under a four-byte tag. */
  fromHost(tag: number[], probe: Probe = {}): string {
    const frame = frameOf(probe);
    const header = this.tagger === "edsa" ? [0xda, 0xda, 0, 0, ...tag] : tag;
    const wire = Uint8Array.of(...frame.subarray(0, 12), ...header, ...frame.subarray(12));
    return this.sim.inject("c0", wire).map(({ port }) => port).sort().join(" ");
  }

  assertNoReports(): void {
    assert.deepEqual(this.sim.reports().map(({ kind, message }) => `${kind}: ${message}`), []);
    assert.deepEqual(this.warnings, []);
  }

  #newReconciler(): Reconciler {
    this.drivers = new Map(this.tree.switches.map((sw) => [sw.index, this.open(sw)]));
    for (const driver of this.drivers.values()) {
      const reset = driver.reset.bind(driver);
      driver.reset = (tagger) => (this.resets++, reset(tagger));
    }
    return new Reconciler({
      tree: this.tree,
      drivers: this.drivers,
      tagger: this.tagger,
      inherited: this.#numbers,
      onRestricted: ({ offload }) => void (this.#numbers = offload.numbers),
    });
  }
}
