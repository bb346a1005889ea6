/**
 * Microchip's Ocelot switch core: the VSC7512, and as Felix and Seville inside NXP's LS1028A and T1040.
 *
 * @module
 */
import type { DeferredSendHandlers } from "../../taggers/tagger.ts";
import {
  type AddressEntry,
  type AddressKey,
  addressKey,
  type BufferShare,
  type Capabilities,
  type ChipParameter,
  type ChipRules,
  type ChipState,
  type Driver,
  type DriverContext,
  finish,
  type FoundAddress,
  gather,
  type LagEntry,
  type LinkState,
  type PortConfig,
  type Ports,
  type PtpClock,
  type RegisterAccess,
  type Resource,
  type SettingGroup,
  type Sliced,
  type SlicedOperations,
  type SwitchDriver,
  type TaggerLink,
  UdsaError,
  type VlanEntry,
} from "../api.ts";
import type { PortLink } from "../phy/port_link.ts";
import { SwitchBase, withForwarding } from "../switch_base.ts";
import { openBus } from "./bus.ts";
import { Chip } from "./chip.ts";
import { type Model, MODELS, pick, VLAN_TAGGER } from "./chips.ts";
import { PortCounters } from "./counters.ts";
import { extract, inject } from "./cpu_module.ts";
import { Filters } from "./filters.ts";
import { FlowControl } from "./flow_control.ts";
import { Gates } from "./gates.ts";
import { endFlush, portLink, portModes } from "./links.ts";
import { type MacEntry, type MacKey, MacTable } from "./mac_table.ts";
import { Pools } from "./pools.ts";
import { PortTable } from "./ports.ts";
import { Ptp } from "./ptp.ts";
import { prioritySettings, shaperSettings } from "./qos.ts";
import { Group } from "./registers.ts";
import { startSerdes } from "./serdes.ts";
import { COUNTER_MAP } from "./standard_counters.ts";
import { resetCore, setUpPort, setUpSwitch, startPhys } from "./startup.ts";
import { COPY_QUEUE } from "./traps.ts";
import { type Vcaps, vcapsOf } from "./vcap.ts";
import { databaseVid, MAX_UNTAG_RULES, MAX_VID, vidDatabase, Vlans } from "./vlans.ts";

const MAX_MTU = 9600;
const AGEING_MS = { min: 2000, max: 2000 * (2 ** 20 - 1) };
const DEFAULT_AGEING_MS = 300_000;
const PHY_START_MS = 500;
/** About 16 PTP messages. */
const EXTRACTION_BYTES = 2048;
const LOCALLY_ADMINISTERED = 0x02;
/** Changes whenever a chip that an older udsa set up must not be adopted. */
const LAYOUT_VERSION = 2;
const FORWARDING_REGISTERS = /^port\d+\.(config|vlan|drop|tagging|nativeVlan|linkLocal|maxLength)$|^switch\.group/;

function macKey({ bridge, vid, mac }: AddressKey): MacKey {
  return { vid: vid || databaseVid(bridge), mac };
}

class FelixSwitch extends SwitchBase implements SwitchDriver {
  readonly registers: RegisterAccess;
  readonly settings: SettingGroup[];
  readonly ptp: PtpClock | undefined;
  readonly timestamps: Ptp | undefined;
  readonly counterMap = COUNTER_MAP;
  readonly parameters: readonly ChipParameter[];
  readonly sliced = {
    closePort: (port, stp) => this.#ports.close(port, stp),
    adopt: (tagger) => this.#adopt(tagger),
    setPort: (port, config) => this.#setPort(port, config),
    setRules: (rules) => this.#filters.set(rules, this.#ports),
    counters: (port) => this.#counters.get(port)!.read(),
    resources: () => this.#resources(),
    addresses: () => this.#macs.walk().map((batch) => batch.flatMap((held) => this.#found(held) ?? [])),
  } satisfies SlicedOperations;
  readonly #chip: Chip;
  readonly #filters: Filters;
  readonly #flow: FlowControl;
  readonly #pools: Pools;
  readonly #gates?: Gates;
  readonly #modes: ReadonlyMap<number, string>;
  readonly #links = new Map<number, PortLink>();
  readonly #counters = new Map<number, PortCounters>();
  readonly #vcaps: Vcaps;
  readonly #vlans: Vlans;
  readonly #macs: MacTable;
  #tagger: string;
  #ports: PortTable;
  #datapath: TaggerLink | undefined;

