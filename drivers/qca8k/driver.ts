/**
 * The driver for Qualcomm's QCA8337 and QCA8327. This file only hands each operation to the hardware block that does it.
 *
 * @module
 */
import {
  type AddressEntry,
  type AddressKey,
  type Capabilities,
  type ChipInfo,
  type ChipRules,
  type ChipState,
  type Driver,
  type DriverContext,
  finish,
  type FoundAddress,
  type LagEntry,
  type PortConfig,
  type RegisterAccess,
  type SettingGroup,
  type Sliced,
  type SlicedOperations,
  type SwitchDriver,
  type TaggerLink,
  UdsaError,
  type VlanEntry,
} from "../api.ts";
import type { PortLink } from "../phy/port_link.ts";
import { RunningState, SwitchBase, withForwarding } from "../switch_base.ts";
import { WaitTimeoutError } from "../wait.ts";
import { AGEING_RANGE, Atu } from "./atu.ts";
import { Chip } from "./chip.ts";
import { MODELS } from "./chips.ts";
import { COUNTER_MAP, readCounters, resetCounters } from "./counters.ts";
import { Databases } from "./databases.ts";
import { detect, pulse } from "./detect.ts";
import { idleSettings, openLink, portByPort, setIdling } from "./links.ts";
import { Marker } from "./marker.ts";
import { RULE_SUPPORT, setMirrors } from "./mirrors.ts";
import { Pads } from "./pads.ts";
import { internalBus, releasePhys } from "./phy_bus.ts";
import { lowerState, Ports } from "./ports.ts";
import { clearViolation, disablePorts, setUp } from "./setup.ts";
import { redirects, resetTraps } from "./traps.ts";
import { SLOTS, TRUNKS, Trunks } from "./trunks.ts";

const MAX_MTU = 9000;
const DEFAULT_AGEING_MS = 300_000;
const FORWARDING_REGISTERS = /^(port\d\.(header|defaultVlan|vlanControl|lookup)|global\.(floods|trunk\w+))$/;

/** Qualcomm's QCA8337 and QCA8327, formerly Atheros's. */
export const qca8k: Driver = {
  name: "qca8k",
  chips: MODELS.map(({ info }) => info),
  open: (context: DriverContext): SwitchDriver => new QualcommSwitch(new Chip(context, detect(context))),
};

