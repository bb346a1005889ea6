/**
 * The driver for Marvell's 88E6xxx switches. This file only hands each operation to the hardware block that does it.
 *
 * @module
 */
import {
  type AddressEntry,
  type AddressKey,
  addressKey,
  type Capabilities,
  type ChipInfo,
  type ChipRules,
  type ChipState,
  type Driver,
  type DriverContext,
  type Eeprom,
  finish,
  type FoundAddress,
  gather,
  type LagEntry,
  type LinkState,
  type PortConfig,
  type Ports as PortList,
  type PtpClock,
  type RegisterAccess,
  type Resource,
  type SettingGroup,
  type Sliced,
  type SlicedOperations,
  type Source,
  type StpState,
  type SwitchDriver,
  type TaggerLink,
  UdsaError,
  type VlanEntry,
} from "../api.ts";
import type { PortLink } from "../phy/port_link.ts";
import { RunningState, SwitchBase, withForwarding } from "../switch_base.ts";
import { WaitTimeoutError } from "../wait.ts";
import { AddressHash } from "./address_hash.ts";
import { Atu } from "./atu.ts";
import { Chip } from "./chip.ts";
import { CHIPS } from "./chips.ts";
import { Counters } from "./counters.ts";
import { Databases } from "./databases.ts";
import { detect } from "./detect.ts";
import { ChipEeprom } from "./eeprom.ts";
import { ruleSupport, setMirrors, setRules } from "./filters.ts";
import { HardReset } from "./hard_reset.ts";
import { Link } from "./links.ts";
import { eraseMarker, hasAnyMarker, hasMarker, markerOf, writeMarker } from "./marker.ts";
import { Numbering } from "./numbering.ts";
import { PhyBuses } from "./phy_bus.ts";
import { lowerState, maxMtu } from "./port.ts";
import { Ports } from "./ports.ts";
import { dscpGroupOf } from "./priorities.ts";
import { Ptp } from "./ptp.ts";
import { Pvt } from "./pvt.ts";
import { qosSettings } from "./qos.ts";
import { PortState, STATE_NAMES } from "./registers.ts";
import { disablePorts, setUp, softReset, waitIdle } from "./setup.ts";
import { COUNTER_MAP } from "./standard_counters.ts";
import { resetTraps } from "./traps.ts";
import { BUCKETS, TRUNKS, Trunks } from "./trunks.ts";
import { LAST_SID, LAST_VID, Vtu } from "./vtu.ts";

const DEFAULT_AGEING_MS = 300_000;
const FORWARDING_REGISTERS = /^port\d+\.(control[12]?|vlanMap|defaultVlan|association)$/;

/** Marvell Link Street switches, from the 88E6020 to the 88E6393X. */
export const mv88e6xxx: Driver = {
  name: "mv88e6xxx",
  chips: CHIPS,
  open: (context: DriverContext): SwitchDriver => new MarvellSwitch(new Chip(context, detect(context))),
};