  constructor(readonly chip: Model, context: DriverContext) {
    super();
    this.#chip = new Chip(chip, openBus(chip, context), context);
    this.registers = withForwarding(this.#chip.access(), FORWARDING_REGISTERS);
    this.#modes = portModes(this.#chip);
    this.#vcaps = vcapsOf(this.#chip);
    this.#vlans = new Vlans(this.#chip, this.#vcaps.es0);
    this.#macs = new MacTable(this.#chip);
    this.#filters = new Filters(this.#chip, this.#vcaps);
    this.#flow = new FlowControl(this.#chip);
    this.settings = [prioritySettings(this.#chip), this.#flow];
    this.timestamps = chip.name === "vsc9953" ? undefined : new Ptp(this.#chip, {
      trap: (ports) => this.#ports.setStamping(ports),
      drain: () => this.#drain(),
    });
    this.ptp = this.timestamps?.clock;
    if (this.timestamps) this.settings.push(this.timestamps);
    if (chip.name === "vsc9959") {
      this.#gates = new Gates(this.#chip, this.timestamps!.clock);
      this.settings.push(shaperSettings(this.#chip), this.#gates);
    }
    this.settings.push(this.linkSettings({ eee: false, pause: true }));
    this.#pools = new Pools(this.#chip);
    this.settings.push(this.#pools);
    this.parameters = this.#pools.parameters;
    this.#tagger = chip.taggers[0];
    this.#ports = this.#start(this.#tagger);
    for (const port of context.switch.ports) {
      const enabled = (): boolean => this.#ports.configs.get(port.index)!.enabled;
      this.#links.set(port.index, portLink(this.#chip, port, this.#modes.get(port.index)!, this.#flow, enabled));
    }
  }

  capabilities(tagger: string): Capabilities {
    const { portCount } = this.chip;
    return {
      maxMtu: MAX_MTU,
      bridges: portCount,
      filteringBridges: portCount,
      globalFiltering: false,
      maxVid: MAX_VID,
      vlans: MAX_VID,
      extraUntagged: MAX_UNTAG_RULES,
      instances: 0,
      lags: portCount,
      lagMembers: portCount,
      lockedPorts: false,
      floodControls: ["unicast", "multicast", "broadcast"],
      standaloneLookup: true,
      crossChip: "none",
      // Traps and copies go to the CPU port module, whose queues only the NPI port takes to the host at any speed.
      ...tagger === VLAN_TAGGER
        ? { leavesFloods: "apart", trapsPtp: true }
        : { trapsSnooping: true, trapsUnmarked: true, reportsMoves: true },
      oneCpuPort: tagger !== VLAN_TAGGER,
      rules: this.#filters.support(tagger),
      ageingMs: AGEING_MS,
    };
  }

  reset(tagger: string): void {
    const chip = this.#chip;
    const { clock } = chip.bus;
    const ownPhys = this.chip.lynxAddress === undefined;
    this.timestamps?.clock.beforeReset(() => this.intact());
    this.#ports = this.#start(tagger);
    this.#flow.reset();
    this.#gates?.reset();
    resetCore(chip);
    this.#sign(0);
    if (ownPhys) startPhys(chip);
    const physReady = clock.now() + (ownPhys ? PHY_START_MS : 0);

    this.#macs.reset();
    this.#macs.setAgeing(DEFAULT_AGEING_MS);
    for (const vcap of Object.values(this.#vcaps)) vcap.clear();
    this.#vlans.reset();
    setUpSwitch(chip);
    this.#pools.reset();
    this.timestamps?.clock.afterReset();
    for (const port of this.#links.keys()) setUpPort(chip, port);
    finish(this.#ports.apply());
    if (ownPhys) startSerdes(chip, this.#modes);
    if (clock.now() < physReady) clock.sleep(physReady - clock.now());
    for (const link of this.#links.values()) link.reset();
    this.#sign(this.#signature());
  }

  *#adopt(tagger: string): Sliced<ChipState | undefined> {
    const ports = this.#ports = this.#start(tagger);
    if (!this.intact()) return undefined;
    // First, since a port may have to close between any two slices.
    ports.read();
    yield;
    for (const vcap of Object.values(this.#vcaps)) vcap.adopt();
    this.#pools.adopt();
    yield* this.#vlans.adopt(ports.configs);
    yield* ports.apply();
    for (const [port, link] of this.#links) {
      endFlush(this.#chip, port);
      link.adopt();
      link.setEnabled(ports.configs.get(port)!.enabled);
      yield;
    }
    const addresses = new Map<string, AddressEntry>();
    for (const held of yield* this.#macs.adopt()) {
      const entry = this.#entryOf(held);
      if (entry) addresses.set(addressKey(entry), entry);
      else this.#macs.remove(held);
      yield;
    }
    return {
      ports: new Map(ports.configs),
      vlans: new Map(this.#vlans.entries),
      addresses,
      lags: new Map(ports.lags),
      sources: new Map(),
      instances: new Map(),
      ageingMs: this.#macs.ageing(),
    };
  }

  intact(): boolean {
    const { block, regs } = this.#chip.ports[this.#chip.cpuPorts[0]];
    this.#chip.bus.prepare();
    return block.holds(regs.pauseSourceHigh, { firstOctet: LOCALLY_ADMINISTERED, signature: this.#signature() });
  }

  connect(link: TaggerLink): void {
    if (this.timestamps) this.timestamps.link = link;
    this.#datapath = link.tagger === VLAN_TAGGER ? link : undefined;
    if (!this.#datapath) return;
    (link.storage as DeferredSendHandlers).deferredSend = (port, frame) => {
      if (inject(this.#chip, port, frame)) return;
      this.#chip.context.warn(`Dropped a link-local frame for port ${port}: ${this.#chip.bus.owner} has no room`);
    };
  }

  setPort(port: number, config: PortConfig): void {
    finish(this.#setPort(port, config));
  }

  *#setPort(port: number, config: PortConfig): Sliced {
    const before = this.#chip.userPorts.map((port) => this.#ports.logical(port));
    yield* this.#ports.set(port, config);
    // What an aggregate learned points at its lowest port, so it must go when that changes.
    const moved = before.filter((logical, index) => logical !== this.#ports.logical(this.#chip.userPorts[index]));
    for (const logical of new Set(moved)) this.#macs.flush({ port: logical });
    this.#links.get(port)!.setEnabled(config.enabled);
  }

  override portObstacle(port: number): string | undefined {
    return this.#ports.obstacle(port) ?? super.portObstacle(port);
  }

  override pollLink(port: number): LinkState {
    this.#counters.get(port)!.keepUp();
    this.#drain();
    const link = this.#links.get(port)!.poll();
    this.#gates?.follow(port, link.speed);
    return link;
  }

  counters(port: number): Record<string, number> {
    return finish(this.sliced.counters(port));
  }

  setVlan(vid: number, entry: VlanEntry | undefined): void {
    this.#vlans.set(vid, entry);
    if (!entry) this.#macs.flush({ vid });
  }

  setAddress(key: AddressKey, entry: AddressEntry | undefined): void {
    if (!entry) return this.#macs.remove(macKey(key));
    const { ports, lag, mac } = entry;
    const unicast = parseInt(mac.slice(0, 2), 16) % 2 === 0;
    if (unicast && ports.length > 0 && ports.every((port) => this.#chip.cpuPorts.includes(port))) {
      this.#macs.setGroup(macKey(key), Group.cpu);
    } else if (unicast && (lag !== 0 || ports.length === 1)) this.#macs.setGroup(macKey(key), ports[0]);
    else this.#macs.setMask(macKey(key), this.#ports.destinations(ports));
  }

  forgetAddress(key: AddressKey): void {
    this.#macs.forget(macKey(key));
  }

  flush(port: number, vid?: number): void {
    this.#macs.flush({ port: this.#ports.logical(port), vid });
  }

  lookUpAddress(key: AddressKey): FoundAddress | undefined {
    const held = this.#macs.find(macKey(key));
    return held && this.#found(held);
  }

  setLag(lag: number, entry: LagEntry | undefined): void {
    if (entry) this.#ports.lags.set(lag, entry);
    else this.#ports.lags.delete(lag);
    finish(this.#ports.apply());
  }

  setAgeing(milliseconds: number): void {
    this.#macs.setAgeing(milliseconds);
  }

  setRules(rules: ChipRules): void {
    finish(this.sliced.setRules(rules));
  }

  ruleHits(port: number): number[] {
    return this.#filters.hits(port);
  }

  *#resources(): Sliced<Resource[]> {
    const used = (yield* gather(this.#macs.walk())).length;
    return [
      { name: "addresses", used, size: pick(this.chip, 4096, 8192, 8192) },
      { name: "vlans", used: this.#vlans.entries.size, size: MAX_VID },
      ...this.#pools.occupancy(),
    ];
  }

  buffers(port: number): BufferShare[] {
    return this.#pools.sharesOf(port);
  }

  protected linkOf(port: number): PortLink | undefined {
    return this.#links.get(port);
  }

  /** No interrupt says that the CPU port module has frames, and left there they would use up the switch's memory. */
  #drain(): void {
    for (const extracted of this.#datapath ? extract(this.#chip, EXTRACTION_BYTES) : []) {
      const { port, queues, frame } = extracted;
      if (queues === COPY_QUEUE) this.timestamps?.takeCopy(extracted);
      else if (this.#chip.userPorts.includes(port)) this.#datapath!.deliver(port, frame);
    }
  }

  /** Forgets all that was known of the chip. */
  #start(tagger: string): PortTable {
    if (!this.chip.taggers.includes(tagger)) {
      throw new UdsaError(`Cannot use tagger ${tagger}: a ${this.chip.name} speaks ${this.chip.taggers.join(", ")}`);
    }
    this.#tagger = tagger;
    this.#datapath = undefined;
    this.#chip.forget();
    for (const port of this.#modes.keys()) this.#counters.set(port, new PortCounters(this.#chip, port));
    return new PortTable(this.#chip, this.#vcaps, this.#vlans, tagger !== VLAN_TAGGER);
  }

  /** A number, never 0, for everything that `reset` depends on. */
  #signature(): number {
    const { index, ports } = this.#chip.context.switch;
    const wiring = ports.map((port) => [port.index, port.role, this.#modes.get(port.index), port.phy?.mdio.name]);
    const text = JSON.stringify([LAYOUT_VERSION, this.#tagger, index, wiring]);
    return 1 + [...text].reduce((hash, character) => (hash * 257 + character.charCodeAt(0)) % 65521, 0);
  }

  #sign(signature: number): void {
    const { block, regs } = this.#chip.ports[this.#chip.cpuPorts[0]];
    block.write(regs.pauseSourceHigh, { firstOctet: LOCALLY_ADMINISTERED, signature });
  }

  /** An entry in the core's terms; undefined if its VLAN is gone. */
  #entryOf({ vid, mac, group }: MacEntry): AddressEntry | undefined {
    const filtered = vid !== 0 && vid <= MAX_VID;
    const bridge = filtered ? this.#vlans.entries.get(vid)?.bridge : vidDatabase(vid);
    if (bridge === undefined) return undefined;
    const lag = this.#ports.configs.get(group)?.lag ?? 0;
    return { bridge, vid: filtered ? vid : 0, mac, ports: this.#portsOf(group, lag), lag };
  }

  #found(held: MacEntry): FoundAddress | undefined {
    const entry = this.#entryOf(held);
    return entry && { ...entry, static: held.locked };
  }

  #portsOf(group: number, lag: number): Ports {
    if (group === Group.cpu) return this.#ports.portsOf(this.#ports.destinations(this.#chip.cpuPorts));
    const shared = this.#macs.sharedPorts(group);
    return shared === undefined ? this.#ports.lags.get(lag)?.ports ?? [group] : this.#ports.portsOf(shared);
  }
}

/** The driver for the VSC7512, VSC9959 and VSC9953. */
export const felix: Driver = {
  name: "felix",
  chips: MODELS,
  open: (context) => new FelixSwitch(MODELS.find(({ name }) => name === context.switch.chip)!, context),
};
