/**
 * Turns the ports' settings into registers. The chip has no port states: whether a port forwards shows in the groups of
 * all the others. So every change works all registers out afresh, and only those that differ are written.
 *
 * @module
 */
import type { ClosedState } from "../../core/driver/driver.ts";
import type { Sliced } from "../../core/sliced.ts";
import {
  CLOSED_PORT,
  type LagEntry,
  maskPorts,
  type PortConfig,
  portMask,
  type Ports,
  type StpState,
} from "../../core/types/chip_state.ts";
import type { Chip } from "./chip.ts";
import { CELL } from "./pools.ts";
import { Group } from "./registers.ts";
import { setConduitRule, setPrivateVlanRules, setServiceTagRule } from "./rules.ts";
import { Prefix, TAIL_DROP_FRAMES } from "./startup.ts";
import { setTraps } from "./traps.ts";
import type { Vcaps } from "./vcap.ts";
import { databaseVid, MAX_VID, type Vlans } from "./vlans.ts";

const STATES: readonly StpState[] = ["disabled", "blocking", "listening", "learning", "forwarding"];
const HEADER_AND_FCS = 18;
/** The prefix and header, and a VLAN header, which the MAC cannot see behind them and so does not allow for. */
const NPI_OVERHEAD = 24;
const PauseFrames = { start: 6, stop: 4 } as const;
const HASH_VALUES = 16;
const ALL_QUEUES = 0xff;
const ALL_LINK_LOCAL = 0xffff;
const FLOODS = [
  [Group.floodUnicast, "floodUnicast"],
  [Group.floodMulticast, "floodMulticast"],
  [Group.floodIpv4, "floodMulticast"],
  [Group.floodIpv6, "floodMulticast"],
  [Group.floodBroadcast, "floodBroadcast"],
] as const;

/** The ports and link aggregates of a chip that speaks one tagger. */
export class PortTable {
  readonly configs = new Map<number, PortConfig>();
  readonly lags = new Map<number, LagEntry>();
  /** The CPU port that carries the CPU port module's queues; none with `ocelot-8021q`. */
  #npi: number | undefined;
  /** The mask of the ports whose ingress is mirrored. */
  #mirrored = 0;
  /** The ports whose PTP messages are trapped, once that is known. */
  #stamping: Ports | undefined;

  /** Starts with every port closed, and touches no register. */
  constructor(
    private readonly chip: Chip,
    private readonly vcaps: Vcaps,
    private readonly vlans: Vlans,
    readonly usesNpi: boolean,
  ) {
    this.#npi = usesNpi ? chip.cpuPorts[0] : undefined;
    for (const { index } of chip.context.switch.ports) this.configs.set(index, CLOSED_PORT);
  }