class QualcommSwitch extends SwitchBase implements SwitchDriver {
  readonly chip: ChipInfo;
  readonly registers: RegisterAccess;
  readonly settings: readonly SettingGroup[];
  readonly counterMap = COUNTER_MAP;
  readonly sliced = {
    closePort: (port, stp) => {
      lowerState(this.#chip, port, stp);
      this.#running.current?.lowered(port, stp);
    },
    adopt: () => this.#adopt(),
    setPort: (port, config) => this.#setPort(port, config),
    counters: (port) => readCounters(this.#chip, port),
    resources: () => this.#databases.resources(),
    addresses: () => this.#databases.walk(),
  } satisfies SlicedOperations;
  readonly #chip: Chip;
  readonly #pads: Pads;
  readonly #marker: Marker;
  readonly #links: ReadonlyMap<number, PortLink>;
  readonly #atu: Atu;
  readonly #trunks: Trunks;
  readonly #databases: Databases;
  readonly #running: RunningState<Ports>;
  /** A CPU port has been taken down, as happens only when the daemon stops. */
  #stopping = false;

  constructor(chip: Chip) {
    super();
    const internal = internalBus(chip);
    this.chip = chip.model.info;
    this.registers = withForwarding(chip.registerAccess(), FORWARDING_REGISTERS);
    this.settings = [...portByPort(this.linkSettings({ eee: true }), chip), idleSettings(chip)];
    this.#chip = chip;
    this.#pads = new Pads(chip);
    this.#marker = new Marker(chip);
    this.#links = new Map(chip.context.switch.ports.map((port) => [port.index, openLink(chip, internal, port)]));
    this.#atu = new Atu(chip);
    this.#trunks = new Trunks(chip);
    this.#databases = new Databases(chip, this.#atu, this.#trunks);
    this.#running = new RunningState(chip.owner);
  }

  capabilities(): Capabilities {
    const { bridges, maxVid } = this.#databases;
    const traps = redirects(this.#chip);
    return {
      maxMtu: MAX_MTU,
      bridges,
      filteringBridges: bridges,
      globalFiltering: false,
      maxVid,
      vlans: maxVid,
      instances: 0,
      lags: TRUNKS,
      lagMembers: SLOTS,
      hashesHostFrames: true,
      lockedPorts: false,
      floodControls: ["unicast", "multicast", "broadcast"],
      standaloneLookup: false,
      crossChip: "none",
      forwardsUnmarked: true,
      trapsSnooping: traps,
      trapsUnmarked: traps,
      leavesFloods: "apart",
      rules: RULE_SUPPORT,
      ageingMs: AGEING_RANGE,
    };
  }

  reset(): void {
    const { mdio, context } = this.#chip;
    try {
      this.#start();
    } catch (error) {
      if (!(error instanceof WaitTimeoutError) || !context.resetLine) throw error;
      pulse(context.resetLine, mdio, context);
      this.#start();
    }
  }

  /** The marker is read by MDIO: a chip that has been reset passes its cables' frames on as if they were its own. */
  intact(): boolean {
    const { frames, identifier, owner } = this.#chip;
    const ports = this.#running.current;
    if (!ports || !this.#marker.present()) {
      frames?.suspend();
      return false;
    }
    if (frames?.takeOvertaken()) {
      frames.suspend();
      throw new UdsaError(`Cannot trust the tables of ${owner}: it obeyed a management frame after later changes`);
    }
    if (ports.configs.get(0)?.enabled) frames?.probe(identifier);
    return true;
  }

  connect(link: TaggerLink): void {
    this.#chip.frames?.connect(link);
  }

  managedRemotely(): boolean {
    return this.#chip.frames?.active ?? false;
  }

  setPort(port: number, config: PortConfig): void {
    finish(this.#setPort(port, config));
  }

  /** Linux's driver may be next. It resets the chip only where the board has a line for that, and clears none of these. */
  commit(): void {
    const configs = this.#running.current?.configs;
    if (!this.#stopping || !configs || configs.values().some(({ enabled }) => enabled)) return;
    this.#stopping = false;
    this.#emptyTables();
    this.#databases.followPorts(configs);
  }

  counters(port: number): Record<string, number> {
    return finish(readCounters(this.#chip, port));
  }

  setVlan(vid: number, entry: VlanEntry | undefined): void {
    this.#databases.setVlan(vid, entry);
  }

  setAddress(key: AddressKey, entry: AddressEntry | undefined): void {
    this.#databases.setAddress(key, entry);
  }

  forgetAddress(key: AddressKey): void {
    this.#databases.forgetAddress(key);
  }

  flush(port: number): void {
    this.#databases.flush(port);
  }

  lookUpAddress(key: AddressKey): FoundAddress | undefined {
    return this.#databases.lookUp(key);
  }

  setLag(lag: number, entry: LagEntry | undefined): void {
    this.#trunks.set(lag, entry);
  }

  setAgeing(milliseconds: number): void {
    this.#atu.setAgeing(milliseconds);
  }

  setRules(rules: ChipRules): void {
    setMirrors(this.#chip, rules);
  }

  protected linkOf(port: number): PortLink | undefined {
    return this.#links.get(port);
  }

  #setPort(port: number, config: PortConfig): Sliced {
    const ports = this.#running.require();
    if (this.#chip.cpuPorts.includes(port) && !config.enabled && ports.configs.get(port)!.enabled) {
      this.#chip.frames?.suspend();
      this.#stopping = true;
    }
    return ports.set(port, config);
  }

  #forget(): void {
    this.#running.current = undefined;
    this.#stopping = false;
    this.#chip.frames?.suspend();
  }

  #emptyTables(): void {
    setMirrors(this.#chip, new Map());
    this.#trunks.reset();
    this.#databases.reset();
  }

  #start(): void {
    const chip = this.#chip;
    this.#forget();
    this.#marker.erase();
    disablePorts(chip);
    clearViolation(chip);
    releasePhys(chip);
    this.#pads.apply();
    setUp(chip);
    resetTraps(chip);
    resetCounters(chip);
    setIdling(chip, () => false);
    this.#emptyTables();
    this.#atu.setAgeing(DEFAULT_AGEING_MS);
    const ports = new Ports(chip, this.#databases, this.#links);
    ports.reset();
    this.#marker.write();
    this.#running.current = ports;
  }

  *#adopt(): Sliced<ChipState | undefined> {
    const chip = this.#chip;
    this.#forget();
    if (!this.#marker.present()) return undefined;
    try {
      clearViolation(chip);
      releasePhys(chip);
      const lags = this.#trunks.adopt();
      const ports = new Ports(chip, this.#databases, this.#links);
      if (!(yield* ports.adopt(this.#trunks))) return undefined;
      const tables = yield* this.#databases.adopt(ports.configs);
      const ageingMs = this.#atu.ageing();
      this.#running.current = ports;
      return { ports: new Map(ports.configs), ...tables, lags, sources: new Map(), instances: new Map(), ageingMs };
    } catch (error) {
      if (error instanceof WaitTimeoutError) return undefined;
      throw error;
    }
  }
}