class MarvellSwitch extends SwitchBase implements SwitchDriver {
  readonly chip: ChipInfo;
  readonly registers: RegisterAccess;
  readonly settings: readonly SettingGroup[];
  readonly ptp: PtpClock | undefined;
  readonly timestamps: Ptp | undefined;
  readonly counterMap = COUNTER_MAP;
  readonly parameters: readonly AddressHash[];
  readonly eeprom: Eeprom | undefined;
  readonly sliced = {
    closePort: (port, stp) => {
      lowerState(this.#chip, port, stp);
      this.#running.current?.ports.lowered(port, stp);
    },
    adopt: (tagger) => this.#adopt(tagger),
    setPort: (port, config) => this.#setPort(port, config),
    setLag: (lag, entry) => this.#setLag(lag, entry),
    flush: (port, vid) => this.#flush(port, vid),
    counters: (port) => this.#readCounters(port),
    resources: () => this.#resources(),
    addresses: () => this.#databases.walk(),
  } satisfies SlicedOperations;
  readonly #chip: Chip;
  readonly #hardReset: HardReset;
  readonly #numbering: Numbering;
  readonly #buses: PhyBuses;
  readonly #links: ReadonlyMap<number, Link>;
  readonly #atu: Atu;
  readonly #vtu: Vtu;
  readonly #pvt: Pvt;
  readonly #trunks: Trunks;
  readonly #databases: Databases;
  readonly #counters: Counters;
  readonly #running: RunningState<{ readonly ports: Ports; readonly marker: Uint8Array }>;

  constructor(chip: Chip) {
    super();
    this.chip = chip.model.info;
    this.registers = withForwarding(chip.registerAccess(), FORWARDING_REGISTERS);
    this.#chip = chip;
    this.#running = new RunningState(chip.owner);
    this.#hardReset = new HardReset(chip);
    this.#numbering = new Numbering(chip);
    this.#buses = new PhyBuses(chip);
    this.#links = new Map(chip.context.switch.ports.map((port) => [port.index, new Link(chip, this.#buses, port)]));
    this.timestamps = chip.model.ptp && new Ptp(chip);
    this.ptp = this.timestamps?.clock;
    this.parameters = chip.model.hashes ? [new AddressHash(chip)] : [];
    this.eeprom = chip.model.eeprom && new ChipEeprom(chip);
    this.settings = [
      ...qosSettings(chip, this.#links),
      this.linkSettings({ eee: true, pause: true }),
      ...this.timestamps ? [this.timestamps] : [],
    ];
    this.#atu = new Atu(chip);
    this.#vtu = new Vtu(chip);
    this.#pvt = new Pvt(chip, this.#numbering);
    this.#trunks = new Trunks(chip);
    this.#databases = new Databases(chip, this.#numbering, this.#atu, this.#vtu, this.#trunks);
    this.#counters = new Counters(chip);
  }

  capabilities(): Capabilities {
    const { model } = this.#chip;
    const { bridges, maxVid, lastVlanFid } = this.#numbering;
    return {
      maxMtu: maxMtu(model),
      bridges,
      filteringBridges: bridges,
      globalFiltering: false,
      dscpGroup: dscpGroupOf(model),
      maxVid,
      // Each VLAN takes an address for its broadcasts; half of the table stays free for real ones.
      vlans: Math.min(lastVlanFid, model.addresses / 2),
      instances: this.#vtu.hasStates ? LAST_SID : 0,
      lags: TRUNKS,
      lagMembers: BUCKETS,
      lockedPorts: !model.earlyPorts,
      floodControls: ["unicast", "multicast", "broadcast"],
      standaloneLookup: false,
      crossChip: model.pvt ? "sources" : "database",
      floodOnce: model.pvt,
      trapsSnooping: true,
      reportsMoves: true,
      rules: ruleSupport(this.#chip),
      ageingMs: this.#atu.ageingRange,
    };
  }

  reset(tagger: string): void {
    const { model, cpuPorts, owner, context: { resetLine } } = this.#chip;
    if (!model.taggers.includes(tagger) || (tagger === "edsa" && model.earlyPorts && cpuPorts.length > 0)) {
      throw new UdsaError(
        `Cannot set up ${owner}: a CPU port of the ${model.info.name} cannot use the tagger ${tagger}`,
      );
    }
    this.#chip.remote?.suspend();
    if (!this.#running.current) this.#hardReset.awaitReady();
    this.timestamps?.clock.beforeReset(() => this.#marked());
    try {
      this.#start(tagger);
    } catch (error) {
      // A chip may leave a hardware reset forwarding between all ports, so only one that is stuck gets it.
      if (!(error instanceof WaitTimeoutError) || !resetLine) throw error;
      this.#hardReset.pulse(resetLine);
      this.#start(tagger);
    }
    this.timestamps?.clock.afterReset();
    this.#hardReset.hurry();
  }

  *#adopt(tagger: string): Sliced<ChipState | undefined> {
    const chip = this.#chip;
    const marker = markerOf(chip, tagger);
    this.#running.current = undefined;
    chip.remote?.suspend();
    if (this.#hardReset.busy || !chip.answers()) return undefined;
    try {
      waitIdle(chip);
    } catch (error) {
      if (error instanceof WaitTimeoutError) return undefined;
      throw error;
    }
    if (!hasMarker(chip, marker) || this.parameters.some((hash) => hash.differs())) return undefined;
    this.#buses.setPolling(true);
    const ports = new Ports(chip, this.#numbering, this.#databases, this.#links, tagger);
    const configs = yield* ports.adopt();
    if (!configs) return undefined;
    const lags = this.#trunks.adopt();
    const { vlans, addresses } = yield* this.#databases.adopt(configs);
    const state: ChipState = {
      ports: configs,
      vlans,
      addresses: new Map(addresses.map((address) => [addressKey(address), address])),
      lags,
      sources: this.#pvt.adopt(),
      instances: yield* this.#readInstances(),
      ageingMs: this.#atu.ageing(),
    };
    this.#running.current = { ports, marker };
    this.#hardReset.hurry();
    return state;
  }

  intact(): boolean {
    if (!this.#running.current || !hasAnyMarker(this.#chip)) return false;
    this.#chip.remote?.probe();
    return true;
  }

  connect(link: TaggerLink): void {
    if (this.timestamps) this.timestamps.link = link;
    this.#chip.remote?.connect(link);
  }

  setPort(port: number, config: PortConfig): void {
    finish(this.#setPort(port, config));
  }

  *#setPort(port: number, config: PortConfig): Sliced {
    if (this.#chip.sharedPorts.includes(port) && config.stp !== "forwarding") this.#chip.remote?.stop();
    yield* this.#ports.set(port, config);
  }

  override pollLink(port: number): LinkState {
    return this.#links.get(port)!.poll();
  }

  counters(port: number): Record<string, number> {
    return finish(this.#readCounters(port));
  }

  *#readCounters(port: number): Sliced<Record<string, number>> {
    return { ...yield* this.#counters.read(port), ...this.#links.get(port)?.serdes?.counters() };
  }

  setVlan(vid: number, entry: VlanEntry | undefined): void {
    this.#databases.setVlan(vid, entry);
  }

  setAddress(key: AddressKey, entry: AddressEntry | undefined): void {
    this.#databases.setAddress(key, entry);
  }

  takeMove(): AddressKey & { readonly port: number } | undefined {
    return this.#databases.takeMove();
  }

  forgetAddress(key: AddressKey): void {
    this.#databases.forgetAddress(key);
  }

  flush(port: number, vid?: number): void {
    finish(this.#flush(port, vid));
  }

  *#flush(port: number, vid?: number): Sliced {
    const lag = this.#ports.lagOf(port);
    if (lag > 0) yield* this.#databases.flushLag(lag, vid);
    else this.#databases.flushPort(port, vid);
  }

  lookUpAddress(key: AddressKey): FoundAddress | undefined {
    return this.#databases.lookUp(key);
  }

  setLag(lag: number, entry: LagEntry | undefined): void {
    finish(this.#setLag(lag, entry));
  }

  *#setLag(lag: number, entry: LagEntry | undefined): Sliced {
    if (!entry) yield* this.#databases.flushLag(lag);
    this.#trunks.set(lag, entry);
  }

  setSource(source: Source, ports: PortList): void {
    this.#pvt.set(source, ports);
  }

  setInstance(instance: number, states: ReadonlyMap<number, StpState> | undefined): void {
    const { ports, userPorts } = this.#chip;
    // In this table "disabled" means "as the port's own state", which suits shared ports and must not reach user ports.
    const stateOf = (port: number): number =>
      userPorts.includes(port) ? PortState[states?.get(port) ?? "disabled"] || PortState.blocking : PortState.disabled;
    this.#vtu.loadStates(instance, states && [...ports.keys()].map(stateOf));
  }

  setAgeing(milliseconds: number): void {
    this.#atu.setAgeing(milliseconds);
  }

  setRules(rules: ChipRules): void {
    setRules(this.#chip, rules);
  }

  *#resources(): Sliced<Resource[]> {
    const vlans = yield* this.#vtu.list();
    let used = 0;
    for (const fid of new Set([0, ...vlans.map(({ fid }) => fid)])) used += (yield* gather(this.#atu.walk(fid))).length;
    return [
      { name: "addresses", used, size: this.#chip.model.addresses },
      { name: "vlans", used: vlans.length, size: LAST_VID + 1 },
    ];
  }

  managedRemotely(): boolean {
    return this.#chip.remote?.active ?? false;
  }

  protected linkOf(port: number): PortLink | undefined {
    return this.#links.get(port)?.control;
  }

  get #ports(): Ports {
    return this.#running.require().ports;
  }

  #marked(): boolean {
    const { current } = this.#running;
    return current !== undefined && hasMarker(this.#chip, current.marker);
  }

  #start(tagger: string): void {
    const chip = this.#chip;
    this.#running.current = undefined;
    chip.smi.settle();
    eraseMarker(chip);
    disablePorts(chip);
    waitIdle(chip);
    softReset(chip);
    this.#buses.setPolling(true);
    this.#buses.connectExternal();
    setUp(chip, tagger);
    resetTraps(chip);
    setMirrors(chip, new Map());
    this.#trunks.reset();
    this.#pvt.reset();
    for (const hash of this.parameters) hash.apply();
    this.#databases.reset();
    this.#atu.setAgeing(DEFAULT_AGEING_MS);
    const ports = new Ports(chip, this.#numbering, this.#databases, this.#links, tagger);
    ports.reset();
    this.#counters.reset();
    const marker = markerOf(chip, tagger);
    writeMarker(chip, marker);
    this.#running.current = { ports, marker };
  }

  *#readInstances(): Sliced<Map<number, ReadonlyMap<number, StpState>>> {
    const { userPorts, context } = this.#chip;
    const rows = (yield* this.#vtu.listStates()).entries().map(([sid, states]) => {
      const stateOf = (port: number): StpState => userPorts.includes(port) ? STATE_NAMES[states[port]] : "forwarding";
      return [sid, new Map(context.switch.ports.map(({ index }) => [index, stateOf(index)]))] as const;
    });
    return new Map(rows);
  }
}