  /** Reads back what `apply` wrote. */
  read(): void {
    const { chip } = this;
    if (this.#npi !== undefined) {
      const { port } = chip.block.read(chip.regs.externalCpu);
      if (chip.cpuPorts.includes(port)) this.#npi = port;
    }
    for (const port of this.configs.keys()) this.configs.set(port, this.#readPort(port));
    this.#mirrored = portMask(chip.userPorts.filter((port) => chip.block.read(chip.ports[port].regs.config).mirrored));

    let sending = 0;
    for (let hash = 0; hash < HASH_VALUES; hash++) {
      sending |= chip.block.read(chip.groups[Group.aggregation + hash]).ports;
    }
    for (const [port, { lag }] of this.configs) {
      if (lag === 0) continue;
      const ports = this.#bond(port);
      const active = maskPorts(portMask(ports) & sending).map((port) => ({ switch: chip.context.switch.index, port }));
      this.lags.set(lag, { ports, active });
    }
  }

  /** Sets one port. */
  *set(port: number, config: PortConfig): Sliced {
    const wasStranded = this.#stranded(port);
    this.configs.set(port, config);
    yield* this.apply();
    const obstacle = wasStranded ? undefined : this.obstacle(port);
    if (obstacle) this.chip.context.warn(`Port ${port} of ${this.chip.bus.owner} stays closed: ${obstacle}`);
  }

  /** Lowers a port's state, in the few registers that keep frames in. The rest follows at the next `apply`. */
  close(port: number, stp: ClosedState): void {
    const config = this.configs.get(port)!;
    if (STATES.indexOf(config.stp) <= STATES.indexOf(stp)) return;
    this.configs.set(port, { ...config, stp });
    this.#note(port, { ...config, stp });
    this.#setReception(port);
    this.#setGroups();
  }

  /** Why a port that should be open is not. */
  obstacle(port: number): string | undefined {
    if (!this.#stranded(port)) return undefined;
    return `this tagger has one CPU port at a time, now port ${this.#npi}. Move the other ports too, or use ocelot-8021q`;
  }

  /** Has the ingress of the ports in a mask mirrored, and of no others. */
  setMirrored(ports: number): void {
    this.#mirrored = ports;
    for (const port of this.chip.userPorts) this.#setReception(port);
  }

  /** Has the PTP messages of these ports trapped, and of no others. */
  setStamping(ports: Ports): void {
    this.#stamping = ports;
    this.#setTraps();
  }

  /** The port that a port learns as: the lowest of its aggregate. */
  logical(port: number): number {
    return this.#bond(port)[0];
  }

  /** Ports as the mask of a destination, where the NPI port's frames go to the CPU port module. */
  destinations(ports: Ports): number {
    if (this.#npi === undefined) return portMask(ports);
    return portMask(ports.map((port) => this.chip.cpuPorts.includes(port) ? this.chip.cpuModule : port));
  }

  /** The opposite of `destinations`. */
  portsOf(mask: number): Ports {
    const { cpuModule } = this.chip;
    return maskPorts(portMask(maskPorts(mask).map((port) => port === cpuModule ? this.#npi ?? port : port)));
  }

  /** Brings the chip in line with `configs` and `lags`. */
  *apply(): Sliced {
    const { chip } = this;
    this.#chooseNpi();
    for (const [port, config] of this.configs) this.#note(port, config);
    for (const port of this.configs.keys()) if (!this.#isOpen(port)) this.#setReception(port);
    this.vlans.followPorts(this.configs, this.#npi === undefined ? portMask(chip.cpuPorts) : 0);
    this.#setHostPath();
    for (const [port, config] of this.configs) {
      this.#setFrameSize(port, config.mtu);
      this.#setClassification(port, config);
      yield;
    }
    this.#setTraps();
    this.#setGroups();
    for (const port of this.configs.keys()) this.#setReception(port);
  }

  #bond(port: number): Ports {
    const lag = this.configs.get(port)?.lag;
    return lag ? this.chip.userPorts.filter((other) => this.configs.get(other)!.lag === lag) : [port];
  }

  /** The NPI port follows the user ports, once the last of them has left it. */
  #chooseNpi(): void {
    const wanted = this.chip.userPorts.map((port) => this.configs.get(port)!)
      .filter(({ enabled, stp }) => enabled && stp !== "disabled").map(({ upstream }) => upstream);
    if (this.#npi !== undefined && wanted.length > 0 && !wanted.includes(this.#npi)) this.#npi = wanted[0];
  }

  /** Whether a port should be open, but belongs to a CPU port other than the NPI port. */
  #stranded(port: number): boolean {
    const { enabled, stp, upstream } = this.configs.get(port)!;
    const foreign = this.#npi !== undefined && upstream !== this.#npi;
    return foreign && enabled && stp !== "disabled" && this.chip.userPorts.includes(port);
  }

  #isOpen(port: number): boolean {
    const config = this.configs.get(port);
    if (!config?.enabled || config.stp === "disabled") return false;
    return this.#npi === undefined || this.#npi === (this.chip.cpuPorts.includes(port) ? port : config.upstream);
  }

  #forwards(port: number): boolean {
    return this.#isOpen(port) && this.configs.get(port)!.stp === "forwarding";
  }

  /** Goes first, so that a daemon that finds a change half done completes it. */
  #note(port: number, config: PortConfig): void {
    const { enabled, bridge, lag, upstream, learning, floodUnicast, floodMulticast, floodBroadcast } = config;
    this.chip.set(this.chip.ports[port].regs.pauseSourceLow, {
      ...{ enabled, bridge, lag, upstream, learning, floodUnicast, floodMulticast, floodBroadcast },
      stp: STATES.indexOf(config.stp),
      filtering: config.vlanFiltering,
    });
  }

  #readPort(port: number): PortConfig {
    const { block, regs } = this.chip.ports[port];
    const note = block.read(regs.pauseSourceLow);
    const { vid } = block.read(regs.vlan);
    const stp = STATES[note.stp] ?? "disabled";
    const reach = block.read(this.chip.groups[Group.source + port]).ports;
    const toHost = stp !== "disabled" && note.upstream !== port ? portMask([note.upstream]) : 0;
    return {
      enabled: note.enabled === 1,
      stp,
      mtu: block.read(regs.maxLength).bytes - this.#overhead(port),
      bridge: note.bridge,
      forwardTo: maskPorts(reach | toHost),
      upstream: note.upstream,
      learning: note.learning === 1,
      floodUnicast: note.floodUnicast === 1,
      floodMulticast: note.floodMulticast === 1,
      floodBroadcast: note.floodBroadcast === 1,
      locked: false,
      vlanFiltering: note.filtering === 1,
      pvid: note.filtering && vid <= MAX_VID ? vid : 0,
      lag: note.lag,
    };
  }

  #setReception(port: number): void {
    const { learning, stp } = this.configs.get(port)!;
    const receive = this.#isOpen(port);
    const learn = receive && learning && (stp === "learning" || stp === "forwarding");
    this.chip.set(this.chip.ports[port].regs.config, {
      mirrored: maskPorts(this.#mirrored).includes(port),
      copyMoved: learn && this.usesNpi,
      learnAuto: true,
      learn,
      receive,
      logicalPort: this.logical(port),
    });
  }

  #setHostPath(): void {
    const { chip } = this;
    const npi = this.#npi;
    chip.set(chip.groups[Group.cpu], { ports: this.destinations(chip.cpuPorts) });
    // A port number that the chip lacks leaves the queues to the extraction registers.
    chip.set(
      chip.regs.externalCpu,
      npi === undefined ? { port: chip.cpuModule + 2 } : { port: npi, queues: ALL_QUEUES },
    );
    for (const port of chip.cpuPorts) {
      const prefix = port === npi ? Prefix.short : Prefix.off;
      chip.block.modify(chip.ports[port].regs.headers, { injection: prefix, extraction: prefix });
    }
    if (npi === undefined) setConduitRule(this.vcaps, chip);
  }

  #setTraps(): void {
    const { cpuPorts, userPorts } = this.chip;
    const open = userPorts.filter((port) => this.configs.get(port)!.stp !== "disabled");
    const behind = (exit: number): Ports => open.filter((port) => this.configs.get(port)!.upstream === exit);
    const groups = this.#npi === undefined
      ? cpuPorts.map((exit) => ({ exit, ports: behind(exit) }))
      : [{ ports: userPorts }];
    setTraps(this.vcaps, this.chip, groups, this.#stamping);
  }

  #overhead(port: number): number {
    return HEADER_AND_FCS + (this.#npi !== undefined && this.chip.cpuPorts.includes(port) ? NPI_OVERHEAD : 0);
  }

  #setFrameSize(port: number, mtu: number): void {
    const { chip } = this;
    const { block, regs } = chip.ports[port];
    const bytes = mtu + this.#overhead(port);
    const frames = (count: number): number => chip.watermark(count * bytes / CELL);
    chip.set(regs.maxLength, { bytes });
    if (chip.set(regs.tailDrop, { watermark: frames(TAIL_DROP_FRAMES) })) {
      block.modify(regs.pause, { start: frames(PauseFrames.start), stop: frames(PauseFrames.stop) });
    }
  }

  #setClassification(port: number, config: PortConfig): void {
    const { chip, vcaps } = this;
    const { regs } = chip.ports[port];
    const { vlanFiltering: aware, pvid } = config;
    // A filtering port is no member of its database's own VLAN, so that is where untagged frames go to be dropped.
    const vid = aware && pvid !== 0 ? pvid : databaseVid(config.bridge);
    const drop = (strict: boolean): void => {
      const untagged = { serviceTagged: strict, priorityServiceTagged: strict, priorityTagged: strict };
      chip.set(regs.drop, { ...untagged, multicastSource: true });
    };
    const taggedOnly = aware && pvid === 0;
    if (taggedOnly) drop(true);
    setServiceTagRule(vcaps, port, config);
    if (this.#npi === undefined && chip.userPorts.includes(port)) setPrivateVlanRules(vcaps, chip, port, config, vid);
    chip.set(regs.vlan, { aware, popCount: aware ? 1 : 0, vid });
    drop(taggedOnly);
    chip.set(regs.linkLocal, { redirect: this.#npi === undefined ? 0 : ALL_LINK_LOCAL });
    const snoops = this.usesNpi && config.bridge !== 0;
    chip.set(regs.snooping, { igmp: snoops, mld: snoops });
  }

  /** Where a port's frames may go. The CPU port module needs no bit: the chip never holds a frame back from it. */
  #reach(port: number): number {
    if (!this.#isOpen(port) || port === this.#npi) return 0;
    const { cpuPorts } = this.chip;
    const allowed = (other: number): boolean => {
      if (cpuPorts.includes(other)) return this.#npi === undefined && !cpuPorts.includes(port) && this.#isOpen(other);
      return cpuPorts.includes(port) ? this.#isOpen(other) : this.#forwards(port) && this.#forwards(other);
    };
    return portMask(this.configs.get(port)!.forwardTo.filter(allowed));
  }

  #setGroups(): void {
    const { chip } = this;
    const set = (group: number, ports: number): unknown => chip.set(chip.groups[group], { ports });
    for (const [group, flag] of FLOODS) {
      const flooding = [...this.configs].filter(([, config]) => config[flag]).map(([port]) => port);
      const counts = (port: number): boolean => this.#isOpen(port) || !chip.cpuPorts.includes(port);
      set(group, this.destinations(flooding.filter(counts)));
    }
    for (let hash = 0; hash < HASH_VALUES; hash++) {
      let ports = chip.allPorts & ~portMask(chip.userPorts.filter((port) => this.configs.get(port)!.lag !== 0));
      for (const { active } of this.lags.values()) {
        if (active.length > 0) ports |= portMask([active[(Group.aggregation + hash) % active.length].port]);
      }
      set(Group.aggregation + hash, ports);
    }
    for (let port = 0; port < chip.model.portCount; port++) {
      const bond = this.#bond(port);
      set(port, portMask(bond));
      // The chip may look the source up by logical port, which must then speak for its whole aggregate.
      const speakers = port === bond[0] ? bond : [port];
      set(Group.source + port, speakers.reduce((mask, member) => mask | this.#reach(member), 0));
    }
  }
}
